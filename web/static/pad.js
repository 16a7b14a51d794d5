/** A surface to draw on, over a picture, by pointer or by keyboard. */

import { preview } from "./api.js";
import { ARROWS, clamp, make } from "./dom.js";
import { drawing, trace } from "./drawings.js";

/**
 * @import {Line} from "./state.js"
 * @typedef {{colour: string | null, width: number}} Brush Its width is a part of the picture's longer side.
 */

const KEY_STEP = 0.025; // of the picture
const KEYS = "The arrow keys move the brush, and Space lowers and lifts it.";

export class Pad {
  #canvas = make("canvas", { tabIndex: 0, role: "application" });
  #uploaded = make("img", { className: "uploaded", alt: "", hidden: true });
  #ring = make("div", { className: "ring" });
  /** @type {[number, number]} */
  #at = [0.5, 0.5];
  /** @type {Line | null} */
  #line = null;
  #on = "";
  #aspect = 1;

  /**
   * @param {HTMLElement} box
   * @param {string} label
   * @param {() => Brush} brush
   * @param {(on: string, line: Line) => void} drawn
   */
  constructor(box, label, brush, drawn) {
    this.box = box;
    this.brush = brush;
    this.drawn = drawn;
    const canvas = Object.assign(this.#canvas, { ariaLabel: `${label} ${KEYS}` });
    box.append(this.#uploaded, canvas, this.#ring);
    canvas.onpointerdown = (event) => {
      event.stopPropagation();
      if (event.button || !event.isPrimary) return;
      canvas.setPointerCapture(event.pointerId);
      this.#follow(event);
      this.#lower();
    };
    canvas.onpointermove = (event) => event.isPrimary && this.#follow(event);
    canvas.onlostpointercapture = canvas.onblur = () => this.#lift();
    canvas.onfocus = () => this.#moveTo(...this.#at);
    canvas.onkeydown = (event) => this.#byKey(event);
  }

  /**
   * @param {string} on The drawing.
   * @param {number} aspect
   * @param {boolean} active
   */
  show(on, aspect, active) {
    [this.#on, this.#aspect] = [on, aspect];
    const { upload } = drawing(on);
    this.box.classList.toggle("passive", !active || Boolean(upload));
    this.#canvas.tabIndex = active && !upload ? 0 : -1;
    this.#uploaded.hidden = !upload;
    if (upload) preview(upload).then((src) => Object.assign(this.#uploaded, { src }));
    this.#redraw();
  }

  get #width() {
    return this.brush().width / Math.min(1, this.#aspect);
  }

  #redraw() {
    trace(this.#canvas, this.#aspect, [...drawing(this.#on).lines, ...(this.#line ? [this.#line] : [])]);
  }

  #lower() {
    this.#line = { colour: this.brush().colour, width: this.#width, points: [this.#at] };
    this.#redraw();
  }

  #lift() {
    const line = this.#line;
    this.#line = null;
    if (line) this.drawn(this.#on, line);
  }

  /** @param {PointerEvent} event */
  #follow(event) {
    const { x, y, width, height } = this.#canvas.getBoundingClientRect();
    this.#moveTo((event.clientX - x) / width, (event.clientY - y) / height);
  }

  /**
   * @param {number} x
   * @param {number} y
   */
  #moveTo(x, y) {
    this.#at = [Number(x.toFixed(4)), Number(y.toFixed(4))];
    Object.assign(this.#ring.style, { left: `${100 * x}%`, top: `${100 * y}%`, width: `${100 * this.#width}%` });
    if (!this.#line) return;
    this.#line.points.push(this.#at);
    this.#redraw();
  }

  /** @param {KeyboardEvent} event */
  #byKey(event) {
    const arrow = ARROWS[event.key];
    const moved = (/** @type {number} */ axis) => clamp(this.#at[axis] + KEY_STEP * (arrow?.[axis] ?? 0), 0, 1);
    if (this.box.classList.contains("passive") || !(arrow || event.key === " ")) return;
    event.preventDefault();
    if (arrow) this.#moveTo(moved(0), moved(1));
    else if (this.#line) this.#lift();
    else this.#lower();
  }
}
