/** Files on the server. Each is sent once, and again whenever the server lacks it. */

import { keepFile, keptFile } from "./kept.js";
import { call, isGone, parsed, send, tell } from "./server.js";
import { keep, setup, state } from "./state.js";

/** @import {Fields, Picture, Sendable} from "./state.js" */

/**
 * @param {File} file
 * @param {AbortSignal} [signal]
 * @param {(done: number) => void} [progress]
 */
async function post(file, signal, progress) {
  const form = new FormData();
  form.append("file", file);
  return parsed(await send("api/uploads", form, signal, progress));
}

/**
 * Have the server read a new file, and keep a copy of it.
 * @param {File} given
 * @param {AbortSignal} [signal]
 * @param {(done: number) => void} [progress]
 * @returns {Promise<Picture>}
 */
export async function upload(given, signal, progress) {
  if (given.size > setup.limits.megabytes * 2 ** 20) {
    throw new Error(`${given.name} is over the server's ${setup.limits.megabytes} MB; use the command line for it`);
  }
  const bytes = await given.arrayBuffer().catch(() => {
    throw new Error(`${given.name} is a folder, or cannot be read; give a picture's own file`);
  });
  const file = new File([bytes], given.name);
  const { id, sha256: key, name, kind, width, height, format } = await post(file, signal, progress);
  withdraw({ key, name });
  state.ids[key] = id;
  await keepFile(key, file);
  signal?.throwIfAborted();
  return { key, name, kind, width, height, format };
}

/** @type {Map<string, Promise<Picture>>} */
const brought = new Map();

/**
 * Upload one of the page's own pictures, once.
 * @param {string} name
 */
export function bring(name) {
  const bringing =
    brought.get(name) ??
    call(`page/${name}`).then(async ({ body }) => ({ ...(await upload(new File([body], name))), ours: true }));
  brought.set(name, bringing);
  bringing.catch(() => brought.delete(name));
  return bringing;
}

/** @param {Sendable} picture */
export const fileOf = async (picture) => picture.file ?? keptFile(picture.key);

/** Delete the server's copy. @param {Sendable | null | undefined} picture */
export async function withdraw(picture) {
  const id = picture && state.ids[picture.key];
  if (!picture || !id) return;
  delete state.ids[picture.key];
  await tell(`api/uploads/${id}`, "DELETE");
}

/** @type {Map<string, Promise<string>>} */
const sending = new Map();

/** @param {Sendable} picture */
async function sendAgain(picture) {
  try {
    const file = await fileOf(picture);
    if (!file) throw new Error(`neither the server nor this browser still has ${picture.name}; choose it again`);
    const { id } = await post(new File([file], picture.name));
    state.ids[picture.key] = id;
    keep();
    return /** @type {string} */ (id);
  } finally {
    sending.delete(picture.key);
  }
}

/** @param {Sendable} picture */
function idOf(picture) {
  const known = state.ids[picture.key] ?? sending.get(picture.key);
  if (known) return known;
  const coming = sendAgain(picture);
  sending.set(picture.key, coming);
  return coming;
}

/**
 * Make a request that names uploads.
 * @template T
 * @param {Sendable[]} pictures
 * @param {(ids: string[]) => Promise<T>} request
 */
export async function naming(pictures, request) {
  const ids = await Promise.all(pictures.map(idOf));
  try {
    return await request(ids);
  } catch (error) {
    if (!isGone(error)) throw error;
  }
  for (const [number, { key }] of pictures.entries()) {
    const lacks = await call(`api/uploads/${ids[number]}/preview`).then(() => false, isGone);
    if (lacks && state.ids[key] === ids[number]) delete state.ids[key];
  }
  return request(await Promise.all(pictures.map(idOf)));
}

/**
 * @param {string} route
 * @param {Fields} fields
 * @param {AbortSignal} [signal]
 */
export function submit(route, fields, signal) {
  const pictures = fields.flatMap(([, value]) => (typeof value === "object" ? value : []));
  return naming(pictures, (ids) => {
    const body = new FormData();
    for (const [name, value] of fields) {
      body.append(name, typeof value === "object" ? ids[pictures.indexOf(value)] : String(value));
    }
    return call(`api/${route}`, { method: "POST", body, signal });
  });
}

/** @type {Map<string, Promise<string>>} */
const previews = new Map();

/**
 * An address at which the browser can show it.
 * @param {Picture} picture
 */
export function preview(picture) {
  const url =
    previews.get(picture.key) ??
    naming([picture], ([id]) => call(`api/uploads/${id}/preview`)).then(({ body }) => URL.createObjectURL(body));
  previews.set(picture.key, url);
  url.catch(() => previews.delete(picture.key));
  return url;
}
