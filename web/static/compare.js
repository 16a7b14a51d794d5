/** The photo in all the paintings, to choose from. */

import { button, element, find, make } from "./dom.js";
import { fieldsIn } from "./fields.js";
import { addressOf, paintingKeys, titleOf } from "./paintings.js";
import { onChange, state } from "./state.js";
import { lineOf } from "./status.js";
import { choosePainting } from "./strip.js";
import { submit } from "./uploads.js";

const SIDE = 480; // px

const dialog = find("#compared", HTMLDialogElement);

/** @param {string} key */
function tile(key) {
  const [result, painting] = [make("span", { className: "result" }), make("img", { alt: "" })];
  addressOf(key).then(
    (src) => Object.assign(painting, { src }),
    () => {}, // its result tells why
  );
  const onclick = () => {
    dialog.close();
    choosePainting(key);
  };
  const pressed = { type: /** @type {const} */ ("button"), onclick, ariaPressed: String(key === state.painting) };
  return { key, result, choice: make("button", pressed, result, painting, make("cite", {}, titleOf(key))) };
}

async function compare() {
  const [tiles, closing, { photo }] = [paintingKeys().map(tile), new AbortController(), state];
  if (!photo) return;
  element("#sheet").replaceChildren(...tiles.map((each) => each.choice));
  element("#sheet").style.setProperty("--shape", String(Math.min(Math.max(photo.width / photo.height, 0.75), 2)));
  dialog.onclose = () => {
    closing.abort();
    for (const image of dialog.querySelectorAll(".result img")) URL.revokeObjectURL(image.getAttribute("src") ?? "");
  };
  dialog.showModal();
  const rest = Object.entries({ size: SIDE, format: photo.format === "jpg" ? "jpg" : "png" });
  for (const { key, result } of tiles) {
    if (closing.signal.aborted) return;
    try {
      const { body } = await submit("stylize", [...(await fieldsIn(key)), ...rest], closing.signal);
      result.append(make("img", { alt: "", src: URL.createObjectURL(body) }));
    } catch (error) {
      result.append(lineOf(error));
    }
  }
}

export function startCompare() {
  button("#compare").onclick = compare;
  button("#compared .top button").onclick = () => dialog.close();
  onChange(() => {
    button("#compare").disabled = !state.photo || state.settings.texture;
  });
}
