/** The pretrained models: asking before the server fetches one, and showing how far that has come. */

import { element, find } from "./dom.js";
import { call, parsed, tell } from "./server.js";

/** @import {Work} from "./status.js" */

const POLL = 0.25; // s for which the server holds each answer

/**
 * @param {string[]} names
 * @param {number} megabytes
 */
async function agrees(names, megabytes) {
  const dialog = find("#fetching", HTMLDialogElement);
  element("#fetch-size").textContent = `${megabytes} MB`;
  element("#fetch-names").textContent = names.join(", ");
  for (const choice of dialog.querySelectorAll("button")) choice.onclick = () => dialog.close(choice.value);
  dialog.returnValue = "";
  dialog.showModal();
  await new Promise((onclose) => Object.assign(dialog, { onclose }));
  return Boolean(dialog.returnValue);
}

/**
 * Return whether the server now has the models for this. It has not if the visitor says no.
 * @param {"kind" | "place" | "semantic"} purpose
 * @param {Work} work
 */
export async function obtainModels(purpose, { signal, step }) {
  /** @type {Record<string, number>} */
  const lacking = await parsed(await call(`page/unfetched/${purpose}`, { signal }));
  const total = Object.values(lacking).reduce((sum, size) => sum + size, 0);
  if (!total) return true;
  if (!(await agrees(Object.keys(lacking), total))) return false;
  let job = await parsed(await call(`page/fetch/${purpose}`, { method: "POST" }));
  try {
    while (job.state !== "done") {
      if (job.error) throw new Error(job.error);
      step(`Fetching, once: ${Math.round(job.progress * total)} of ${total} MB`)(job.progress);
      job = await parsed(await call(`api/jobs/${job.id}?wait=${POLL}`, { signal }));
    }
    return true;
  } finally {
    tell(`api/jobs/${job.id}`, "DELETE");
  }
}
