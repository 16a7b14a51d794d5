/** One activity's progress, with Cancel, and then its notices or its error: beside the control that began it. */

import { element, make } from "./dom.js";

const BRIEF = 350; // ms; shorter work shows no bar

/**
 * @typedef {object} Work
 * @property {AbortSignal} signal
 * @property {(label: string) => (done: number) => void} step Names a step, and returns what takes its progress.
 * @property {(lines: string[]) => void} notice
 */

export class Status {
  #box = make("div", { className: "status" });
  #current = new AbortController();

  /**
   * Do `work` in place of whatever this was doing.
   * @param {string} area
   * @param {(work: Work) => Promise<void>} work
   * @param {string} [cancelled] What to say after Cancel, beside a button that starts it again.
   */
  async run(area, work, cancelled) {
    this.#current.abort();
    this.#current = new AbortController();
    const current = this.#current;
    const again = cancelled ? () => this.run(area, work, cancelled) : undefined;
    const [label, bar] = [make("p"), make("progress", { value: 0 })];
    const cancel = make("button", {}, "Cancel");
    const working = make("div", { className: "working" }, label, bar, cancel);
    const timer = setTimeout(() => current.signal.aborted || this.#box.prepend(working), BRIEF);
    cancel.onclick = () => {
      current.abort();
      working.remove();
      if (cancelled) this.#say(cancelled, "notice", again);
    };
    this.#box.replaceChildren();
    this.moveTo(area);
    try {
      await work({
        signal: current.signal,
        step(text) {
          label.textContent = bar.ariaLabel = text;
          bar.value = 0;
          return (done) => {
            bar.value = done;
          };
        },
        notice: (lines) => {
          for (const line of lines) this.#say(line, "notice");
        },
      });
    } catch (error) {
      if (!current.signal.aborted) this.#say(error instanceof Error ? error.message : String(error), "error", again);
    } finally {
      clearTimeout(timer);
      working.remove();
    }
  }

  /** @param {string} area If that is folded away, the dock stands in. */
  moveTo(area) {
    const slot = element(`[data-area="${area}"] .slot`);
    const shown = slot.parentElement?.checkVisibility();
    (shown ? slot : element('[data-area="controls"] .slot')).append(this.#box);
  }

  /** After a panel has been opened or closed. */
  stayInView() {
    if (this.#box.isConnected && !this.#box.checkVisibility()) this.moveTo("controls");
  }

  /**
   * @param {string} line
   * @param {"notice" | "error"} kind
   * @param {() => void} [again]
   */
  #say(line, kind, again) {
    const text = make("p", { role: kind === "error" ? "alert" : "status" }, line);
    const close = make("button", { ariaLabel: "Dismiss", onclick: () => row.remove() }, "✕");
    const retry = again ? [make("button", { onclick: again }, "Try again")] : [];
    const row = make("div", { className: kind }, text, ...retry, close);
    this.#box.append(row);
    row.scrollIntoView({ block: "nearest" });
  }
}
