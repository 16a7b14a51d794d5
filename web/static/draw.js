/** The drawing panel: its tools, and its two pads. */

import { forget, upload } from "./api.js";
import { button, element, find, input, make } from "./dom.js";
import { COLOURS, drawing, guideColours, styleGuide } from "./drawings.js";
import { choose } from "./intake.js";
import { drawable, mixes } from "./order.js";
import { Pad } from "./pad.js";
import { showWhole } from "./stage.js";
import { changed, onChange, state } from "./state.js";
import { Status } from "./status.js";
import { addressOf } from "./strip.js";

/** @import {Line, Mark} from "./state.js" */

const KINDS = {
  mask: { colour: COLOURS.red, hint: "Brush over the picture. Only what you mark is painted." },
  hold: { colour: COLOURS.yellow, hint: "Brush over what must stay recognisable. Faces are held already." },
  guides: { colour: "", hint: "Mark a part of the picture, and in the same colour the strokes that it should get." },
};

const sending = new Status();
const panel = element("#draw");
const painting = find("#painting-pad img", HTMLImageElement);

/** @param {string} name */
const chosen = (name) => input(`[name=${name}]:checked`).value;
const kind = () => /** @type {keyof typeof KINDS} */ (chosen("drawing"));

/** The drawings of a kind, with the photo's first. @param {string} of */
const drawings = (of = kind()) => (of === "guides" ? ["content_guide", styleGuide()] : [of]);

/** @param {string} on */
const isDrawn = (on) => Boolean(drawing(on).upload || drawing(on).lines.length);

/** @param {Mark[]} marks */
function mark(...marks) {
  state.marks.push(...marks);
  changed("draw");
}

function undo() {
  const last = state.marks.findLastIndex((each) => drawings().includes(each.on));
  if (last < 0) return;
  forget(state.marks.splice(last, 1)[0].upload);
  changed("draw");
}

/** @param {string} on */
function uploadTo(on) {
  choose(input("#drawing-file"), ([file]) =>
    sending.run("draw", async ({ signal, step }) => mark({ on, upload: await upload(file, signal, step("Sending")) })),
  );
}

function brush() {
  const colour = chosen("tool") === "eraser" ? null : KINDS[kind()].colour || chosen("colour");
  return { colour, width: input("#brush").valueAsNumber / 1000 };
}

const drawn = (/** @type {string} */ on, /** @type {Line} */ line) => mark({ on, line });
const photoPad = new Pad(element("#photo-pad"), "Draw on the photo.", brush, drawn);
const paintingPad = new Pad(element("#painting-pad"), "Draw on the painting.", brush, drawn);

async function hint() {
  if (!drawable(kind())) {
    if (state.settings.texture) return "A texture has no photo to draw on.";
    return kind() === "guides" && mixes()
      ? "Guides need one painting, and two are mixed."
      : "This method does not take it.";
  }
  const uploaded = drawings().flatMap((on) => drawing(on).upload?.name ?? []);
  if (kind() === "guides") {
    const { wanting, ready } = await guideColours();
    const names = Object.entries(COLOURS).flatMap(([name, colour]) => (wanting.includes(colour) ? name : []));
    if (names.length) return `Now mark the painting in ${names.join(" and ")} too.`;
    if (!ready && uploaded.length) return "Guides come in pairs: now give the other one.";
  }
  return uploaded.length ? `Using ${uploaded.join(" and ")}. Clear it to draw by hand.` : KINDS[kind()].hint;
}

export function showDrawing() {
  const kinds = /** @type {(keyof typeof KINDS)[]} */ (Object.keys(KINDS));
  const inUse = kinds.some((each) => drawable(each) && drawings(each).some(isDrawn));
  button("[aria-controls=draw]").classList.toggle("in-use", inUse);
  const [guides, usable] = [kind() === "guides", drawable(kind()) && Boolean(state.photo)];
  photoPad.box.hidden = Boolean(panel.hidden) || !usable;
  showWhole(state.settings.texture || !photoPad.box.hidden);
  if (panel.hidden) return;

  find("#draw-tools", HTMLFieldSetElement).disabled = !usable;
  for (const each of ["#colours", "#painting-pad", "#upload-guide"]) element(each).hidden = !guides;
  element("#inverting").hidden = kind() !== "mask";
  button("#undo").disabled = !state.marks.some((each) => drawings().includes(each.on));
  button("#clear").disabled = !drawings().some(isDrawn);
  const active = usable && chosen("tool") !== "move";
  if (state.photo) photoPad.show(drawings()[0], state.photo.width / state.photo.height, active);
  painting.onload = () => paintingPad.show(styleGuide(), painting.naturalWidth / painting.naturalHeight, active);
  if (guides) addressOf(state.painting).then((src) => Object.assign(painting, { src }));
  hint().then((textContent) => Object.assign(element("#draw-hint"), { textContent }));
}

export function startDrawing() {
  for (const [name, value] of Object.entries(COLOURS)) {
    const choice = make("input", { type: "radio", name: "colour", value, ariaLabel: name, checked: name === "red" });
    element("#colours").appendChild(make("label", {}, choice)).style.background = value;
  }
  for (const each of panel.querySelectorAll(".segments")) each.addEventListener("change", showDrawing);
  button("#undo").onclick = undo;
  button("#clear").onclick = () => mark(...drawings().flatMap((on) => (isDrawn(on) ? { on } : [])));
  button("#upload-drawing").onclick = () => uploadTo(drawings()[0]);
  button("#upload-guide").onclick = () => uploadTo(styleGuide());
  document.addEventListener("keydown", (event) => {
    if (!panel.hidden && (event.ctrlKey || event.metaKey) && event.key === "z") undo();
  });
  onChange(showDrawing);
}
