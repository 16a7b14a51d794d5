/** What the browser keeps: small values in its storage, and files in its database. The page works without either. */

const PREFIX = "reshuffle 2 ";
const MOST_BYTES = 500 * 2 ** 20; // of files that this tab does not use, and another may
export const MOST_AGE = 30 * 24 * 3600 * 1000; // ms since the last use

/** @type {Map<string, File>} */
const files = new Map();
let isForgetting = false;

/** Tell whoever listens for "unkept" that a reload would lose work. */
const fail = () => void dispatchEvent(new Event("unkept"));

/**
 * This tab's value; or else the last that any tab stored.
 * @param {string} name
 */
export function recall(name) {
  try {
    return JSON.parse(sessionStorage.getItem(PREFIX + name) ?? localStorage.getItem(PREFIX + name) ?? "null");
  } catch {
    return null;
  }
}

/**
 * @param {string} name
 * @param {unknown} value
 * @param {unknown} forOtherTabs
 */
export function store(name, value, forOtherTabs = value) {
  pin(name, value);
  share(name, forOtherTabs);
}

/** Keep one value for all tabs. @param {string} name @param {unknown} value */
export function share(name, value) {
  try {
    if (!isForgetting) localStorage.setItem(PREFIX + name, JSON.stringify(value));
  } catch {
    fail();
  }
}

/** The last value that any tab stored. @param {string} name */
export function shared(name) {
  try {
    return JSON.parse(localStorage.getItem(PREFIX + name) ?? "null");
  } catch {
    return null;
  }
}

/** Keep a value for this tab alone. @param {string} name @param {unknown} value */
export function pin(name, value) {
  try {
    if (!isForgetting) sessionStorage.setItem(PREFIX + name, JSON.stringify(value));
  } catch {
    fail();
  }
}

/** @param {string} name */
export function discard(name) {
  for (const storage of [sessionStorage, localStorage]) storage.removeItem(PREFIX + name);
}

/** Those of all stored values. */
export function names() {
  try {
    const keys = new Set([...Object.keys(localStorage), ...Object.keys(sessionStorage)]);
    return [...keys].filter((key) => key.startsWith(PREFIX)).map((key) => key.slice(PREFIX.length));
  } catch {
    return [];
  }
}

/**
 * @template T
 * @param {IDBRequest<T>} request
 * @returns {Promise<T>}
 */
const answer = (request) =>
  new Promise((resolve, reject) => {
    request.onsuccess = () => resolve(request.result);
    request.onerror = () => reject(request.error);
  });

/** @type {Promise<IDBDatabase> | undefined} */
let opening;

/**
 * Do `work` on two tables: that of files, and that of each one's size and last use.
 * @template T
 * @param {(files: IDBObjectStore, uses: IDBObjectStore) => T} work
 */
async function transact(work) {
  if (!opening) {
    const request = indexedDB.open("reshuffle", 1);
    request.onupgradeneeded = () => {
      request.result.createObjectStore("files");
      request.result.createObjectStore("uses", { keyPath: "key" });
    };
    opening = answer(request);
  }
  try {
    const transaction = (await opening).transaction(["files", "uses"], "readwrite");
    const done = new Promise((resolve, reject) => {
      transaction.oncomplete = resolve;
      transaction.onabort = () => reject(transaction.error);
    });
    const [result] = await Promise.all([work(transaction.objectStore("files"), transaction.objectStore("uses")), done]);
    return result;
  } catch (error) {
    opening = undefined; // Safari closes the database while a phone sleeps
    throw error;
  }
}

/**
 * @param {string} key
 * @param {File} file
 */
export async function keepFile(key, file) {
  files.set(key, file);
  const bytes = await file.arrayBuffer(); // a private window of Safari's stores no blobs
  await transact((table, uses) => {
    if (isForgetting) return;
    table.put({ bytes, name: file.name }, key);
    uses.put({ key, size: file.size, used: Date.now() });
  }).catch(fail);
}

/** @param {string} key */
export async function keptFile(key) {
  if (!files.has(key)) {
    const found = await transact((table) => answer(table.get(key))).catch(() => null);
    if (found) files.set(key, new File([found.bytes], found.name));
  }
  return files.get(key);
}

/**
 * Delete the files that are old, and the least recently used of those that take too much room.
 * @param {Set<string>} inUse
 */
export function tidyFiles(inUse) {
  return transact(async (table, uses) => {
    let bytes = 0;
    for (const each of (await answer(uses.getAll())).sort((one, other) => other.used - one.used)) {
      if (inUse.has(each.key)) {
        uses.put({ ...each, used: Date.now() });
        continue;
      }
      bytes += each.size;
      if (bytes <= MOST_BYTES && Date.now() - each.used < MOST_AGE) continue;
      for (const from of [table, uses, files]) from.delete(each.key);
    }
  }).catch(() => {});
}

/** Delete everything, and keep nothing more until the page is loaded again. */
export async function forgetAll() {
  isForgetting = true;
  names().forEach(discard);
  await transact((table, uses) => [table.clear(), uses.clear()]).catch(() => {});
}
