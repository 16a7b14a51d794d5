/** The server's jobs. Each slot holds one, which goes on while a phone sleeps, and through a reload. */

import { call, isGone, parsed, tell } from "./server.js";
import { keep, setup, state } from "./state.js";
import { CANCELLED } from "./status.js";
import { submit } from "./uploads.js";

/**
 * @import {Fields} from "./state.js"
 * @typedef {{id: string, state: string, progress: number, notices: string[], notice_codes: string[], error: string | null, name: string}} Job
 * @typedef {{blob: Blob, name: string, notices: string[], codes: string[]}} Result
 */

// Seconds for which a job goes on unasked: while its tab is open; once that has gone; and once it is not wanted.
const [WHILE_OPEN, FOR_A_RELOAD, FOR_OTHER_TABS] = [60 * setup.limits.minutes, 8, 1];
const POLL = 0.25; // s for which the server holds each answer. A timer of ours would sleep in a hidden tab.
const RESTARTS = 2;

/** @param {Fields} fields */
const signatureOf = (fields) =>
  JSON.stringify(fields.map(([name, value]) => [name, typeof value === "object" ? [value.key, value.name] : value]));

/**
 * Paint. What some slot has asked for already is not painted again, unless the server has lost it.
 * @param {string} slot
 * @param {Fields} fields
 * @param {AbortSignal} signal
 * @param {(done: number) => void} progress
 * @returns {Promise<Result>}
 */
export async function paint(slot, fields, signal, progress) {
  const signature = signatureOf(fields);
  for (let restarts = 0; ; restarts++) {
    signal.throwIfAborted();
    keepOnly(slot, fields);
    let job = Object.values(state.jobs).find((each) => each?.signature === signature);
    if (!job) {
      job = { signature, id: (await parsed(await submit("jobs", fields))).id };
      if (signal.aborted) tell(`api/jobs/${job.id}`, "DELETE");
      signal.throwIfAborted();
    }
    state.jobs[slot] = job;
    keep();
    try {
      return await follow(slot, signal, progress);
    } catch (error) {
      if (!isGone(error) || restarts === RESTARTS) throw error;
    }
  }
}

/**
 * Wait for a slot's job.
 * @param {string} slot
 * @param {AbortSignal} signal
 * @param {(done: number) => void} progress
 * @returns {Promise<Result>}
 */
export async function follow(slot, signal, progress) {
  const id = state.jobs[slot]?.id;
  try {
    for (;;) {
      /** @type {Job} */
      const job = await parsed(await call(`api/jobs/${id}?wait=${POLL}&patience=${WHILE_OPEN}`, { signal }));
      if (job.error) throw new Error(job.error);
      progress(job.progress);
      if (job.state !== "done") continue;
      const { body } = await call(`api/jobs/${id}/result`, { signal });
      return { blob: body, name: job.name, notices: job.notices, codes: job.notice_codes };
    }
  } catch (error) {
    const slots = !signal.aborted ? Object.keys(state.jobs) : signal.reason === CANCELLED ? [slot] : [];
    for (const each of slots) if (state.jobs[each]?.id === id) release(each);
    throw error;
  }
}

/**
 * Release a slot's job, unless it paints these fields.
 * @param {string} slot
 * @param {Fields} fields
 */
export function keepOnly(slot, fields) {
  if (state.jobs[slot]?.signature !== signatureOf(fields)) release(slot);
}

/**
 * End a slot's job and delete its result, unless another slot has it. A copy of this tab may wait for a slow one.
 * @param {string} slot
 */
export async function release(slot) {
  const id = state.jobs[slot]?.id;
  if (!id) return;
  delete state.jobs[slot];
  keep();
  if (Object.values(state.jobs).some((each) => each?.id === id)) return;
  if (slot !== "still") {
    const job = await (await tell(`api/jobs/${id}?patience=${FOR_OTHER_TABS}`))?.json().catch(() => null);
    if (job?.state !== "done") return;
  }
  await tell(`api/jobs/${id}`, "DELETE");
}

/** @param {number} seconds */
function setPatience(seconds) {
  for (const job of Object.values(state.jobs)) tell(`api/jobs/${job?.id}?patience=${seconds}`);
}

export function startJobs() {
  setPatience(WHILE_OPEN);
  addEventListener("pagehide", (event) => event.persisted || setPatience(FOR_A_RELOAD));
}
