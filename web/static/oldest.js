/** Says so if the browser is too old, or if a script did not arrive. It is written so that any browser can run it. */

(() => {
  /** @param {string} line */
  function tell(line) {
    const notice = /** @type {HTMLElement} */ (document.getElementById("unusable"));
    notice.textContent = line;
    notice.hidden = false;
  }
  const isNewEnough =
    CSS.supports("selector(:has(a))") &&
    CSS.supports("color", "color-mix(in srgb, red, red)") &&
    matchMedia("(width >= 0px)").matches;
  if (!isNewEnough) {
    tell("This browser is too old for the page. It needs Safari 16.4, Chrome 111, Firefox 121, or any later one.");
    return;
  }
  const main = document.createElement("script");
  main.type = "module";
  main.src = "page/main.js";
  main.onerror = () => tell("A part of the page did not arrive; reload it. Your work is kept.");
  document.head.appendChild(main);
})();
