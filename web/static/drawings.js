/** Masks, holds and guides, as the fields of a job. */

import { contextOf } from "./dom.js";
import { pairing } from "./guides.js";
import { drawingsOf, marksOn } from "./marks.js";
import { sizeOfPainting } from "./paintings.js";
import { canvasFor, flood, pngOf, render, SIDE } from "./render.js";
import { state } from "./state.js";
import { withdraw } from "./uploads.js";

/**
 * @import {Kind} from "./marks.js"
 * @import {Size} from "./render.js"
 * @import {Fields, Sendable} from "./state.js"
 */

const LARGEST_SIDE = 4096; // px; a phone's canvas ends there
const FAINT = 32; // of 255: a mask with nothing stronger selects nothing
export const REST = "rest"; // all but the figures
const OPPOSITES = /** @type {Record<string, string>} */ ({
  subject: "background",
  background: "subject",
  figures: REST,
  [REST]: "figures",
});

/**
 * What the server calls a selection that has at most been inverted. It finds that again at full size, and in each frame.
 * @param {string} on
 */
export function wordFor(on) {
  const [first, ...later] = marksOn(on);
  if (!first?.word || later.some((each) => !each.invert)) return undefined;
  return later.length % 2 ? OPPOSITES[first.word] : first.word;
}

/** The file that is all of a drawing. @param {string} on */
const uploadFor = (on) => (marksOn(on).length === 1 ? marksOn(on)[0].upload : undefined);

/** The last file of each role and size. @type {Map<string, {key: string, picture?: Sendable}>} */
const made = new Map();

/**
 * A drawing on black; or nothing, if it is blank.
 * @param {string} on
 * @param {Size} size
 * @param {number} side
 * @param {string[]} [only] A guide's colours. A mask is white.
 */
async function fileFor(on, size, side, only) {
  const [[role], marks] = [on.split(" "), marksOn(on)];
  const [slot, key] = [`${role} ${side}`, `${on} ${side} ${only} ${marks.map((each) => each.at.toString(36))}`];
  if (!marks.length) return undefined;
  if (made.get(slot)?.key === key) return made.get(slot)?.picture;
  const canvas = await render(canvasFor(size, side), marks, only);
  const { data } = contextOf(canvas).getImageData(0, 0, canvas.width, canvas.height);
  let alpha = 3;
  while (data[alpha] < FAINT) alpha += 4;
  if (!only) flood(canvas, "source-atop", "white");
  const file = new File([await pngOf(flood(canvas, "destination-over", "black"))], `${role.replace("_", "-")}.png`);
  const picture = alpha < data.length ? { key, name: file.name, file, ours: true } : undefined;
  if (made.get(slot)?.key !== key) withdraw(made.get(slot)?.picture);
  made.set(slot, { key, picture });
  return picture;
}

/**
 * @param {"mask" | "hold"} kind
 * @param {boolean} [full] Give selections their edges at the photo's own size.
 */
export async function maskFor(kind, full) {
  const [[on], { photo }] = [drawingsOf(kind), state];
  if (!photo) return undefined;
  const fine = full && kind === "mask" && marksOn(on).some((each) => each.parts);
  const side = fine ? Math.min(Math.max(photo.width, photo.height, SIDE), LARGEST_SIDE) : SIDE;
  return wordFor(on) ?? uploadFor(on) ?? fileFor(on, photo, side);
}

async function guidesFor() {
  const [content, style] = drawingsOf("guides");
  if (!state.photo || !marksOn(content).length) return [];
  if (uploadFor(content) && uploadFor(style)) return [uploadFor(content), uploadFor(style)];
  const { shared } = await pairing();
  if (!shared.length) return [];
  return [await fileFor(content, state.photo, SIDE, shared), await fileFor(style, sizeOfPainting(), SIDE, shared)];
}

/**
 * @param {(kind: Kind) => boolean} wanted
 * @param {boolean} full
 * @returns {Promise<Fields>}
 */
export async function drawnFields(wanted, full) {
  const [content_guide, style_guide] = wanted("guides") ? await guidesFor() : [];
  const mask = wanted("mask") && (await maskFor("mask", full));
  const hold = wanted("hold") && (await maskFor("hold"));
  const masked = mask === REST ? { mask: "figures", invert_mask: true } : { mask };
  return Object.entries({ ...masked, hold, content_guide, style_guide }).flatMap(([name, value]) =>
    value ? [/** @type {Fields[number]} */ ([name, value])] : [],
  );
}
