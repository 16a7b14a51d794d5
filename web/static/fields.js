/** From the state to the fields of a job; and which options apply. */

import { drawnFields } from "./drawings.js";
import { pairing } from "./guides.js";
import { drawingsOf, marksOn } from "./marks.js";
import { added } from "./paintings.js";
import { setup, state, USUAL } from "./state.js";

/**
 * @import {Kind} from "./marks.js"
 * @import {Fields} from "./state.js"
 */

const LIVE_SIDE = 1024; // px
const PRESETS = ["portrait", "best", "paper"];
const PLAIN = /** @type {const} */ (["strength", "style_scale", "seed", "color_hold", "figure_hold", "skin_hold"]);

export function method() {
  const { color, texture, method } = state.settings;
  if (color && !texture) return "color";
  return method === "fast" || PRESETS.includes(method) ? "reshuffle" : method;
}

/** @param {string} option */
export function applies(option) {
  const { methods, photo } = setup.options[option];
  return methods.includes(method()) && !(photo && state.settings.texture);
}

/** Only a reshuffle can be bolder than its full strength. */
export const mostStrength = () => (method() === "color" ? 1 : 2);

export const moves = () => !state.settings.texture && (state.photo?.kind ?? "picture") !== "picture";
export const mixes = () => applies("style_weights") && !["", state.painting].includes(state.settings.second);

/** @param {Kind} kind Guides are drawn on one painting. */
export const drawable = (kind) => (kind === "guides" ? applies("content_guide") && !mixes() : applies(kind));

/** Why it is not `drawable`. @param {Kind} kind */
export function whyNot(kind) {
  if (state.settings.texture) return "A texture has no photo to draw on.";
  if (kind === "guides" && mixes()) return "Guides need one painting, and two are mixed.";
  return `This method takes no ${kind}.`;
}

/** Lines on what was drawn on the photo, and is not used. */
export async function unusedDrawings() {
  const lines = [];
  for (const kind of state.settings.texture ? [] : /** @type {const} */ (["hold", "guides"])) {
    if (!marksOn(drawingsOf(kind)[0]).length) continue;
    if (!drawable(kind)) lines.push(whyNot(kind));
    else if (kind === "guides") lines.push((await pairing()).fault);
  }
  return lines.flatMap((line) => line || []);
}

/** @returns {Fields} */
function plainFields() {
  const values = { ...state.settings, strength: Math.min(state.settings.strength, mostStrength()) };
  /** @type {Fields} */
  const fields = PLAIN.filter((name) => applies(name) && values[name] !== USUAL[name]).map((x) => [x, values[x]]);
  return applies("semantic") && values.semantic ? [...fields, ["semantic", 1]] : fields;
}

/**
 * What is to be painted, whatever the size and the format.
 * @param {boolean} full
 * @returns {Promise<Fields>}
 */
export async function jobFields(full) {
  const { settings, photo, painting } = state;
  /** @type {Fields} */
  const fields = settings.texture ? [["texture", `${settings.width}x${settings.height}`]] : [["photo", photo ?? ""]];
  for (const key of mixes() ? [painting, settings.second] : [painting]) fields.push(["style", added(key) ?? key]);
  const share = Math.round(100 * settings.share);
  if (mixes()) fields.push(["style_weights", `${100 - share} ${share}`]);
  if (method() !== "reshuffle") fields.push(["method", method()]);
  else if (PRESETS.includes(settings.method)) fields.push(["preset", settings.method]);
  if (settings.texture && settings.tile && method() === "reshuffle") fields.push(["tile", true]);
  return [...fields, ...plainFields(), ...(await drawnFields(drawable, full))];
}

/**
 * The same in one other painting, without guides, and by a quick method.
 * @param {string} painting
 * @returns {Promise<Fields>}
 */
export async function fieldsIn(painting) {
  const quick = method() === "color" ? "color" : "reshuffle";
  const pair = Object.entries({ photo: state.photo ?? "", style: added(painting) ?? painting, method: quick });
  return [...pair, ...plainFields(), ...(await drawnFields((kind) => kind !== "guides" && drawable(kind), false))];
}

/**
 * The example is small, and is always painted as large as a live picture may be.
 * @param {boolean} full
 * @returns {Fields}
 */
export function sized(full) {
  const { photo, settings } = state;
  if (!photo || settings.texture) return [];
  const side = photo.ours ? LIVE_SIDE : Math.max(photo.width, photo.height);
  if (side <= LIVE_SIDE) return photo.ours ? [["size", side]] : [];
  const frameLimited = moves() && photo.width * photo.height > setup.limits.frame ** 2;
  return [["size", full ? (frameLimited ? setup.limits.frame : 0) : LIVE_SIDE]];
}

/** @returns {Fields} What a video takes besides. Without a duration, the server says if it had to stop early. */
export function timed() {
  const { seconds, steadiness } = state.settings;
  /** @type {Fields} */
  const fields = steadiness === USUAL.steadiness ? [] : [["steadiness", steadiness]];
  return seconds === USUAL.seconds ? fields : [...fields, ["duration", seconds]];
}
