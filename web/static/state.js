/** All that the visitor has chosen. Each tab keeps its own, and a new tab begins where the last one stopped. */

import { element } from "./dom.js";
import { discard, names, recall, share, store } from "./kept.js";

/**
 * @typedef {object} Sendable A file, as the field of a form.
 * @property {string} key The same for the same bytes.
 * @property {string} name
 * @property {File} [file] Of one that is made again when needed. The others are `kept` under their keys.
 * @property {boolean} [ours] The page made or brought it, so the visitor has no copy.
 *
 * @typedef {object} Facts
 * @property {"picture" | "animation" | "video"} kind
 * @property {number} width
 * @property {number} height
 * @property {string} format
 *
 * @typedef {Sendable & Facts} Picture
 * @typedef {[name: string, value: string | number | boolean | Sendable][]} Fields
 *
 * @typedef {object} Setup
 * @property {{key: string, title: string, artist: string, width: number, height: number}[]} paintings
 * @property {Record<string, {methods: string[], photo: boolean, default: any}>} options
 * @property {{megabytes: number, minutes: number, seconds: number, megapixels: number, texture: number, frame: number}} limits
 */

/** @type {Setup} */
export const setup = JSON.parse(element("#setup").textContent ?? "");

/** Each has a control of its name, but for the seed. */
export const USUAL = Object.freeze({
  strength: setup.options.strength.default,
  style_scale: setup.options.style_scale.default,
  seed: setup.options.seed.default,
  color_hold: setup.options.color_hold.default,
  figure_hold: setup.options.figure_hold.default,
  skin_hold: setup.options.skin_hold.default,
  semantic: false,
  color: false,
  second: "",
  share: 0.5,
  method: "fast",
  texture: false,
  width: 1024,
  height: 768,
  tile: false,
  seconds: setup.limits.seconds,
  steadiness: setup.options.steadiness.default,
});

export const state = {
  photo: /** @type {Picture | null} */ (null),
  added: /** @type {Picture[]} */ ([]),
  painting: setup.paintings[0].key,
  settings: /** @type {Record<keyof typeof USUAL, any>} */ ({ ...USUAL }),
  /** What the server last called each file, by its key. */
  ids: /** @type {Record<string, string | undefined>} */ ({}),
  jobs: /** @type {Record<string, {signature: string, id: string} | undefined>} */ ({}),
};

/** @type {((byHand: boolean) => void)[]} */
const listeners = [];

/** @param {(byHand: boolean) => void} listener */
export const onChange = (listener) => listeners.push(listener);

/** @param {{byHand?: boolean}} [how] It is not by hand if something that was asked for earlier has arrived. */
export function changed({ byHand = true } = {}) {
  keep();
  for (const listener of listeners) listener(byHand);
}

export const keep = () => store("state", { ...state, added: [] }, { ...state, added: [], jobs: {} });

// All tabs share the added paintings. Each is stored by itself, so that no tab writes over what another has added.
const PAINTING = "painting ";

/** @param {Picture} painting */
export function addPainting(painting) {
  const known = state.added.findIndex((each) => each.key === painting.key);
  state.added[known < 0 ? state.added.length : known] = painting;
  share(PAINTING + painting.key, { ...painting, at: recall(PAINTING + painting.key)?.at ?? Date.now() });
}

/** @param {string} key An added painting's. */
export function dropPainting(key) {
  discard(PAINTING + key);
  state.added = state.added.filter((each) => each.key !== key);
  leaveLostPaintings();
}

function leaveLostPaintings() {
  const exists = (/** @type {string} */ key) => [...setup.paintings, ...state.added].some((each) => each.key === key);
  if (!exists(state.painting)) state.painting = (state.added.at(-1) ?? setup.paintings[0]).key;
  if (!exists(state.settings.second)) state.settings.second = "";
}

function recallPaintings() {
  const stored = names().filter((name) => name.startsWith(PAINTING));
  state.added = stored.map(recall).sort((one, other) => one.at - other.at);
  leaveLostPaintings();
}

Object.assign(state, recall("state"));
for (const each of [...state.added]) addPainting(each); // a page of release 0.4 kept them in the state
recallPaintings();
addEventListener("storage", ({ key }) => {
  if (!key?.includes(PAINTING)) return;
  recallPaintings();
  changed({ byHand: false });
});
