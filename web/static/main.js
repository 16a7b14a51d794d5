/**
 * Controls change the `state`; `fields` makes a job's fields of it; `live` has those painted by `jobs`, and puts
 * the result on the `stage`. Files and drawings are `kept` in the browser, and `uploads` sends what the server lacks.
 * A drawing is a list of `marks`, which a `pad`, `select` and `readymade` add to, and `render` turns into pixels.
 */

import { startCommand } from "./command.js";
import { startCompare } from "./compare.js";
import { button, element } from "./dom.js";
import { showDrawing, startDrawing } from "./draw.js";
import { startFigures } from "./figures.js";
import { arrive, startIntake } from "./intake.js";
import { startJobs } from "./jobs.js";
import { startPainting } from "./live.js";
import { showPrint, startPrint } from "./print.js";
import { startSelecting } from "./select.js";
import { startSettings } from "./settings.js";
import { startStage } from "./stage.js";
import { onChange } from "./state.js";
import { clearMessages } from "./status.js";
import { startStrip } from "./strip.js";
import { startView } from "./view.js";

const PANELS = ["draw", "print", "more"];

/** @param {string} panel */
const opener = (panel) => button(`[aria-controls=${panel}]`);

/**
 * Open it, and close the others; or close it.
 * @param {string} panel
 */
function toggle(panel) {
  const opening = element(`#${panel}`).hidden;
  for (const each of PANELS) {
    element(`#${each}`).hidden = !opening || each !== panel;
    opener(each).ariaExpanded = String(!element(`#${each}`).hidden);
  }
  (opening ? element(`#${panel} h2`) : opener(panel)).focus();
  showDrawing();
  showPrint();
}

for (const panel of PANELS) opener(panel).onclick = button(`#${panel} .close`).onclick = () => toggle(panel);
document.addEventListener("keydown", (event) => {
  const open = PANELS.find((each) => !element(`#${each}`).hidden);
  if (event.key === "Escape" && open && !document.querySelector("dialog[open]")) toggle(open);
});

onChange((byHand) => byHand && clearMessages());
startJobs();
startView();
startStage();
startStrip();
startSettings();
startDrawing();
startSelecting();
startCompare();
startCommand();
startPainting();
startFigures();
startPrint();
startIntake();
arrive();
