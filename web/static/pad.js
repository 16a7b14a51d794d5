/** A surface to draw on, over a picture, by pointer or by keyboard. */

import { ARROWS, clamp, contextOf, make } from "./dom.js";
import { marksOn } from "./marks.js";
import { canvasFor, render, trace } from "./render.js";

/**
 * @import {Line} from "./marks.js"
 * @import {Size} from "./render.js"
 * @typedef {[number, number]} Place In parts of the picture's sides.
 *
 * @typedef {object} Hand
 * @property {() => {colour: string | null, width: number, selects: boolean}} tool Its width is of the longer side.
 * @property {(on: string, line: Line) => void} drawn
 * @property {(on: string, place: Place) => void} clicked
 * @property {(place: Place) => void} [moved] By keyboard.
 */

const KEY_STEP = 20; // px on the screen
const SLIP = 6; // px that a click may move
const KEYS = "The arrow keys move the brush, Space lowers and lifts it, and Enter selects.";

export class Pad {
  #canvas = make("canvas", { tabIndex: 0, role: "application" });
  /** The finished marks. */
  #base = make("canvas");
  #ring = make("div", { className: "ring" });
  /** @type {Place} */
  #at = [0.5, 0.5];
  /** @type {Line | null} */
  #line = null;
  /** Where a press began, for as long as it may be a click. @type {PointerEvent | null} */
  #press = null;
  /** Whether the brush has moved since Space went down. */
  #hasMoved = false;
  #on = "";
  #shown = 0;

  /**
   * @param {HTMLElement} box
   * @param {string} label
   * @param {Hand} hand
   */
  constructor(box, label, hand) {
    this.box = box;
    this.hand = hand;
    const canvas = Object.assign(this.#canvas, { ariaLabel: `${label} ${KEYS}` });
    box.append(canvas, this.#ring);
    canvas.onpointerdown = (event) => {
      if (event.button || !event.isPrimary) return;
      canvas.setPointerCapture(event.pointerId);
      this.#follow(event);
      this.#press = hand.tool().selects ? event : null;
      this.#lower();
    };
    canvas.onpointermove = (event) => event.isPrimary && this.#follow(event);
    canvas.onpointerup = canvas.onblur = () => this.#lift();
    canvas.onpointercancel = () => this.#drop();
    document.addEventListener("pointerdown", (event) => event.isPrimary || this.#drop()); // a pinch
    canvas.onfocus = () => this.#moveTo(this.#at);
    canvas.onkeydown = (event) => this.#byKey(event);
    canvas.onkeyup = (event) => event.key === " " && this.#hasMoved && this.#lift();
  }

  /**
   * @param {string} on The drawing.
   * @param {Size} picture
   * @param {boolean} active
   */
  async show(on, picture, active) {
    const [turn, base] = [++this.#shown, canvasFor(picture)];
    if (on !== this.#on) {
      [this.#on, this.#base] = [on, canvasFor(picture)];
      this.#drop();
    }
    this.box.classList.toggle("passive", !active);
    this.#canvas.tabIndex = active ? 0 : -1;
    this.#showRing();
    await render(base, marksOn(on)).catch(() => {}); // painting meets the same fault, and tells of it
    if (turn !== this.#shown) return;
    this.#base = base;
    this.#redraw();
  }

  get #width() {
    return this.hand.tool().width * Math.max(1, this.#base.height / this.#base.width);
  }

  #redraw() {
    const { width, height } = this.#base;
    contextOf(Object.assign(this.#canvas, { width, height })).drawImage(this.#base, 0, 0);
    if (this.#line && !this.#press) trace(this.#canvas, this.#line);
  }

  #showRing() {
    const [x, y] = this.#at;
    Object.assign(this.#ring.style, { left: `${100 * x}%`, top: `${100 * y}%`, width: `${100 * this.#width}%` });
    this.#ring.classList.toggle("selects", this.hand.tool().selects);
  }

  #lower() {
    this.#line = { colour: this.hand.tool().colour, width: this.#width, points: [this.#at] };
    this.#redraw();
  }

  #lift() {
    const [line, press] = [this.#line, this.#press];
    this.#line = this.#press = null;
    if (!line) return;
    if (press) return this.hand.clicked(this.#on, /** @type {Place} */ (line.points[0].map((x) => clamp(x, 0, 0.999))));
    trace(this.#base, line);
    this.hand.drawn(this.#on, line);
  }

  #drop() {
    this.#line = this.#press = null;
    this.#redraw();
  }

  /** @param {PointerEvent} event */
  #follow({ clientX, clientY }) {
    const [{ x, y, width, height }, press] = [this.#canvas.getBoundingClientRect(), this.#press];
    if (press && Math.hypot(clientX - press.clientX, clientY - press.clientY) > SLIP) this.#press = null;
    this.#moveTo([(clientX - x) / width, (clientY - y) / height]);
  }

  /** @param {number[]} place */
  #moveTo([x, y]) {
    this.#at = [Number(x.toFixed(4)), Number(y.toFixed(4))];
    this.#showRing();
    if (!this.#line) return;
    this.#line.points.push(this.#at);
    this.#redraw();
  }

  /**
   * Space may be tapped at each end of a stroke, or held through it.
   * @param {KeyboardEvent} event
   */
  #byKey(event) {
    const arrow = ARROWS[event.key];
    if (this.box.classList.contains("passive") || !(arrow || [" ", "Enter"].includes(event.key))) return;
    event.preventDefault();
    if (arrow) {
      const { width, height } = this.#canvas.getBoundingClientRect();
      this.#moveTo(
        [width, height].map((side, axis) => clamp(this.#at[axis] + (KEY_STEP * arrow[axis]) / side, 0, 0.999)),
      );
      this.#hasMoved = true;
      this.hand.moved?.(this.#at);
    } else if (event.repeat) return;
    else if (event.key === "Enter") this.hand.clicked(this.#on, this.#at);
    else {
      this.#hasMoved = false;
      this.#line ? this.#lift() : this.#lower();
    }
  }
}
