/** The sliders, switches and lists. Each has its setting's name, and is disabled where that does not apply. */

import { button, element, input } from "./dom.js";
import { applies, method, mixes, mostStrength, moves } from "./fields.js";
import { obtainModels } from "./models.js";
import { changed, onChange, setup, state, USUAL } from "./state.js";
import { Status } from "./status.js";

/** @typedef {keyof typeof USUAL} Name */

const IN_MORE = /** @type {const} */ (["color_hold", "skin_hold", "color", "texture"]);

const { settings } = state;
const asking = new Status();

/** @type {Partial<Record<Name, () => boolean>>} */
const APPLIES = {
  strength: () => applies("strength"),
  style_scale: () => applies("style_scale"),
  color_hold: () => applies("color_hold"),
  figure_hold: () => applies("figure_hold"),
  skin_hold: () => applies("skin_hold"),
  semantic: () => applies("semantic"),
  color: () => !settings.texture,
  second: () => applies("style_weights"),
  share: mixes,
  method: () => method() !== "color",
  width: () => settings.texture,
  height: () => settings.texture,
  tile: () => settings.texture && method() === "reshuffle",
  seconds: moves,
  steadiness: () => moves() && method() !== "color",
};

function controls() {
  const all = /** @type {NodeListOf<HTMLInputElement>} */ (document.querySelectorAll("input, select"));
  return [...all].filter((each) => each.name in USUAL).map((each) => ({ name: /** @type {Name} */ (each.name), each }));
}

/** @param {HTMLInputElement} slider */
function readOut(slider) {
  const [value, low, high] = [slider.value, slider.min, slider.max].map(Number);
  slider.style.setProperty("--filled", `${(100 * (value - low)) / (high - low)}%`);
  const { unit } = slider.dataset;
  if (!unit || !slider.nextElementSibling) return;
  const number = unit === "%" ? Math.round(100 * value) : unit === "×" ? value.toFixed(1) : value;
  slider.nextElementSibling.textContent = slider.ariaValueText = `${number}${unit}`;
}

function showSettings() {
  if (settings.second === state.painting) settings.second = "";
  input("[name=strength]").max = String(mostStrength());
  for (const { name, each } of controls()) {
    if (each.type === "checkbox") each.checked = settings[name];
    else each.value = settings[name];
    each.disabled = APPLIES[name]?.() === false;
    if (each.type === "range") readOut(each);
  }
  button("#reseed").disabled = method() === "color";
  const isOffered = settings.method === "fast" || (settings.method === "portrait" && !element("#figures").hidden);
  const unusual = mixes() || !isOffered || IN_MORE.some((name) => settings[name] !== USUAL[name]);
  button("[aria-controls=more]").classList.toggle("in-use", unusual);
}

/** It needs a model, so the visitor is asked first. */
async function switchLikeForLike() {
  const { checked } = input("[name=semantic]");
  await asking.run(async (work) => {
    if (checked && !(await obtainModels("semantic", work))) return;
    settings.semantic = checked;
    changed();
  });
  showSettings();
}

export function startSettings() {
  input("[name=width]").max = input("[name=height]").max = String(setup.limits.texture);
  input("[name=seconds]").max = String(setup.limits.seconds);
  element("#minutes").textContent = String(setup.limits.minutes);
  for (const { name, each } of controls()) {
    each.onchange = () => {
      if (!each.reportValidity()) return;
      const numeric = typeof USUAL[name] === "number";
      settings[name] = each.type === "checkbox" ? each.checked : numeric ? Number(each.value) : each.value;
      changed();
    };
  }
  input("[name=semantic]").onchange = switchLikeForLike;
  for (const slider of /** @type {NodeListOf<HTMLInputElement>} */ (document.querySelectorAll("[type=range]"))) {
    slider.oninput = () => readOut(slider);
    readOut(slider);
  }
  button("#reseed").onclick = () => {
    settings.seed += 1;
    changed();
  };
  showSettings();
  onChange(showSettings);
}
