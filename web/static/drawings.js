/** Masks, holds and guides: from the marks that were made, to pictures for the server. */

import { fileOf, forget, remember, upload } from "./api.js";
import { contextOf, make } from "./dom.js";
import { state } from "./state.js";

/**
 * @import {Fields} from "./api.js"
 * @import {Line, Picture} from "./state.js"
 */

export const COLOURS = { red: "#ff3b30", yellow: "#ffd60a", green: "#30d158", blue: "#0a84ff", pink: "#ff5cf0" };
const SIDE = 1024; // px
const LEAST_REGION = 0.004; // of a guide; the server overlooks half of this

/** Each painting has its own. */
export const styleGuide = () => `style_guide ${state.painting}`;

/**
 * What the marks since the last clearing add up to: an upload, or else lines.
 * @param {string} on
 */
export function drawing(on) {
  const marks = state.marks.filter((each) => each.on === on);
  const start = marks.findLastIndex((each) => !each.line);
  return { upload: marks[start]?.upload, lines: marks.slice(start + 1).flatMap((each) => each.line ?? []) };
}

/**
 * @param {HTMLCanvasElement} canvas
 * @param {number} aspect The picture's width over its height.
 * @param {Line[]} lines
 * @param {(colour: string) => string | undefined} ink What it gives no colour erases.
 */
export function trace(canvas, aspect, lines, ink = (colour) => colour) {
  canvas.width = Math.max(1, Math.round(SIDE * Math.min(1, aspect)));
  canvas.height = Math.max(1, Math.round(SIDE / Math.max(1, aspect)));
  const context = contextOf(canvas);
  context.lineCap = context.lineJoin = "round";
  for (const { colour, width, points } of lines) {
    const stroke = colour && ink(colour);
    context.globalCompositeOperation = stroke ? "source-over" : "destination-out";
    context.strokeStyle = stroke || "black";
    context.lineWidth = width * canvas.width;
    context.beginPath();
    context.moveTo(points[0][0] * canvas.width + 0.01, points[0][1] * canvas.height); // a dot needs some length
    for (const [x, y] of points) context.lineTo(x * canvas.width, y * canvas.height);
    context.stroke();
  }
  return canvas;
}

/**
 * The colours that cover more than `least` of it, once erasing and drawing over are done.
 * @param {Line[]} lines
 * @param {number} aspect
 */
function coloursIn(lines, aspect, least = LEAST_REGION) {
  return [...new Set(lines.flatMap((each) => each.colour ?? []))].filter((colour) => {
    const alone = trace(make("canvas"), aspect, lines, (each) => (each === colour ? each : undefined));
    const { data } = contextOf(alone).getImageData(0, 0, alone.width, alone.height);
    let covered = 0;
    for (let alpha = 3; alpha < data.length; alpha += 4) covered += data[alpha] >> 7;
    return covered > (least * data.length) / 4;
  });
}

const photoAspect = () => (state.photo ? state.photo.width / state.photo.height : 1);

async function paintingAspect() {
  const own = state.added.find((each) => each.key === state.painting);
  if (own) return own.width / own.height;
  const shipped = make("img", { src: `page/${state.painting}.jpg` });
  await shipped.decode();
  return shipped.width / shipped.height;
}

/** The colours that both guides have, and those that only the photo's has. An uploaded guide is taken on trust. */
export async function guideColours() {
  const [content, style] = [drawing("content_guide"), drawing(styleGuide())];
  const onPhoto = coloursIn(content.lines, photoAspect());
  const onPainting = style.lines.length ? coloursIn(style.lines, await paintingAspect()) : [];
  const shared = content.upload ? onPainting : onPhoto.filter((each) => style.upload || onPainting.includes(each));
  const ready = shared.length > 0 || Boolean(content.upload && style.upload);
  return { ready, shared, wanting: onPhoto.filter((each) => !shared.includes(each)) };
}

/**
 * @param {(kind: "mask" | "hold" | "guides") => boolean} wanted
 * @param {AbortSignal} signal
 * @returns {Promise<Fields>}
 */
export async function drawnFields(wanted, signal) {
  /** @type {Fields} */
  const fields = [];
  for (const kind of /** @type {const} */ (["mask", "hold"])) {
    const { upload, lines } = drawing(kind);
    const [pen, paper] = kind === "mask" && state.settings.inverted ? ["black", "white"] : ["white", "black"];
    if (wanted(kind) && (upload || coloursIn(lines, photoAspect(), 0).length)) {
      fields.push([kind, await sent(kind, photoAspect(), () => pen, paper, signal)]);
    }
  }
  const guides = wanted("guides") ? await guideColours() : null;
  if (guides?.ready) {
    const ink = (/** @type {string} */ colour) => (guides.shared.includes(colour) ? colour : undefined);
    fields.push(["content_guide", await sent("content_guide", photoAspect(), ink, "black", signal)]);
    fields.push(["style_guide", await sent(styleGuide(), await paintingAspect(), ink, "black", signal)]);
  }
  return fields;
}

/**
 * A drawing goes to the server again only when it has changed.
 * @param {string} on
 * @param {number} aspect
 * @param {(colour: string) => string | undefined} ink
 * @param {string} paper
 * @param {AbortSignal} signal
 * @returns {Promise<Picture>}
 */
async function sent(on, aspect, ink, paper, signal) {
  const { upload: given, lines } = drawing(on);
  if (given) return given;
  const [role] = on.split(" ");
  const signature = JSON.stringify([aspect, paper, lines, lines.map((each) => each.colour && ink(each.colour))]);
  const earlier = state.drawn[role];
  if (earlier?.signature === signature && fileOf(earlier.picture)) return earlier.picture;
  const canvas = trace(make("canvas"), aspect, lines, ink);
  const context = Object.assign(contextOf(canvas), { globalCompositeOperation: "destination-over", fillStyle: paper });
  context.fillRect(0, 0, canvas.width, canvas.height);
  const blob = await new Promise((resolve) => canvas.toBlob(resolve));
  const file = new File([blob], `${role.replace("_", "-")}.png`);
  if (earlier?.signature === signature) return remember(earlier.picture, file);
  const picture = await upload(file, signal);
  forget(earlier?.picture);
  state.drawn[role] = { signature, picture: { ...picture, ours: true } };
  return state.drawn[role].picture;
}
