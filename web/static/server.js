/** Requests. While the server does not answer they wait, and go on when it does. */

import { standing } from "./status.js";

const PAUSE = 1000; // ms between tries
const TRIES = 3; // of a request that breaks off while the server answers others
const UNREACHABLE = "The server does not answer; see that it is running. Your work is kept, and goes on when it does.";

export class HttpError extends Error {
  /**
   * @param {string} line
   * @param {number} status
   * @param {string | null} [code] The library's, which stays when the line is reworded.
   */
  constructor(line, status, code) {
    super(line);
    this.status = status;
    this.code = code;
  }
}

/** @param {unknown} error */
export const isGone = (error) => error instanceof HttpError && error.status === 404;

/** Without the name and password that the page's own address may hold. @param {string} path */
export const addressFor = (path) => new URL(path, location.origin + location.pathname);

async function answers() {
  return Boolean((await fetch(addressFor("page/icon.svg")).catch(() => null))?.ok);
}

/** @type {Promise<void> | null} */
let waiting = null;

async function untilItAnswers() {
  const end = standing(UNREACHABLE);
  do await new Promise((resolve) => setTimeout(resolve, PAUSE));
  while (!(await answers()));
  end();
  waiting = null;
}

/**
 * @param {() => Promise<Response>} attempt
 * @param {AbortSignal | null} [signal]
 */
async function persist(attempt, signal) {
  for (let tries = 0; tries < TRIES; ) {
    const got = await attempt()
      .then(async (response) => ({ response, body: await response.blob() }))
      .catch(() => null);
    signal?.throwIfAborted();
    if (got?.response.ok) return { body: got.body, headers: got.response.headers };
    if (got?.response.headers.get("content-type")?.startsWith("text/plain")) {
      throw new HttpError(await got.body.text(), got.response.status, got.response.headers.get("reshuffle-code"));
    }
    if (await answers()) {
      // A proxy's own errors are whole pages.
      if (got) throw new HttpError(`the server answered with error ${got.response.status}; try again`, 0);
      tries += 1;
    } else {
      waiting ??= untilItAnswers();
      await waiting;
    }
    signal?.throwIfAborted();
  }
  throw new Error("the connection broke off each time; check the network, and try again");
}

/**
 * @param {string} path
 * @param {RequestInit} [options]
 */
export const call = (path, options) => persist(() => fetch(addressFor(path), options), options?.signal);

/** @param {{body: Blob}} answer */
export const parsed = async ({ body }) => JSON.parse(await body.text());

/**
 * Make a request that matters too little to be made again.
 * @param {string} path
 * @param {string} [method]
 */
export const tell = (path, method) => fetch(addressFor(path), { method, keepalive: true }).catch(() => null);

/**
 * Post with `progress`, which `fetch` cannot give.
 * @param {string} path
 * @param {FormData} form
 * @param {AbortSignal} [signal]
 * @param {(done: number) => void} [progress]
 */
export function send(path, form, signal, progress) {
  async function attempt() {
    const request = new XMLHttpRequest();
    request.open("POST", addressFor(path));
    request.upload.onprogress = (event) => progress?.(event.loaded / event.total);
    signal?.addEventListener("abort", () => request.abort());
    await new Promise((resolve) => {
      request.onloadend = resolve;
      request.send(form);
    });
    const headers = { "content-type": request.getResponseHeader("content-type") ?? "" };
    return new Response(request.responseText, { status: request.status, headers }); // throws if none came
  }
  return persist(attempt, signal);
}
