/**
 * Checks a folder's scripts, styles and pages against MDN's compatibility data, for the oldest browsers that we name.
 * It goes by names: one is a fault if no feature of that name is in all of those browsers.
 */

import { readdirSync, readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { extname, join } from "node:path";

const data = createRequire(import.meta.url)("@mdn/browser-compat-data");

const OLDEST = { safari: 16.4, safari_ios: 16.4, chrome: 111, firefox: 121 };
/** A browser that lacks one of these passes over it, and the page works. */
const OPTIONAL = ["scrollbar-width", "scrollbar-gutter", "imageSmoothingQuality", "playsinline", "cursor"];

/** The browsers that lack a feature, or have only a part of it. With `prefixed`, the -webkit- form counts. */
function lacking(feature, prefixed) {
  const serves = (version) => (support) =>
    Number.parseFloat(String(support.version_added).replace("≤", "")) <= version &&
    !(support.version_removed && Number.parseFloat(support.version_removed) <= version) &&
    !(support.flags || support.alternative_name || support.partial_implementation) &&
    (!support.prefix || (prefixed && support.prefix === "-webkit-"));
  const { support } = feature.__compat;
  return Object.keys(OLDEST).filter((browser) => ![support[browser] ?? []].flat().some(serves(OLDEST[browser])));
}

/** All features under these branches, by name. */
function byName(...branches) {
  const found = new Map();
  const walk = (branch) => {
    for (const [name, feature] of Object.entries(branch)) {
      if (name === "__compat") continue;
      const plain = name.replace(/_(static|event)$/, "");
      if (feature.__compat) found.set(plain, [...(found.get(plain) ?? []), feature]);
      walk(feature);
    }
  };
  branches.forEach(walk);
  return found;
}

const { css, html, api, javascript } = data;
const [members, types] = [byName(api, javascript.builtins), byName(css.types)];

/** Each kind of file yields the names that it uses, each with the features that it may mean. */
const READERS = {
  *".js"(text, own) {
    if (/^(?:(?:export )?(?:const|let) [^=]+= \(*|)await /m.test(text)) {
      yield ["top-level await", [javascript.operators.await.top_level]];
    }
    for (const [, owner, name] of text.matchAll(/\b([A-Z]\w+)\.(\w+)/g)) {
      yield [`${owner}.${name}`, [api[owner]?.[`${name}_static`] ?? javascript.builtins[owner]?.[name]]];
    }
    for (const [, name] of text.matchAll(/(?:\.(?:on)?|\bnew |addEventListener\("|\b(?=[a-z]+[A-Z]))(\w+)/g)) {
      if (!own.has(name)) yield [name, members.get(name)];
    }
  },
  *".css"(text) {
    if (/^\s*&/m.test(text)) yield ["nesting", [css.selectors.nesting]];
    for (const [, name, value] of text.matchAll(/([\w-]+):\s([^;{]+);/g)) {
      yield [name, [css.properties[name]], text.includes(`-webkit-${name}: ${value};`)];
      if (!OPTIONAL.includes(name)) for (const word of value.split(" ")) yield [word, [css.properties[name]?.[word]]];
    }
    for (const [, name] of text.matchAll(/(?<![\w:-])([\w-]+)\(/g)) yield [`${name}()`, types.get(name)];
    for (const [, name] of text.matchAll(/:([a-z][\w-]+)/g)) yield [`:${name}`, [css.selectors[name]]];
    for (const [, name] of text.matchAll(/@([\w-]+)/g)) yield [`@${name}`, [css["at-rules"][name]]];
    for (const [, unit] of text.matchAll(/\d([a-z]+)\b/g)) yield [unit, [css.types.length[unit]]];
  },
  *".html"(text) {
    for (const [, tag, rest] of text.matchAll(/<([a-z]\w*)([^>]*)>/g)) {
      yield [`<${tag}>`, [html.elements[tag]]];
      for (const name of rest.replace(/="[^"]*"/g, "").split(/\s+/)) {
        yield [name, [html.elements[tag]?.[name] ?? html.global_attributes[name]]];
      }
    }
  },
};

const folder = process.argv[2];
const files = readdirSync(folder).map((name) => [name, readFileSync(join(folder, name), "utf8")]);
// The names that the scripts declare, or give to their own properties, are not the browser's.
const declared = /(?:function|const|let|class|async|\}) \[?(\w+)|\b([a-z]+):|this\.(\w+) =/g;
const own = new Set(files.flatMap(([, text]) => [...text.matchAll(declared)].flatMap((each) => each.slice(1))));
const faults = new Set();
for (const [file, text] of files) {
  for (const [name, features = [], prefixed] of READERS[extname(file)]?.(text.replace(/\/\*.*?\*\//gs, ""), own) ??
    []) {
    const gaps = features.flatMap((each) => (each?.__compat ? [lacking(each, prefixed)] : []));
    if (!gaps.length || gaps.some((each) => !each.length) || OPTIONAL.includes(name)) continue;
    faults.add(`${file}: ${name} is not in ${gaps[0].map((each) => `${each} ${OLDEST[each]}`).join(", ")}`);
  }
}
for (const fault of faults) console.error(fault);
process.exit(faults.size ? 1 : 0);
