/** The paintings, whether they come with the page or were added. Each is known by its key. */

import { setup, state } from "./state.js";
import { bring, preview } from "./uploads.js";

export const paintingKeys = () => [...setup.paintings, ...state.added].map((each) => each.key);

/** @param {string} key */
export const shipped = (key) => setup.paintings.find((each) => each.key === key);

/** @param {string} key */
export const added = (key) => state.added.find((each) => each.key === key);

/** @param {string} key */
export const titleOf = (key) => shipped(key)?.title ?? added(key)?.name ?? "";

/** @param {string} key */
export async function addressOf(key) {
  const own = added(key);
  return own ? preview(own) : `page/${key}.jpg`;
}

/** The chosen one, as an upload. */
export const paintingAsUpload = async () => added(state.painting) ?? bring(`${state.painting}.jpg`);

/** The chosen one's. */
export const sizeOfPainting = () => added(state.painting) ?? shipped(state.painting) ?? setup.paintings[0];
