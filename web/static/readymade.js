/** A mask or a guide that comes as a file, and becomes the start of a drawing. */

import { partsOfGuide } from "./guides.js";
import { addMark, drawingsOf, marksOn, VEILS } from "./marks.js";
import { sizeOfPainting } from "./paintings.js";
import { keepShape } from "./render.js";
import { call } from "./server.js";
import { changed, state } from "./state.js";
import { clearMessages, Status } from "./status.js";
import { naming, upload, withdraw } from "./uploads.js";

/**
 * @import {Kind} from "./marks.js"
 * @import {Size} from "./render.js"
 * @import {Picture} from "./state.js"
 */

const SAME_SHAPE = 0.05; // between aspect ratios

/** @type {(one: Size, other: Size) => boolean} */
const isAlike = (one, other) =>
  Math.abs(Math.log(((one.width / one.height) * other.height) / other.width)) < SAME_SHAPE;

/**
 * @param {Picture} given
 * @param {Size} picture
 */
function check(given, picture) {
  if (given.kind === "video") throw new Error(`${given.name} is a video; upload one of its frames, or draw`);
  if (!isAlike(given, picture) && isAlike({ width: given.height, height: given.width }, picture)) {
    throw new Error(`${given.name} lies on its side; turn it to match the picture`);
  }
}

/**
 * The drawing changes only once the file has turned out to be good.
 * @param {File} file
 * @param {Kind} kind
 * @param {0 | 1} side The photo's, or the painting's.
 */
export function takeDrawing(file, kind, side) {
  const [drawings, picture] = [drawingsOf(kind), side ? sizeOfPainting() : state.photo];
  clearMessages();
  return new Status().run(async ({ signal, step, notice }) => {
    const given = await upload(file, signal, step(`Sending ${file.name}`));
    const mark = { afresh: true, upload: given };
    try {
      check(given, picture ?? given);
      if (kind === "guides") {
        const { parts, unshown } = await partsOfGuide(given, marksOn(drawings[1 - side])[0]?.parts ?? []);
        addMark([drawings[side]], { ...mark, parts });
        if (unshown)
          notice([`The page has no colours for ${unshown} regions of ${given.name}; drawing leaves them out.`]);
      } else {
        const { body, headers } = await naming([given], ([id]) => call(`page/masks/${id}`, { signal }));
        addMark(drawings, { ...mark, parts: [{ shape: await keepShape(body), colour: VEILS[kind] }] });
        notice(JSON.parse(headers.get("Reshuffle-Notices") ?? "[]"));
      }
    } catch (error) {
      withdraw(given);
      throw error;
    }
    changed({ byHand: false });
  });
}
