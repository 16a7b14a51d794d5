/** Progress, notices and errors. They stand in one stack over the stage, so they move nothing and never overlap. */

import { element, make } from "./dom.js";

const BRIEF = 350; // ms; shorter work shows no bar
export const CANCELLED = new Error("cancelled");

const stack = element("#messages");

/**
 * @typedef {object} Work
 * @property {AbortSignal} signal
 * @property {(label: string) => (done: number) => void} step Names a step, and returns what takes its progress.
 * @property {(lines: string[]) => void} notice
 */

/** @param {unknown} error */
export const lineOf = (error) => (error instanceof Error ? error.message : String(error));

/**
 * Show a line until the visitor dismisses it, or does something else.
 * @param {string} line
 * @param {"notice" | "error"} kind
 * @param {() => void} [again]
 */
export function say(line, kind, again) {
  const text = make("p", { role: kind === "error" ? "alert" : "status" }, line);
  const close = make("button", { ariaLabel: "Dismiss", onclick: () => row.remove() }, "✕");
  const retry = again ? [make("button", { onclick: again }, "Try again")] : [];
  const row = make("div", { className: `said ${kind}` }, text, ...retry, close);
  stack.prepend(row);
  return row;
}

/**
 * Show a line for as long as its cause lasts. Returns what takes it away.
 * @param {string} line
 */
export function standing(line) {
  const row = make("div", { className: "error" }, make("p", { role: "alert" }, line));
  stack.prepend(row);
  return () => row.remove();
}

export function clearMessages() {
  for (const row of stack.querySelectorAll(".said")) row.remove();
}

/** One activity at a time. */
export class Status {
  #current = new AbortController();
  /** @type {HTMLElement[]} */
  #rows = [];

  /**
   * Do `work` in place of whatever this was doing.
   * @param {(work: Work) => Promise<void>} work
   * @param {string} [cancelled] What to say after Cancel, beside a button that starts it again.
   */
  async run(work, cancelled) {
    this.stop();
    const current = this.#current;
    const again = cancelled ? () => this.run(work, cancelled) : undefined;
    const [label, bar, cancel] = [make("p"), make("progress"), make("button", {}, "Cancel")];
    const working = make("div", { className: "working" }, label, bar, cancel);
    let timer = 0;
    this.#rows.push(working);
    cancel.onclick = () => {
      current.abort(CANCELLED);
      working.remove();
      if (cancelled) this.#rows.push(say(cancelled, "notice", again));
    };
    try {
      await work({
        signal: current.signal,
        step(text) {
          label.textContent = bar.ariaLabel = text;
          bar.removeAttribute("value");
          timer ||= setTimeout(() => current.signal.aborted || stack.prepend(working), BRIEF);
          return (done) => {
            bar.value = done;
          };
        },
        notice: (lines) => {
          if (!current.signal.aborted) this.#rows.push(...lines.map((line) => say(line, "notice")));
        },
      });
    } catch (error) {
      if (!current.signal.aborted) this.#rows.push(say(lineOf(error), "error", again));
    } finally {
      clearTimeout(timer);
      working.remove();
    }
  }

  /** End what it is doing, and take back what it has said. */
  stop() {
    this.#current.abort();
    this.#current = new AbortController();
    for (const row of this.#rows.splice(0)) row.remove();
  }
}
