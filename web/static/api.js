/** The server's API: sending each picture once, and following a job. */

import { keep, setup, state } from "./state.js";

/**
 * @import {Picture} from "./state.js"
 * @typedef {[name: string, value: string | number | boolean | Picture][]} Fields
 * @typedef {{id: string, state: string, progress: number, notices: string[], error: string | null, name: string}} Job
 * @typedef {{blob: Blob, name: string, notices: string[]}} Result
 */

const PATIENCE = 5; // s: long enough for a reload. After that, the work of a closed tab stops.
const POLL = 0.25; // s for which the server holds each answer. A timer of ours would sleep in a hidden tab.
const UNREACHABLE = "the server does not answer; see that it is running, and try again";

/** What was sent, by key, in case the server has deleted it meanwhile. @type {Map<string, File>} */
const files = new Map();

class Refusal extends Error {
  /**
   * @param {string} line
   * @param {number} status
   * @param {string | null} type A proxy answers with a whole page.
   */
  constructor(line, status, type) {
    super(type?.startsWith("text/plain") ? line : `the server answered with error ${status}; try again`);
    this.status = status;
  }
}

/** @param {unknown} error */
const isGone = (error) => error instanceof Refusal && error.status === 404;

/**
 * @param {string} path
 * @param {RequestInit} [options]
 */
async function call(path, options) {
  const response = await fetch(new URL(`api/${path}`, location.origin + location.pathname), options).catch((error) => {
    throw options?.signal?.aborted ? error : new Error(UNREACHABLE);
  });
  if (!response.ok) throw new Refusal(await response.text(), response.status, response.headers.get("content-type"));
  return response;
}

/** @param {string} path */
const discard = (path) => void call(path, { method: "DELETE" }).catch(() => {});

/**
 * @param {File} file
 * @param {AbortSignal} [signal]
 * @param {(done: number) => void} [progress] Which `fetch` cannot give.
 * @returns {Promise<Picture>}
 */
export async function upload(file, signal, progress) {
  if (file.size > setup.limits.megabytes * 2 ** 20) {
    throw new Error(`${file.name} is over the server's ${setup.limits.megabytes} MB; use the command line for it`);
  }
  const [request, form] = [new XMLHttpRequest(), new FormData()];
  form.append("file", file);
  request.open("POST", "api/uploads");
  request.upload.onprogress = (event) => progress?.(event.loaded / event.total);
  signal?.addEventListener("abort", () => request.abort());
  await new Promise((resolve) => {
    request.onloadend = resolve;
    request.send(form);
  });
  signal?.throwIfAborted();
  if (!request.status) throw new Error(UNREACHABLE);
  if (request.status !== 201) {
    throw new Refusal(request.responseText, request.status, request.getResponseHeader("content-type"));
  }
  const picture = JSON.parse(request.responseText);
  files.set(picture.id, file);
  return { ...picture, key: picture.id };
}

/** @type {Map<string, Promise<string>>} */
const previews = new Map();

/**
 * An address at which the browser can show it.
 * @param {Picture} picture
 */
export function preview(picture) {
  const known = previews.get(picture.key);
  const url = known ?? call(`uploads/${picture.id}/preview`).then(async (got) => URL.createObjectURL(await got.blob()));
  previews.set(picture.key, url);
  url.catch(() => previews.delete(picture.key));
  return url;
}

/** @param {Picture} picture */
export const fileOf = (picture) => files.get(picture.key);

/**
 * Take a file that was made again after a reload.
 * @param {Picture} picture
 * @param {File} file
 */
export function remember(picture, file) {
  files.set(picture.key, file);
  return picture;
}

/** @param {Picture | null | undefined} picture */
export function forget(picture) {
  if (!picture) return;
  discard(`uploads/${picture.id}`);
  previews.get(picture.key)?.then(URL.revokeObjectURL, () => {});
  previews.delete(picture.key);
  files.delete(picture.key);
}

/**
 * Paint. A slot keeps one job, so an order that was placed already, as before a reload, is not painted again.
 * @param {string} slot
 * @param {Fields} fields
 * @param {AbortSignal} signal
 * @param {(done: number) => void} progress
 * @returns {Promise<Result>}
 */
export async function paint(slot, fields, signal, progress) {
  signal.throwIfAborted();
  const signature = JSON.stringify(
    fields.map(([name, value]) => [name, typeof value === "object" ? value.key : value]),
  );
  const placed = Object.values(state.jobs).find((each) => each?.signature === signature);
  if (placed) {
    try {
      return await follow(placed.id, signal, progress);
    } catch (error) {
      if (!isGone(error)) throw error;
    }
  }
  release(slot);
  const { id } = await start(fields);
  const cancel = () => discard(`jobs/${id}`);
  if (signal.aborted) cancel();
  signal.throwIfAborted();
  state.jobs[slot] = { signature, id };
  keep();
  return follow(id, signal, progress).catch((error) => {
    if (signal.aborted && state.jobs[slot]?.id === id) release(slot);
    throw error;
  });
}

/**
 * Cancel a slot's job, and delete its result.
 * @param {string} slot
 */
export function release(slot) {
  const job = state.jobs[slot];
  if (job) discard(`jobs/${job.id}`);
  state.jobs[slot] = undefined;
}

/**
 * @param {Fields} fields
 * @returns {Promise<Job>}
 */
async function start(fields) {
  const post = async () => {
    const body = new FormData();
    for (const [name, value] of fields) body.append(name, typeof value === "object" ? value.id : String(value));
    body.append("patience", String(PATIENCE));
    return (await call("jobs", { method: "POST", body })).json();
  };
  return post().catch(async (error) => {
    if (!isGone(error)) throw error;
    for (const [, value] of fields) if (typeof value === "object") await restore(value);
    return post();
  });
}

/** @param {Picture} picture */
async function restore(picture) {
  await call(`uploads/${picture.id}/preview`).catch(async () => {
    const file = fileOf(picture);
    if (!file) throw new Error(`the server no longer has ${picture.name}; reload the page, and choose it again`);
    picture.id = (await upload(file)).id;
    files.delete(picture.id);
  });
}

/**
 * @param {string} id
 * @param {AbortSignal} signal
 * @param {(done: number) => void} progress
 */
async function follow(id, signal, progress) {
  for (;;) {
    /** @type {Job} */
    const job = await (await call(`jobs/${id}?wait=${POLL}`, { signal })).json();
    if (job.error) throw new Error(job.error);
    progress(job.progress);
    if (job.state === "done") {
      return { blob: await (await call(`jobs/${id}/result`, { signal })).blob(), name: job.name, notices: job.notices };
    }
  }
}
