/** A drawing is the marks that were made on one picture for one purpose. It stays when that picture is put away. */

import { discard, MOST_AGE, names, pin, recall, shared, store } from "./kept.js";
import { state } from "./state.js";

/**
 * @import {Picture} from "./state.js"
 *
 * @typedef {object} Line Its width and points are in parts of the picture's width and height.
 * @property {string | null} colour None erases.
 * @property {number} width
 * @property {[number, number][]} points
 *
 * @typedef {object} Part An area that was selected or uploaded.
 * @property {string | null} colour None erases.
 * @property {string} shape The key of a kept file, which is white there.
 * @property {number[]} [own] The red, green and blue that it had in an uploaded guide.
 *
 * @typedef {object} Mark
 * @property {number} at When it was made. Marks that were made together are undone together.
 * @property {boolean} [afresh] It replaces all before it.
 * @property {string} [word] What the server calls its parts: subject, or background.
 * @property {Picture} [upload] The file that its parts came from.
 * @property {Part[]} [parts]
 * @property {Line} [line]
 * @property {string} [invert] The colour for all that was unmarked.
 * @property {number} [without] The time of an earlier selection, which it takes back.
 *
 * @typedef {{marks: Mark[], undone: Mark[], used: number}} History
 * @typedef {"mask" | "hold" | "guides"} Kind
 */

export const COLOURS = {
  red: "#ff3b30",
  yellow: "#ffd60a",
  green: "#30d158",
  cyan: "#5ae6f0",
  blue: "#0a5cff",
  pink: "#ff5cf0",
  white: "#ffffff",
};
export const VEILS = { mask: COLOURS.red, hold: COLOURS.yellow };

const PREFIX = "drawing ";

/** @type {Map<string, History>} */
const histories = new Map();
let latest = 0;

/**
 * The names of the drawings of a kind, with the photo's first.
 * @param {Kind} kind
 */
export const drawingsOf = (kind) =>
  kind === "guides"
    ? [`content_guide ${state.photo?.key}`, `style_guide ${state.painting}`]
    : [`${kind} ${state.photo?.key}`];

/** @param {string} on */
function historyOf(on) {
  /** @type {History} */
  const history = histories.get(on) ?? recall(PREFIX + on) ?? { marks: [], undone: [], used: 0 };
  if (!histories.has(on)) pin(PREFIX + on, Object.assign(history, { used: Date.now() }));
  histories.set(on, history);
  return history;
}

/** A new tab gets this one's marks, and those that other tabs have made meanwhile. @param {string} on */
function save(on) {
  const own = historyOf(on);
  const known = new Set([...own.marks, ...own.undone].map((each) => each.at));
  /** @type {Mark[]} */
  const others = (shared(PREFIX + on)?.marks ?? []).filter((/** @type {Mark} */ each) => !known.has(each.at));
  store(PREFIX + on, own, { ...own, marks: [...own.marks, ...others].sort((one, other) => one.at - other.at) });
}

/**
 * The marks that still count.
 * @param {string} on
 */
export function marksOn(on) {
  const { marks } = historyOf(on);
  const start = marks.findLastIndex((each) => each.afresh);
  const since = marks.slice(Math.max(0, start));
  return since.filter(
    ({ at, parts, line, invert }) => (parts || line || invert) && !since.some((x) => x.without === at),
  );
}

/** Whether its last mark was chosen from a list, and not made by hand. @param {Mark | undefined} mark */
const isChosen = (mark) => mark?.afresh && !mark.upload;

/** Whether there is work by hand under such choices. @param {string} on */
export const hasHandwork = (on) => historyOf(on).marks.some((each) => !isChosen(each));

/** Undo those choices. @param {string} on */
export function backToHandwork(on) {
  while (isChosen(historyOf(on).marks.at(-1))) step([on], "marks");
}

/**
 * Make the same mark on each of these drawings.
 * @param {string[]} drawings
 * @param {Omit<Mark, "at">} mark
 */
export function addMark(drawings, mark) {
  latest = Math.max(latest + 1, Date.now());
  for (const on of drawings) {
    historyOf(on).marks.push({ ...mark, at: latest });
    historyOf(on).undone = [];
    save(on);
  }
}

/**
 * @param {string[]} drawings
 * @param {"marks" | "undone"} from
 */
export const canStep = (drawings, from) => drawings.some((on) => historyOf(on)[from].length);

/**
 * Undo the last of the `marks` on these drawings, or redo the first that was `undone`.
 * @param {string[]} drawings
 * @param {"marks" | "undone"} from
 */
export function step(drawings, from) {
  const [to, pick] =
    from === "marks" ? /** @type {const} */ (["undone", Math.max]) : /** @type {const} */ (["marks", Math.min]);
  const at = pick(...drawings.flatMap((on) => historyOf(on)[from].at(-1)?.at ?? []));
  for (const on of drawings.filter((each) => historyOf(each)[from].at(-1)?.at === at)) {
    historyOf(on)[to].push(...historyOf(on)[from].splice(-1));
    save(on);
  }
}

/** Delete the drawings that are old, and return the keys of the files that the others need. */
export function tidyDrawings() {
  return names().flatMap((name) => {
    if (!name.startsWith(PREFIX)) return [];
    /** @type {History} */
    const { marks, undone, used } = recall(name);
    /** @type {History} */
    const others = shared(name) ?? { marks: [], undone: [], used };
    if (Date.now() - Math.max(used, others.used) > MOST_AGE) discard(name);
    return [...marks, ...undone, ...others.marks].flatMap(({ upload, parts = [] }) => [
      upload?.key ?? "",
      ...parts.map((x) => x.shape),
    ]);
  });
}
