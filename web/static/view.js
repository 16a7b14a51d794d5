/** Zoom, pan, and the divider between the photo and the result. */

import { ARROWS, button, clamp, element } from "./dom.js";

const STEP = 1.5; // of zoom, for a button or a key
const NUDGE = 60; // px, for a key
const MOST_ZOOM = 12;

const [stage, view, divider] = ["#room", "#view", "#divider"].map(element);
const picture = { width: 3, height: 2 };
const centre = { x: 0.5, y: 0.5 }; // the point of the picture that is in the middle of the stage
let zoom = 1; // at 1 it fits
let split = 0.25; // of the part that can be seen

/**
 * @param {number} width
 * @param {number} height
 */
export function frame(width, height) {
  if (Math.abs(Math.log(width / height / (picture.width / picture.height))) > 0.01) zoom = 1;
  Object.assign(picture, { width, height });
  layOut();
}

function layOut() {
  const room = stage.getBoundingClientRect();
  const scale = zoom * Math.min(room.width / picture.width, room.height / picture.height);
  const [width, height] = [scale * picture.width, scale * picture.height];
  const [marginX, marginY] = [Math.min(0.5, room.width / width / 2), Math.min(0.5, room.height / height / 2)];
  centre.x = clamp(centre.x, marginX, 1 - marginX);
  centre.y = clamp(centre.y, marginY, 1 - marginY);
  const [x, y] = [room.width / 2 - centre.x * width, room.height / 2 - centre.y * height];
  const [left, top, across] = [Math.max(x, 0), Math.max(y, 0), Math.min(width, room.width)];
  const lengths = { x, y, width, height, top, seen: Math.min(height, room.height), split: left + split * across };
  for (const [name, length] of Object.entries(lengths)) stage.style.setProperty(`--${name}`, `${Math.round(length)}px`);
  divider.ariaValueNow = String(Math.round(100 * split));
  button("#zoom-fit").textContent = zoom === 1 ? "Fit" : `${zoom.toFixed(1)}×`;
  button("#zoom-out").disabled = zoom === 1;
  return { room, width, height, left, across };
}

/**
 * @param {number} x
 * @param {number} y
 */
function pan(x, y) {
  const { width, height } = layOut();
  centre.x -= x / width;
  centre.y -= y / height;
  layOut();
}

/**
 * Pan until this place of the picture is in view.
 * @param {[number, number]} place In parts of its sides.
 */
export function reveal([x, y]) {
  const { room, width, height } = layOut();
  const [reachX, reachY] = [(room.width / 2 - NUDGE) / width, (room.height / 2 - NUDGE) / height];
  centre.x = clamp(centre.x, x - reachX, x + reachX);
  centre.y = clamp(centre.y, y - reachY, y + reachY);
  layOut();
}

/**
 * @param {number} factor
 * @param {{clientX: number, clientY: number}} [around] The point that stays where it is; or else the middle does.
 */
function magnify(factor, around) {
  const { room, width, height } = layOut();
  const gain = clamp(zoom * factor, 1, MOST_ZOOM) / zoom;
  zoom = clamp(zoom * factor, 1, MOST_ZOOM);
  if (around) {
    centre.x += ((around.clientX - room.x - room.width / 2) / width) * (1 - 1 / gain);
    centre.y += ((around.clientY - room.y - room.height / 2) / height) * (1 - 1 / gain);
  }
  layOut();
}

/** @param {number} place */
function divide(place) {
  split = clamp(place, 0, 1);
  layOut();
}

/** @type {Map<number, PointerEvent>} */
const pointers = new Map();

/** @param {PointerEvent} event */
function drag(event) {
  const last = pointers.get(event.pointerId);
  if (!last) return;
  const other = [...pointers.values()].find((each) => each !== last);
  pointers.set(event.pointerId, event);
  if (!other && event.target !== view) return; // a pad has it
  pan((event.clientX - last.clientX) / pointers.size, (event.clientY - last.clientY) / pointers.size);
  if (!other) return;
  const [before, now] = [last, event].map((at) => Math.hypot(at.clientX - other.clientX, at.clientY - other.clientY));
  const middle = { clientX: (event.clientX + other.clientX) / 2, clientY: (event.clientY + other.clientY) / 2 };
  if (before) magnify(now / before, middle);
}

/** @param {KeyboardEvent} event */
function viewByKey(event) {
  const arrow = ARROWS[event.key];
  const factor = { "+": STEP, "=": STEP, "-": 1 / STEP, 0: 0 }[event.key];
  if (event.ctrlKey || event.metaKey || event.altKey || event.defaultPrevented) return;
  if (arrow) pan(-NUDGE * arrow[0], -NUDGE * arrow[1]);
  else if (factor !== undefined) magnify(factor);
  else return;
  event.preventDefault();
}

export function startView() {
  new ResizeObserver(layOut).observe(stage);
  view.onpointerdown = (event) => {
    if (event.button) return;
    if (!(event.target instanceof HTMLCanvasElement)) view.setPointerCapture(event.pointerId);
    pointers.set(event.pointerId, event);
  };
  view.onpointermove = drag;
  view.onpointerup = view.onpointercancel = (event) => pointers.delete(event.pointerId);
  view.ondblclick = (event) => event.target === view && magnify(zoom === 1 ? STEP ** 2 : 0, event);
  view.onkeydown = viewByKey;
  const turn = (/** @type {WheelEvent} */ event) => {
    event.preventDefault();
    const speed = event.deltaMode ? 0.05 : event.ctrlKey ? 0.01 : 0.002; // lines; a touchpad's pinch; pixels
    magnify(Math.exp(-speed * event.deltaY), event);
  };
  stage.addEventListener("wheel", turn, { passive: false });
  button("#zoom-in").onclick = () => magnify(STEP);
  button("#zoom-out").onclick = () => magnify(1 / STEP);
  button("#zoom-fit").onclick = () => magnify(0);

  divider.onpointerdown = (event) => divider.setPointerCapture(event.pointerId);
  divider.onpointermove = (event) => {
    if (!divider.hasPointerCapture(event.pointerId)) return;
    const { room, left, across } = layOut();
    divide((event.clientX - room.x - left) / across);
  };
  divider.onkeydown = (event) => {
    const [right, down] = ARROWS[event.key] ?? [0, 0];
    const move = { Home: -1, End: 1 }[event.key] ?? 0.05 * (right - down);
    if (!move) return;
    event.preventDefault();
    divide(split + move);
  };
}
