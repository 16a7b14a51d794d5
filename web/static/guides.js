/** The colours of guides: which ones a drawing has, which pair up, and what those of an uploaded guide become. */

import { contextOf } from "./dom.js";
import { COLOURS, drawingsOf, marksOn } from "./marks.js";
import { sizeOfPainting, titleOf } from "./paintings.js";
import { canvasFor, keepShape, pngOf, render } from "./render.js";
import { state } from "./state.js";
import { fileOf, preview } from "./uploads.js";

/**
 * @import {Part} from "./marks.js"
 * @import {Size} from "./render.js"
 * @import {Picture} from "./state.js"
 */

const READ_SIDE = 384; // px, at which the server reads a guide
const LEAST_REGION = 0.003; // of a guide, without the region's edge; the server overlooks two thirds of this
const SAME_COLOUR = 48; // a distance in RGB
const LARGEST_LABEL = 63; // a guide with no brighter colour is a map of numbers
const FLAT = 0.8; // of a guide, which must have one of its colours
const BLACK = [0, 0, 0];

/** @param {string} colour */
const channelsOf = (colour) => [1, 3, 5].map((start) => Number.parseInt(colour.slice(start, start + 2), 16));

/** @type {(one: ArrayLike<number>, other: ArrayLike<number>) => number} */
const distance = (one, other) => Math.hypot(one[0] - other[0], one[1] - other[1], one[2] - other[2]);

/** @type {(pixel: ArrayLike<number>, colour: string) => boolean} */
export const hasColour = (pixel, colour) => distance(pixel, channelsOf(colour)) < SAME_COLOUR;

/**
 * Its pixels on black, with no new colours from resizing.
 * @param {HTMLCanvasElement | ImageBitmap} source
 * @param {number} [side]
 */
function pixelsOf(source, side) {
  const canvas = canvasFor(source, side);
  const context = Object.assign(contextOf(canvas), { imageSmoothingEnabled: false });
  context.fillRect(0, 0, canvas.width, canvas.height);
  context.drawImage(source, 0, 0, canvas.width, canvas.height);
  return context.getImageData(0, 0, canvas.width, canvas.height);
}

/**
 * The number of the nearest of `colours` to each pixel; or -1, where none is within `reach`.
 * @param {ImageData} pixels
 * @param {number[][]} colours
 */
function labelled({ data }, colours, reach = Number.POSITIVE_INFINITY) {
  const labels = new Int16Array(data.length / 4).fill(-1);
  for (let place = 0; place < labels.length; place++) {
    let least = reach ** 2;
    for (let number = 0; number < colours.length; number++) {
      let squares = 0;
      for (let channel = 0; channel < 3; channel++)
        squares += (data[4 * place + channel] - colours[number][channel]) ** 2;
      if (squares < least) [least, labels[place]] = [squares, number];
    }
  }
  return labels;
}

/**
 * The colours on a drawing that the server would see, and those that are too small for that.
 * @param {string} on
 * @param {Size} size
 */
async function survey(on, size) {
  const [large, small] = /** @type {string[][]} */ ([[], []]);
  if (!marksOn(on).length) return { large, small };
  const [pixels, inks] = [pixelsOf(await render(canvasFor(size), marksOn(on)), READ_SIDE), Object.values(COLOURS)];
  const labels = labelled(pixels, inks.map(channelsOf), SAME_COLOUR / 4);
  const around = [-1, 0, 1].flatMap((row) => [-1, 0, 1].map((column) => row * pixels.width + column));
  const inside = inks.map(() => 0);
  for (const [place, label] of labels.entries()) {
    if (label >= 0 && around.every((step) => (labels[place + step] ?? label) === label)) inside[label] += 1;
  }
  for (const [number, ink] of inks.entries()) {
    if (labels.includes(number)) (inside[number] > LEAST_REGION * labels.length ? large : small).push(ink);
  }
  return { large, small };
}

/** @param {string[]} colours */
const spelled = (colours) =>
  Object.entries(COLOURS)
    .flatMap(([name, colour]) => (colours.includes(colour) ? name : []))
    .join(" and ");

/** The colours that both guides have; and a line on the first mark that does not count. */
export async function pairing() {
  const [content, style] = drawingsOf("guides");
  const photo = await survey(content, state.photo ?? { width: 1, height: 1 });
  const painting = await survey(style, sizeOfPainting());
  const shared = photo.large.filter((each) => painting.large.includes(each));
  const unpaired = (/** @type {string[]} */ colours) => colours.filter((each) => !shared.includes(each));
  /** @type {[string[], (colours: string) => string][]} */
  const faults = [
    [photo.small, (colours) => `The ${colours} on the photo is too small to count; mark more.`],
    [painting.small, (colours) => `The ${colours} on the painting is too small to count; mark more.`],
    [
      unpaired(photo.large),
      (colours) => `Mark ${titleOf(state.painting)} in ${colours} too, or that guide is not used.`,
    ],
    [unpaired(painting.large), (colours) => `Mark the photo in ${colours} too, or that guide is not used.`],
  ];
  const [colours, line] = faults.find(([each]) => each.length) ?? [];
  return { shared, fault: colours && line?.(spelled(colours)) };
}

/**
 * The flat colours of an uploaded guide, the commonest first; and how near two colours are if they are one.
 * @param {ImageData} pixels
 * @param {string} name
 */
function coloursIn(pixels, name) {
  const [counts, { data }] = [new Map(), pixels];
  for (let red = 0; red < data.length; red += 4) {
    const colour = (data[red] << 16) | (data[red + 1] << 8) | data[red + 2];
    counts.set(colour, (counts.get(colour) ?? 0) + 1);
  }
  const common = [...counts]
    .filter(([, count]) => count > (LEAST_REGION * data.length) / 4)
    .sort((one, other) => other[1] - one[1])
    .map(([colour]) => [colour >> 16, (colour >> 8) & 255, colour & 255]);
  const same = common.flat().every((level) => level <= LARGEST_LABEL) ? 1 : SAME_COLOUR;
  const colours = common.filter((each, number) => common.slice(0, number).every((x) => distance(x, each) >= same));
  const flat = labelled(pixels, colours, same).filter((label) => label >= 0).length / (data.length / 4);
  if (flat < FLAT) throw new Error(`${name} is not in flat colours; fill each region with one colour`);
  return { colours, same };
}

/**
 * Read an uploaded guide in the page's colours, so that it pairs with a drawn one. Black stays unmarked.
 * @param {Picture} upload
 * @param {Part[]} partner Those of the other guide, if that was uploaded too.
 */
export async function partsOfGuide(upload, partner) {
  const bitmap = await createImageBitmap((await fileOf(upload)) ?? new Blob()).catch(async () =>
    createImageBitmap(await (await fetch(await preview(upload))).blob()),
  );
  const { colours, same } = coloursIn(pixelsOf(bitmap, READ_SIDE), upload.name);
  const pixels = pixelsOf(bitmap);
  const labels = labelled(pixels, colours);
  const free = Object.values(COLOURS).filter((ink) => partner.every((each) => each.colour !== ink));
  const marked = colours.filter((own) => distance(own, BLACK) >= same);
  /** @type {Part[]} */
  const parts = [];
  for (const own of marked) {
    free.sort((one, other) => distance(own, channelsOf(one)) - distance(own, channelsOf(other)));
    const colour = partner.find((each) => each.own && distance(each.own, own) < same)?.colour ?? free.shift();
    if (!colour) continue;
    const [canvas, number] = [canvasFor(bitmap), colours.indexOf(own)];
    for (const [place, label] of labels.entries())
      pixels.data.fill(label === number ? 255 : 0, 4 * place, 4 * place + 3);
    contextOf(canvas).putImageData(pixels, 0, 0);
    parts.push({ colour, own, shape: await keepShape(await pngOf(canvas)) });
  }
  return { parts, unshown: marked.length - parts.length };
}
