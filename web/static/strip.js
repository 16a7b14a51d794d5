/** The strip of paintings. */

import { forget, preview } from "./api.js";
import { button, element, find, make } from "./dom.js";
import { added } from "./order.js";
import { changed, onChange, setup, state } from "./state.js";

/** @param {string} key */
const shipped = (key) => setup.paintings.find((each) => each.key === key);

/** @param {string} key */
export const titleOf = (key) => shipped(key)?.title ?? added(key)?.name ?? "";

/** @param {string} key */
export async function addressOf(key) {
  const own = added(key);
  return own ? preview(own) : `page/${key}.jpg`;
}

/** @param {string} key */
function tile(key) {
  const image = make("img", { alt: titleOf(key), draggable: false });
  addressOf(key).then(
    (src) => Object.assign(image, { src }),
    () => {}, // its name stands in
  );
  const onchange = () => {
    state.painting = key;
    changed("painting");
  };
  return make(
    "label",
    { title: titleOf(key) },
    make("input", { type: "radio", name: "painting", value: key, onchange }),
    image,
  );
}

let listed = "";

function showStrip() {
  const [strip, second] = [element("#strip"), find("[name=second]", HTMLSelectElement)];
  const keys = [...state.added, ...setup.paintings].map((each) => each.key);
  if (listed !== String(keys)) {
    listed = String(keys);
    strip.replaceChildren(...keys.map(tile));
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
  forget(added(key));
  state.added = state.added.filter((each) => each.key !== key);
  if (state.painting === key) state.painting = (state.added[0] ?? setup.paintings[0]).key;
  if (state.settings.second === key) state.settings.second = "";
}

export function startStrip() {
  showStrip();
  onChange(showStrip);
  button("#remove-painting").onclick = () => {
    removePainting(state.painting);
    changed("painting");
    element("#strip :checked").focus();
  };
}
