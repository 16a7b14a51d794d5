/** Download for print: a size on paper, a crop that can be moved, and a close look at any spot before the whole. */

import { ARROWS, button, clamp, element, find, input } from "./dom.js";
import { applies, jobFields } from "./fields.js";
import { paint, release } from "./jobs.js";
import { recall, store } from "./kept.js";
import { saving } from "./live.js";
import { call, parsed } from "./server.js";
import { onChange, setup, state } from "./state.js";
import { Status } from "./status.js";
import { naming, preview } from "./uploads.js";

/**
 * @import {Fields} from "./state.js"
 * @import {Work} from "./status.js"
 */

const DPI = 300;
const INCHES = /** @type {Record<string, number>} */ ({ in: 1, cm: 1 / 2.54 });
const SPOT = 300; // px
const REPAINT_LIMIT = 1.1; // megapixels: the print is the picture on the stage with finer strokes, so a spot is quick
const DRAG = 4; // px; a shorter one is a click
const NUDGE = 0.1;

const [width, height, crop] = ["#print-width", "#print-height", "#crop-position"].map(input);
const [unit, closeUp] = [find("#print-unit", HTMLSelectElement), find("#close-up", HTMLImageElement)];
const [framing, looking, downloading] = [new Status(), new Status(), new Status()];

/** In parts of the print's sides. */
let spot = [0.5, 0.4];
let framed = "";

const pixels = () => [width, height].map((side) => Math.round(Number(side.value) * INCHES[unit.value] * DPI));
const isValid = () => [width, height].every((side) => side.validity.valid) && !fault();

function fault() {
  const [across, down] = pixels();
  const most = setup.limits.megapixels;
  return across * down > most * 1e6 ? `That is over the server’s ${most} megapixels; choose a smaller print.` : "";
}

/** The crop's width and height, in parts of the photo's. */
function shares() {
  const [[across, down], photo] = [pixels(), state.photo ?? { width: 1, height: 1 }];
  const ratio = (across / down / photo.width) * photo.height;
  return [Math.min(1, ratio), Math.min(1, 1 / ratio)];
}

/** @returns {Promise<Fields>} */
async function printFields() {
  const [size, crop_position] = [`${Number(width.value)}x${Number(height.value)}${unit.value}`, Number(crop.value)];
  const limit = applies("repaint_limit") ? { repaint_limit: REPAINT_LIMIT } : {};
  return [...(await jobFields(true)), ...Object.entries({ size, fit: "cover", crop_position, ...limit })];
}

function showCrop() {
  const [across, down] = shares();
  const parts = { across, down, left: (1 - across) * Number(crop.value), top: (1 - down) * Number(crop.value) };
  for (const [name, part] of Object.entries({ ...parts, "spot-x": spot[0], "spot-y": spot[1] })) {
    element("#framing").style.setProperty(`--${name}`, `${100 * part}%`);
  }
  crop.style.setProperty("--filled", `${100 * Number(crop.value)}%`);
  crop.disabled = Math.min(across, down) > 0.995;
  element("#print-facts").textContent = fault() || `${pixels().join(" × ")} pixels, at ${DPI} dpi`;
  button("#print-download").disabled = button("#look").disabled = !isValid();
}

/** What was seen closely is no longer what would be printed. */
function forgetCloseUp() {
  looking.stop();
  release("spot");
  closeUp.hidden = true;
}

/** Begin with the crop that keeps the figures whole, whenever the photo or the shape is new. @param {Work} work */
async function frame({ signal }) {
  const { photo } = state;
  showCrop();
  if (!photo || !isValid() || framed === `${photo.key} ${pixels()}`) return;
  const [across, down] = pixels();
  find("#framing img", HTMLImageElement).src = await preview(photo);
  const answer = await naming([photo], ([id]) => call(`page/crop/${id}?width=${across}&height=${down}`, { signal }));
  [crop.value, framed] = [String(await parsed(answer)), `${photo.key} ${[across, down]}`];
  showCrop();
}

/** @param {Work} work */
async function look({ signal, step }) {
  if (!isValid()) return;
  const sides = pixels().map((side) => Math.min(SPOT, side));
  const corner = pixels().map((side, axis) => clamp(Math.round(spot[axis] * side - SPOT / 2), 0, side - sides[axis]));
  const window = [...corner, corner[0] + sides[0], corner[1] + sides[1]].join(" ");
  /** @type {Fields} */
  const fields = [...(await printFields()), ["window", window], ["format", "png"]];
  const { blob } = await paint("spot", fields, signal, step("Painting that spot"));
  URL.revokeObjectURL(closeUp.src);
  Object.assign(closeUp, { src: URL.createObjectURL(blob), hidden: false }).dataset.window = window;
  await closeUp.decode();
  closeUp.scrollIntoView({ block: "nearest" });
}

/** @param {number[]} place */
function lookAt(place) {
  spot = place.map((part) => clamp(part, 0, 1));
  showCrop();
  looking.run(look);
}

/** A drag moves the crop, and a click looks closely. @param {PointerEvent} first */
function press(first) {
  const box = element("#crop");
  const [whole, began] = [element("#framing").getBoundingClientRect(), Number(crop.value)];
  let hasMoved = false;
  box.setPointerCapture(first.pointerId);
  box.onpointermove = ({ clientX, clientY }) => {
    const [[across, down], x, y] = [shares(), clientX - first.clientX, clientY - first.clientY];
    hasMoved ||= Math.hypot(x, y) > DRAG;
    if (!hasMoved || crop.disabled) return;
    crop.value = String(began + (across < down ? x / whole.width / (1 - across) : y / whole.height / (1 - down)));
    moved();
  };
  box.onpointerup = box.onpointercancel = ({ type, clientX, clientY }) => {
    box.onpointermove = null;
    const { left, top, width, height } = box.getBoundingClientRect();
    if (!hasMoved && type === "pointerup") lookAt([(clientX - left) / width, (clientY - top) / height]);
  };
}

function moved() {
  framing.stop();
  forgetCloseUp();
  showCrop();
}

export function showPrint() {
  button("[aria-controls=print]").disabled = !state.photo || state.settings.texture;
  button("#print-download").hidden = state.settings.texture;
  forgetCloseUp();
  if (!element("#print").hidden) framing.run(frame);
}

export function startPrint() {
  [width.value, height.value, unit.value] = recall("print") ?? [8, 10, "in"];
  let inches = INCHES[unit.value];
  function resized() {
    for (const side of [width, height].filter(() => inches !== INCHES[unit.value])) {
      side.value = String(Number(((Number(side.value) * inches) / INCHES[unit.value]).toFixed(2)));
    }
    inches = INCHES[unit.value];
    store("print", [width.value, height.value, unit.value]);
    showPrint();
  }
  width.oninput = height.oninput = unit.onchange = resized;
  button("#print-turn").onclick = () => {
    [width.value, height.value] = [height.value, width.value];
    resized();
  };
  crop.oninput = moved;
  element("#crop").onpointerdown = press;
  button("#look").onclick = () => lookAt(spot);
  button("#look").onkeydown = (event) => {
    const way = ARROWS[event.key];
    if (!way) return;
    event.preventDefault();
    lookAt(spot.map((part, axis) => part + NUDGE * way[axis]));
  };
  const download = saving(async (progress, signal) => {
    const format = find("#print-format", HTMLSelectElement).value;
    return paint("download", [...(await printFields()), ["format", format]], signal, progress);
  });
  button("#print-download").onclick = () => downloading.run(download);
  onChange(showPrint);
}
