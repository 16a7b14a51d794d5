/** Selecting: what a click lands on, or the subject or the background; and asking before a model is fetched for that. */

import { contextOf, element, find, make } from "./dom.js";
import { wordFor } from "./drawings.js";
import { hasColour } from "./guides.js";
import { addMark, backToHandwork, drawingsOf, hasHandwork, marksOn, VEILS } from "./marks.js";
import { drawable } from "./order.js";
import { canvasFor, keepShape, pixelAt, render, stencilOf } from "./render.js";
import { call, parsed, Refusal } from "./server.js";
import { changed, onChange, state } from "./state.js";
import { clearMessages, Status } from "./status.js";
import { submit } from "./uploads.js";

/**
 * @import {Fields, Picture} from "./state.js"
 * @import {Work} from "./status.js"
 */

const PROMINENT = 0.05; // of a photo: figures that cover so much are its subject, and need no model

const where = find("#where", HTMLSelectElement);
const choosing = new Status();
let [clicks, choices] = [Promise.resolve(), 0];

/**
 * Return the megabytes that the server will fetch for this; or null, if the visitor says no.
 * @param {"kind" | "place" | "semantic"} purpose
 * @param {AbortSignal} signal
 */
export async function consent(purpose, signal) {
  /** @type {[string, number][]} */
  const lacking = Object.entries(await parsed(await call(`page/unfetched/${purpose}`, { signal })));
  const unasked = lacking.filter(([name]) => !state.allowed.includes(name));
  const megabytes = unasked.reduce((sum, [, size]) => sum + size, 0);
  if (!megabytes) return 0;
  const dialog = find("#fetching", HTMLDialogElement);
  element("#fetch-size").textContent = `${megabytes} MB`;
  element("#fetch-names").textContent = unasked.map(([name]) => name).join(", ");
  for (const choice of dialog.querySelectorAll("button")) choice.onclick = () => dialog.close(choice.value);
  dialog.returnValue = "";
  dialog.showModal();
  await new Promise((onclose) => Object.assign(dialog, { onclose }));
  if (!dialog.returnValue) return null;
  state.allowed.push(...unasked.map(([name]) => name));
  return megabytes;
}

/**
 * @param {Fields} fields
 * @param {AbortSignal} signal
 */
async function hasProminentFigure(fields, signal) {
  /** @type {Fields} */
  const asked = [...fields.filter(([name]) => name === "photo"), ["kind", "figures"]];
  const answer = await submit("select", asked, signal).catch((error) => {
    if (!(error instanceof Refusal)) throw error;
  });
  if (!answer) return false;
  const context = contextOf(make("canvas", { width: 64, height: 64 }));
  context.drawImage(await createImageBitmap(answer.body), 0, 0, 64, 64);
  const { data } = context.getImageData(0, 0, 64, 64);
  return data.filter((value, place) => place % 4 === 0 && value > 127).length > PROMINENT * 64 * 64;
}

/**
 * Return the key of the shape that the server finds; or null, if it may not fetch its models.
 * @param {"kind" | "place"} purpose
 * @param {Fields} fields
 * @param {Work} work
 */
async function select(purpose, fields, { signal, step }) {
  const isFree = purpose === "kind" && (await hasProminentFigure(fields, signal));
  const megabytes = isFree ? 0 : await consent(purpose, signal);
  if (megabytes === null) return null;
  step(megabytes ? `Fetching ${megabytes} MB, once` : "Selecting");
  const shape = await keepShape((await submit("select", fields, signal)).body);
  signal.throwIfAborted();
  return shape;
}

/**
 * The latest selection that covers a place, as long as the drawing has not been inverted since.
 * @param {string} on
 * @param {HTMLCanvasElement} canvas
 * @param {[number, number]} place
 */
async function selectionAt(on, canvas, place) {
  for (const { at, parts, afresh, invert } of marksOn(on).reverse()) {
    if (afresh || invert) break;
    if (parts?.[0].colour && pixelAt(await stencilOf(parts[0].shape, canvas), place)[3] > 127) return at;
  }
  return undefined;
}

/**
 * Mark the thing at a place; or take it away, if it has that colour already. Clicks are answered in turn.
 * @param {string} on
 * @param {Promise<Picture>} coming
 * @param {[number, number]} place
 * @param {string} colour
 */
export function toggleThing(on, coming, place, colour) {
  /** @param {Work} work */
  async function toggle(work) {
    const picture = await coming;
    const canvas = await render(canvasFor(picture), marksOn(on));
    const pixel = pixelAt(canvas, place);
    const isMarked = pixel[3] > 127 && hasColour(pixel, colour);
    const without = isMarked && (await selectionAt(on, canvas, place));
    if (without) addMark([on], { without });
    else {
      const include = `${(place[0] * picture.width).toFixed(1)},${(place[1] * picture.height).toFixed(1)}`;
      const shape = await select("place", Object.entries({ photo: picture, include }), work).catch(explain);
      if (!shape) return;
      addMark([on], { parts: [{ shape, colour: isMarked ? null : colour }] });
    }
    changed({ byHand: false });
  }
  clearMessages();
  clicks = clicks.then(() => new Status().run(toggle));
}

/** The server's remedies for finding nothing are a program's. @param {unknown} error */
function explain(error) {
  const found = error instanceof Refusal && /^(found no subject[^;]*|those points)/.exec(error.message)?.[0];
  if (!found) throw error;
  throw new Error(
    found.startsWith("found")
      ? `${found}; open Draw, and click what you mean`
      : "found no thing there; click the middle of one, or brush over it",
  );
}

async function chooseWhere() {
  const [word, [on], { photo }] = [where.value, drawingsOf("mask"), state];
  clearMessages();
  choices += 1;
  await choosing.run(async (work) => {
    if (word === "drawn") backToHandwork(on);
    else if (word === "everything") addMark([on], { afresh: true });
    else {
      const shape = await select("kind", Object.entries({ photo: photo ?? "", kind: word }), work).catch(explain);
      if (!shape) return;
      addMark([on], { afresh: true, word, parts: [{ shape, colour: VEILS.mask }] });
    }
    changed({ byHand: false });
  });
  choices -= 1;
  showWhere();
}

function showWhere() {
  const [on] = drawingsOf("mask");
  where.disabled = !state.photo || !drawable("mask");
  find("#where [value=drawn]", HTMLOptionElement).disabled = !hasHandwork(on);
  if (!choices) where.value = wordFor(on) ?? (marksOn(on).length ? "drawn" : "everything");
}

export function startSelecting() {
  where.onchange = chooseWhere;
  showWhere();
  onChange(showWhere);
}
