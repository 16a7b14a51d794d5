/** From marks to pixels. */

import { contextOf, make } from "./dom.js";
import { keepFile, keptFile } from "./kept.js";

/**
 * @import {Line, Mark} from "./marks.js"
 * @typedef {{width: number, height: number}} Size
 */

export const SIDE = 1024; // px, but for a download
const KEPT_SHAPES = 16;
const RIM = 0.003; // of the longer side, by which a selection that erases is grown, so that it leaves no outline

/**
 * An empty one, in the shape of a picture.
 * @param {Size} picture
 */
export function canvasFor({ width, height }, side = SIDE) {
  const scaled = (/** @type {number} */ length) => Math.max(1, Math.round((side * length) / Math.max(width, height)));
  return make("canvas", { width: scaled(width), height: scaled(height) });
}

/**
 * @param {HTMLCanvasElement} canvas
 * @param {GlobalCompositeOperation} globalCompositeOperation
 * @param {string} fillStyle
 */
export function flood(canvas, globalCompositeOperation, fillStyle) {
  Object.assign(contextOf(canvas), { globalCompositeOperation, fillStyle }).fillRect(0, 0, canvas.width, canvas.height);
  return canvas;
}

/**
 * @param {HTMLCanvasElement} canvas
 * @returns {Promise<Blob>}
 */
export const pngOf = (canvas) =>
  new Promise((resolve, reject) =>
    canvas.toBlob((blob) =>
      blob ? resolve(blob) : reject(new Error("the browser is out of memory; close some tabs")),
    ),
  );

/**
 * Keep a picture in white on black, and return its key.
 * @param {Blob} png
 */
export async function keepShape(png) {
  const key = `shape ${crypto.getRandomValues(new Uint32Array(3))}`;
  await keepFile(key, new File([png], "shape.png"));
  return key;
}

/** @type {Map<string, HTMLCanvasElement>} */
const stencils = new Map();

/**
 * A shape, as opacity.
 * @param {string} shape
 * @param {Size} size
 */
export async function stencilOf(shape, { width, height }) {
  const name = `${shape} ${width}`;
  const known = stencils.get(name);
  if (known) return known;
  const file = await keptFile(shape);
  if (!file) throw new Error("this browser has lost a part of the drawing; clear it in Draw, and select that again");
  const [bitmap, stencil] = [await createImageBitmap(file), make("canvas", { width, height })];
  const context = Object.assign(contextOf(stencil), { imageSmoothingQuality: "high" });
  context.drawImage(bitmap, 0, 0, width, height);
  bitmap.close();
  const pixels = context.getImageData(0, 0, width, height);
  for (let red = 0; red < pixels.data.length; red += 4) pixels.data[red + 3] = pixels.data[red];
  context.putImageData(pixels, 0, 0);
  if (Math.max(width, height) <= SIDE) stencils.set(name, stencil);
  for (const old of [...stencils.keys()].slice(0, -KEPT_SHAPES)) stencils.delete(old);
  return stencil;
}

/**
 * @param {HTMLCanvasElement} canvas
 * @param {Line} line
 */
export function trace(canvas, { colour, width, points }) {
  const context = contextOf(canvas);
  context.lineCap = context.lineJoin = "round";
  context.globalCompositeOperation = colour ? "source-over" : "destination-out";
  context.strokeStyle = colour ?? "black";
  context.lineWidth = width * canvas.width;
  context.beginPath();
  context.moveTo(points[0][0] * canvas.width + 0.01, points[0][1] * canvas.height); // a dot needs some length
  for (const [x, y] of points) context.lineTo(x * canvas.width, y * canvas.height);
  context.stroke();
}

/**
 * @param {HTMLCanvasElement} canvas
 * @param {HTMLCanvasElement} stencil
 * @param {string | null} colour
 */
function stamp(canvas, stencil, colour) {
  const context = contextOf(canvas);
  context.globalCompositeOperation = colour ? "source-over" : "destination-out";
  const rim = RIM * Math.max(canvas.width, canvas.height);
  if (colour) context.drawImage(flood(stencil, "source-atop", colour), 0, 0);
  else for (const x of [-rim, 0, rim]) for (const y of [-rim, 0, rim]) context.drawImage(stencil, x, y);
}

/**
 * Draw the marks on an empty canvas.
 * @param {HTMLCanvasElement} canvas
 * @param {Mark[]} marks
 * @param {string[]} [only] Any other colour erases.
 */
export async function render(canvas, marks, only) {
  const ink = (/** @type {string | null} */ colour) => (colour && (only?.includes(colour) ?? true) ? colour : null);
  for (const { line, parts = [], invert } of marks) {
    for (const { shape, colour } of parts) stamp(canvas, await stencilOf(shape, canvas), ink(colour));
    if (line) trace(canvas, { ...line, colour: ink(line.colour) });
    if (invert) flood(canvas, "xor", invert);
  }
  return canvas;
}

/**
 * Its red, green, blue and opacity at a place, which is given in parts of its sides.
 * @param {HTMLCanvasElement} canvas
 * @param {[number, number]} place
 */
export function pixelAt(canvas, [x, y]) {
  const within = (/** @type {number} */ part, /** @type {number} */ side) =>
    Math.min(Math.floor(part * side), side - 1);
  return [...contextOf(canvas).getImageData(within(x, canvas.width), within(y, canvas.height), 1, 1).data];
}
