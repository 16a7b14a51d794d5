/** The drawing panel: its tools, and its two pads. */

import { button, element, find, input, make } from "./dom.js";
import { maskFor, wordFor } from "./drawings.js";
import { drawable, moves, whyNot } from "./fields.js";
import { pairing } from "./guides.js";
import { choose } from "./intake.js";
import { addMark, COLOURS, canStep, drawingsOf, marksOn, step, VEILS } from "./marks.js";
import { Pad } from "./pad.js";
import { addressOf, paintingAsUpload, sizeOfPainting } from "./paintings.js";
import { takeDrawing } from "./readymade.js";
import { toggleThing } from "./select.js";
import { showWhole } from "./stage.js";
import { changed, onChange, state } from "./state.js";
import { reveal } from "./view.js";

/**
 * @import {Kind} from "./marks.js"
 * @import {Hand} from "./pad.js"
 * @import {Picture} from "./state.js"
 */

const HINTS = {
  mask: "Only what you mark is painted. Click a thing to mark it, and again to take it away; or brush.",
  hold: "Click or brush what must stay recognisable. Faces are held already.",
  guides: "Mark a part of the photo, and in the same colour the strokes that it should get.",
};
/** Keys for whoever is on a pad, and the controls that they press. @type {Record<string, string | undefined>} */
const SHORTCUTS = { s: "[value=select]", b: "[value=brush]", e: "[value=eraser]", i: "#invert", v: "#veil" };

const panel = element("#draw");
const size = input("#brush");

/** @param {string} name */
const chosen = (name) => input(`[name=${name}]:checked`).value;
const kind = () => /** @type {Kind} */ (chosen("drawing"));
const drawings = () => drawingsOf(kind());
const colour = () => ({ ...VEILS, guides: chosen("colour") })[kind()];

/** @param {() => void} act */
const editing = (act) => () => {
  act();
  changed();
};

/**
 * @param {() => Promise<Picture>} picture
 * @returns {Hand}
 */
const handOn = (picture) => ({
  tool: () => ({
    colour: chosen("tool") === "eraser" ? null : colour(),
    width: size.valueAsNumber / 1000,
    selects: chosen("tool") === "select",
  }),
  drawn(on, line) {
    addMark([on], { line });
    changed();
  },
  clicked: (on, place) => toggleThing(on, picture(), place, colour()),
});

const photoHand = { ...handOn(async () => /** @type {Picture} */ (state.photo)), moved: reveal };
const photoPad = new Pad(element("#photo-pad"), "Draw on the photo.", photoHand);
const paintingPad = new Pad(element("#painting-pad"), "Draw on the painting.", handOn(paintingAsUpload));

async function hint() {
  const [now, [on]] = [kind(), drawings()];
  if (!drawable(now)) return whyNot(now);
  if (now === "guides") return (await pairing()).fault ?? HINTS.guides;
  if (now === "hold" || !marksOn(on).length) return HINTS[now];
  if (!(await maskFor(now))) return "Nothing is marked, so everything is painted.";
  return moves() && !wordFor(on) ? "This stays where it is. To follow what moves, choose it under Paint." : HINTS.mask;
}

let shown = 0;

export async function showDrawing() {
  const turn = ++shown;
  const inUse = /** @type {Kind[]} */ (Object.keys(HINTS)).some((x) => drawable(x) && marksOn(drawingsOf(x)[0]).length);
  button("[aria-controls=draw]").classList.toggle("in-use", inUse);
  const [guides, usable] = [kind() === "guides", drawable(kind()) && Boolean(state.photo)];
  photoPad.box.hidden = Boolean(panel.hidden) || !usable;
  showWhole(state.settings.texture || !photoPad.box.hidden);
  if (panel.hidden) return;

  for (const each of panel.querySelectorAll("fieldset")) each.disabled = !usable;
  element("#guiding").hidden = !guides;
  element("main").classList.toggle("unveiled", !input("#veil").checked);
  button("#undo").disabled = !canStep(drawings(), "marks");
  button("#redo").disabled = !canStep(drawings(), "undone");
  button("#invert").disabled = guides;
  button("#clear").disabled = !drawings().some((on) => marksOn(on).length);
  const active = usable && chosen("tool") !== "move";
  if (state.photo) photoPad.show(drawings()[0], state.photo, active);
  if (guides) paintingPad.show(drawings()[1], sizeOfPainting(), active);
  // Painting meets the same faults as these two, and tells of them.
  const line = await hint().catch(() => "");
  if (turn === shown) element("#draw-hint").textContent = line;
  const src = guides && (await addressOf(state.painting).catch(() => ""));
  if (turn === shown && src) find("#painting-pad img", HTMLImageElement).src = src;
}

/** @param {KeyboardEvent} event */
function byKey(event) {
  const key = event.key?.toLowerCase();
  if (panel.hidden || event.altKey || document.querySelector("dialog[open]")) return;
  if (event.ctrlKey || event.metaKey) {
    if (key !== "z" && key !== "y") return;
    event.preventDefault();
    button(key === "y" || event.shiftKey ? "#redo" : "#undo").click();
  } else if (event.target instanceof HTMLCanvasElement) {
    if (SHORTCUTS[key]) element(`#draw ${SHORTCUTS[key]}`).click();
    if (key !== "[" && key !== "]") return;
    size.valueAsNumber += key === "]" ? 10 : -10;
    size.dispatchEvent(new Event("input", { bubbles: true }));
  }
}

export function startDrawing() {
  for (const [name, value] of Object.entries(COLOURS)) {
    const choice = make("input", { type: "radio", name: "colour", value, ariaLabel: name, checked: name === "red" });
    element("#colours").appendChild(make("label", {}, choice)).style.background = value;
  }
  panel.addEventListener("input", showDrawing);
  button("#undo").onclick = editing(() => step(drawings(), "marks"));
  button("#redo").onclick = editing(() => step(drawings(), "undone"));
  button("#invert").onclick = editing(() => addMark(drawings(), { invert: colour() }));
  button("#clear").onclick = editing(() => addMark(drawings(), { afresh: true }));
  button("#upload-drawing").onclick = () => choose(input("#drawing-file"), ([file]) => takeDrawing(file, kind(), 0));
  button("#upload-guide").onclick = () => choose(input("#drawing-file"), ([file]) => takeDrawing(file, "guides", 1));
  document.addEventListener("keydown", byKey);
  onChange(showDrawing);
}
