/** The strip of paintings. */

import { button, element, find, make } from "./dom.js";
import { added, addressOf, paintingKeys, shipped, titleOf } from "./paintings.js";
import { changed, dropPainting, onChange, state } from "./state.js";
import { withdraw } from "./uploads.js";

const LINE = 40; // px, for a wheel that counts in lines

let choices = 0;

/** Begin a choice of painting. Returns what tells whether it is still the latest. */
export function claimChoice() {
  const number = ++choices;
  return () => number === choices;
}

/** @param {string} key */
export function choosePainting(key) {
  claimChoice();
  state.painting = key;
  changed();
}

/** @param {string} key */
function tile(key) {
  const image = make("img", { alt: titleOf(key), draggable: false });
  addressOf(key).then(
    (src) => Object.assign(image, { src }),
    () => {}, // its name stands in
  );
  const onchange = () => choosePainting(key);
  return make(
    "label",
    { title: titleOf(key) },
    make("input", { type: "radio", name: "painting", value: key, onchange, onclick: claimChoice }),
    image,
  );
}

/** @type {string[]} */
let listed = [];

function showStrip() {
  const [strip, second] = [element("#strip"), find("[name=second]", HTMLSelectElement)];
  const keys = paintingKeys();
  const labels = keys.map((key) => `${key} ${titleOf(key)}`);
  if (String(listed) !== String(labels)) {
    const kept = listed.every((label, number) => label === labels[number]) ? listed.length : 0; // with their focus
    while (strip.children.length > kept) strip.lastElementChild?.remove();
    strip.append(...keys.slice(kept).map(tile));
    listed = labels;
    second.replaceChildren(new Option("Nothing", ""), ...keys.map((key) => new Option(titleOf(key), key)));
  }
  for (const option of second.options) option.disabled = option.value === state.painting;
  const chosen = strip.querySelectorAll("input")[keys.indexOf(state.painting)];
  if (!chosen.checked) Object.assign(chosen, { checked: true }).scrollIntoView({ block: "nearest", inline: "nearest" });
  element("#caption cite").textContent = titleOf(state.painting);
  element("#caption span").textContent = shipped(state.painting)?.artist ?? "";
  button("#remove-painting").hidden = !added(state.painting);
}

/** @param {string} key An added painting's. */
export function removePainting(key) {
  withdraw(added(key));
  dropPainting(key);
}

export function startStrip() {
  showStrip();
  onChange(showStrip);
  const turn = (/** @type {WheelEvent} */ event) => {
    if (event.ctrlKey || Math.abs(event.deltaX) > Math.abs(event.deltaY)) return;
    event.preventDefault();
    element("#strip").scrollLeft += event.deltaY * (event.deltaMode ? LINE : 1);
  };
  element("#strip").addEventListener("wheel", turn, { passive: false });
  button("#remove-painting").onclick = () => {
    removePainting(state.painting);
    changed();
    element("#strip :checked").focus();
  };
}
