/** All that the visitor has chosen. It is kept for this tab, so that a reload loses nothing. */

/**
 * @typedef {object} Picture An upload, as the server describes it.
 * @property {string} key Its first id, which stays when it has to be sent again.
 * @property {string} id
 * @property {string} name
 * @property {"picture" | "animation" | "video"} kind
 * @property {number} width
 * @property {number} height
 * @property {string} format
 * @property {boolean} [ours] The page made or brought it, so the visitor has no copy.
 *
 * @typedef {object} Line Its width and points are in parts of the picture's width and height.
 * @property {string | null} colour None for the eraser.
 * @property {number} width
 * @property {[number, number][]} points
 *
 * @typedef {{on: string, line?: Line, upload?: Picture}} Mark With neither, it clears the drawing that it is `on`.
 * @typedef {{signature: string, picture: Picture}} Sent
 *
 * @typedef {object} Setup
 * @property {{key: string, title: string, artist: string}[]} paintings
 * @property {Record<string, {methods: string[], photo: boolean, default: any}>} options
 * @property {Record<"megabytes" | "minutes" | "seconds" | "texture" | "frame", number>} limits
 */

const KEY = "reshuffle 1";

/** @type {Setup} */
export const setup = await (await fetch("page/setup.json")).json();

/** Each has a control of its name, but for the seed. */
export const USUAL = Object.freeze({
  strength: setup.options.strength.default,
  style_scale: setup.options.style_scale.default,
  seed: setup.options.seed.default,
  preserve_color: setup.options.preserve_color.default,
  color: false,
  second: "",
  share: 0.5,
  method: "fast",
  inverted: false,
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
  marks: /** @type {Mark[]} */ ([]),
  drawn: /** @type {Record<string, Sent | undefined>} */ ({}),
  jobs: /** @type {Record<string, {signature: string, id: string} | undefined>} */ ({}),
};

/** @type {((area: string) => void)[]} */
const listeners = [];

/** @param {(area: string) => void} listener */
export const onChange = (listener) => listeners.push(listener);

/** @param {string} area Where the visitor acted, and so where progress and errors are shown. */
export function changed(area) {
  keep();
  for (const listener of listeners) listener(area);
}

export function keep() {
  try {
    sessionStorage.setItem(KEY, JSON.stringify(state));
  } catch {
    // Storage is full or forbidden, and the page works without.
  }
}

try {
  Object.assign(state, JSON.parse(sessionStorage.getItem(KEY) ?? "{}"));
} catch {
  // As above.
}
