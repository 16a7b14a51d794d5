/** What the page offers for a photo of a person or an animal: a portrait in one choice, and how far they are held. */

import { contextOf, element, find, input, make } from "./dom.js";
import { applies } from "./fields.js";
import { HttpError } from "./server.js";
import { changed, onChange, state } from "./state.js";
import { submit } from "./uploads.js";

/** @import {Picture} from "./state.js" */

const SIDE = 64; // px at which their mask is measured
const NOTICEABLE = 0.02; // of a photo

/** @type {Map<string, Promise<number>>} */
const known = new Map();

/** @param {Picture} photo */
async function measure(photo) {
  const answer = await submit("select", Object.entries({ photo, kind: "figures" })).catch((error) => {
    if (!(error instanceof HttpError) || error.code !== "nothing-found") throw error;
  });
  if (!answer) return 0;
  const context = contextOf(make("canvas", { width: SIDE, height: SIDE }));
  context.drawImage(await createImageBitmap(answer.body), 0, 0, SIDE, SIDE);
  const { data } = context.getImageData(0, 0, SIDE, SIDE);
  return data.filter((value, place) => place % 4 === 0 && value > 127).length / SIDE ** 2;
}

/**
 * The part of a photo that people and animals cover. If the server cannot say, it is asked again the next time.
 * @param {Picture | null} photo
 */
export async function figuresIn(photo) {
  if (!photo) return 0;
  const coming = known.get(photo.key) ?? measure(photo);
  known.set(photo.key, coming);
  return coming.catch(() => {
    known.delete(photo.key);
    return 0;
  });
}

async function showFigures() {
  const { photo, settings } = state;
  input("[name=look][value=portrait]").checked = settings.method === "portrait";
  input("[name=look][value=fast]").checked = settings.method === "fast";
  const has = (await figuresIn(photo)) > NOTICEABLE;
  if (photo !== state.photo) return;
  element("#figures").hidden = !has || !applies("figure_hold");
  for (const word of ["figures", "rest"]) find(`#where [value=${word}]`, HTMLOptionElement).disabled = !has;
}

export function startFigures() {
  for (const value of ["fast", "portrait"]) {
    input(`[name=look][value=${value}]`).onchange = () => {
      state.settings.method = value;
      changed();
    };
  }
  onChange(showFigures);
}
