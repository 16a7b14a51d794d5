/** Selecting: what a click lands on, or the subject or the background. */

import { find } from "./dom.js";
import { REST, wordFor } from "./drawings.js";
import { drawable } from "./fields.js";
import { figuresIn } from "./figures.js";
import { hasColour } from "./guides.js";
import { addMark, backToHandwork, drawingsOf, hasHandwork, marksOn, VEILS } from "./marks.js";
import { obtainModels } from "./models.js";
import { canvasFor, keepShape, pixelAt, render, stencilOf } from "./render.js";
import { HttpError } from "./server.js";
import { changed, onChange, state } from "./state.js";
import { clearMessages, Status } from "./status.js";
import { submit } from "./uploads.js";

/**
 * @import {Fields, Picture} from "./state.js"
 * @import {Work} from "./status.js"
 */

const PROMINENT = 0.05; // of a photo: figures that cover so much are its subject, and need no model

const where = find("#where", HTMLSelectElement);
const choosing = new Status();
let [clicks, choices] = [Promise.resolve(), 0];

/**
 * Return the key of the shape that the server finds; or null, if it may not fetch its models.
 * @param {"kind" | "place" | null} purpose What they would be needed for.
 * @param {Fields} fields
 * @param {Work} work
 */
async function select(purpose, fields, work) {
  if (purpose && !(await obtainModels(purpose, work))) return null;
  work.step("Selecting");
  const answer = await submit("select", fields, work.signal).catch((error) => {
    if (!(error instanceof HttpError) || error.code !== "nothing-found") throw error;
    const kind = fields.find(([name]) => name === "kind")?.[1]; // the server's remedies are a program's
    if (!kind) throw new Error("found no thing there; click the middle of one, or brush over it");
    const lacking = kind === "figures" ? "person or animal" : "subject that stands out from the background";
    throw new Error(`found no ${lacking} in ${state.photo?.name}; open Draw, and click what you mean`);
  });
  const shape = await keepShape(answer.body);
  work.signal.throwIfAborted();
  return shape;
}

/**
 * The latest selection that covers a place, as long as the drawing has not been inverted since.
 * @param {string} on
 * @param {HTMLCanvasElement} canvas
 * @param {[number, number]} place
 */
async function selectionAt(on, canvas, place) {
  for (const { at, parts, afresh, invert } of marksOn(on).reverse()) {
    if (afresh || invert) break;
    if (parts?.[0].colour && pixelAt(await stencilOf(parts[0].shape, canvas), place)[3] > 127) return at;
  }
  return undefined;
}

/**
 * Mark the thing at a place; or take it away, if it has that colour already. Clicks are answered in turn.
 * @param {string} on
 * @param {Promise<Picture>} coming
 * @param {[number, number]} place
 * @param {string} colour
 */
export function toggleThing(on, coming, place, colour) {
  /** @param {Work} work */
  async function toggle(work) {
    const picture = await coming;
    const canvas = await render(canvasFor(picture), marksOn(on));
    const pixel = pixelAt(canvas, place);
    const isMarked = pixel[3] > 127 && hasColour(pixel, colour);
    const without = isMarked && (await selectionAt(on, canvas, place));
    if (without) addMark([on], { without });
    else {
      const include = `${(place[0] * picture.width).toFixed(1)},${(place[1] * picture.height).toFixed(1)}`;
      const shape = await select("place", Object.entries({ photo: picture, include }), work);
      if (!shape) return;
      addMark([on], { parts: [{ shape, colour: isMarked ? null : colour }] });
    }
    changed({ byHand: false });
  }
  clearMessages();
  clicks = clicks.then(() => new Status().run(toggle));
}

async function chooseWhere() {
  const [word, [on], { photo }] = [where.value, drawingsOf("mask"), state];
  clearMessages();
  choices += 1;
  await choosing.run(async (work) => {
    if (word === "drawn") backToHandwork(on);
    else if (word === "everything") addMark([on], { afresh: true });
    else {
      const kind = word === REST ? { kind: "figures", invert_mask: true } : { kind: word };
      const isFree = kind.kind === "figures" || (await figuresIn(photo)) > PROMINENT;
      const shape = await select(isFree ? null : "kind", Object.entries({ photo: photo ?? "", ...kind }), work);
      if (!shape) return;
      addMark([on], { afresh: true, word, parts: [{ shape, colour: VEILS.mask }] });
    }
    changed({ byHand: false });
  });
  choices -= 1;
  showWhere();
}

function showWhere() {
  const [on] = drawingsOf("mask");
  where.disabled = !state.photo || !drawable("mask");
  find("#where [value=drawn]", HTMLOptionElement).disabled = !hasHandwork(on);
  if (!choices) where.value = wordFor(on) ?? (marksOn(on).length ? "drawn" : "everything");
}

export function startSelecting() {
  where.onchange = chooseWhere;
  showWhere();
  onChange(showWhere);
}
