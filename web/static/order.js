/** From the state to the fields of a job; and which options apply. */

import { drawnFields } from "./drawings.js";
import { setup, state, USUAL } from "./state.js";

/** @import {Fields} from "./api.js" */

const LIVE_SIDE = 1024; // px
const PRESETS = ["best", "paper"];
const PLAIN = /** @type {const} */ (["strength", "style_scale", "seed", "preserve_color"]);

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

/** @param {"mask" | "hold" | "guides"} kind Guides are drawn on one painting. */
export const drawable = (kind) => (kind === "guides" ? applies("content_guide") && !mixes() : applies(kind));

/** @param {string} key */
export const added = (key) => state.added.find((each) => each.key === key);

/**
 * What is to be painted, whatever the size and the format.
 * @param {AbortSignal} signal
 * @returns {Promise<Fields>}
 */
export async function order(signal) {
  const { settings, photo, painting } = state;
  /** @type {Fields} */
  const fields = settings.texture ? [["texture", `${settings.width}x${settings.height}`]] : [["photo", photo ?? ""]];
  for (const key of mixes() ? [painting, settings.second] : [painting]) fields.push(["style", added(key) ?? key]);
  const share = Math.round(100 * settings.share);
  if (mixes()) fields.push(["style_weights", `${100 - share} ${share}`]);
  if (method() !== "reshuffle") fields.push(["method", method()]);
  else if (PRESETS.includes(settings.method)) fields.push(["preset", settings.method]);
  if (settings.texture && settings.tile && method() === "reshuffle") fields.push(["tile", true]);
  const plain = { ...settings, strength: Math.min(settings.strength, mostStrength()) };
  for (const name of PLAIN) if (applies(name) && plain[name] !== USUAL[name]) fields.push([name, plain[name]]);
  return [...fields, ...(await drawnFields(drawable, signal))];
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
