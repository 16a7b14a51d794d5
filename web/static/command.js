/** The command line that repeats the picture. */

import { button, element, make } from "./dom.js";
import { setup } from "./state.js";
import { fileOf } from "./uploads.js";

/** @import {Fields, Sendable} from "./state.js" */

const COPIED = 2000; // ms

/** As a POSIX shell wants it. @param {string} word */
const quoted = (word) => (/^[\w%+,./:=@-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`);

/** So that it is taken for neither a flag nor a shipped painting. @param {string} name */
const asPath = (name) => (name.startsWith("-") ? `./${name}` : name);

/**
 * @param {Fields} fields
 * @param {string} out
 */
export function showCommand(fields, out) {
  const taken = new Set([out, ...setup.paintings.map((each) => each.key)]);
  /** @type {Map<Sendable, string>} */
  const names = new Map();
  for (const [field, value] of fields) {
    if (typeof value !== "object" || names.has(value)) continue;
    const name = taken.has(value.name) ? `${field}-${names.size}-${value.name}` : value.name;
    names.set(value, name);
    taken.add(name);
  }
  const texture = fields.some(([name]) => name === "texture");
  const words = fields.flatMap(([name, value]) => {
    const given = typeof value === "object" ? [asPath(names.get(value) ?? "")] : String(value).split(" ");
    if (name === "photo" || (name === "style" && texture)) return given;
    const flag = { style: "-s", texture: "--size" }[name] ?? `--${name.replaceAll("_", "-")}`;
    return value === true ? [flag] : [flag, ...given];
  });
  const line = ["reshuffle", texture ? "texture" : "stylize", ...words, "-o", asPath(out)];
  element("#command").replaceChildren(...line.flatMap((word) => [" ", make("span", {}, quoted(word))]).slice(1));
  offer([...names].filter(([picture, name]) => picture.ours || name !== picture.name));
}

/** @param {[Sendable, string][]} files Those that the visitor lacks, at least under that name. */
function offer(files) {
  const named = element("#named");
  for (const link of named.querySelectorAll("a")) URL.revokeObjectURL(link.href);
  const links = files.map(([picture, name]) => {
    const link = make("a", { download: name }, name);
    fileOf(picture).then((file) => file && link.setAttribute("href", URL.createObjectURL(file)));
    return link;
  });
  named.replaceChildren(...(links.length ? ["Save what it names:", ...links] : []));
}

export function startCommand() {
  const copy = button("#copy");
  copy.onclick = async () => {
    getSelection()?.selectAllChildren(element("#command"));
    const writing = navigator.clipboard?.writeText(element("#command").textContent ?? ""); // plain HTTP has none
    copy.textContent = (await writing?.then(() => "Copied").catch(() => "")) || "Selected: now copy it";
    setTimeout(() => copy.replaceChildren("Copy"), COPIED);
  };
}
