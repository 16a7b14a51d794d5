/** Files that come in: chosen, dropped or pasted; and those that the browser has kept. */

import { button, element, find, input } from "./dom.js";
import { release } from "./jobs.js";
import { forgetAll, keptFile, tidyFiles } from "./kept.js";
import { tidyDrawings } from "./marks.js";
import { addPainting, changed, state } from "./state.js";
import { clearMessages, Status, say } from "./status.js";
import { claimChoice, removePainting } from "./strip.js";
import { bring, upload, withdraw } from "./uploads.js";

const EXAMPLE = "coffee.jpg";
const UNKEPT = "This browser cannot keep your work, so a reload may lose it.";

const photos = new Status();

function tidy() {
  const own = [state.photo ?? [], state.added].flat().map((each) => each.key);
  return tidyFiles(new Set([...own, ...tidyDrawings()]));
}

/** @param {File[]} files */
function takePhoto([file, ...more]) {
  return photos.run(async ({ signal, step, notice }) => {
    const photo = await upload(file, signal, step(`Sending ${file.name}`));
    if (photo.key !== state.photo?.key) withdraw(state.photo);
    state.photo = photo;
    state.settings.texture = false;
    changed({ byHand: false });
    if (more.length) notice([`Using ${file.name}: the page takes one photo, and the command line a folder.`]);
    tidy();
  });
}

/** Each is sent by itself, so that none stops another. @param {File[]} files */
async function takePaintings(files) {
  const isStillWanted = claimChoice();
  for (const file of files) {
    await new Status().run(async ({ signal, step }) => {
      const painting = await upload(file, signal, step(`Sending ${file.name}`));
      if (painting.kind === "video") {
        withdraw(painting);
        throw new Error(`${file.name} is a video; give it as the photo, or add one of its frames as a painting`);
      }
      addPainting(painting);
      if (isStillWanted()) state.painting = painting.key;
      changed({ byHand: false });
    });
  }
}

/**
 * @param {string} role
 * @param {File[]} files
 */
function take(role, files) {
  clearMessages();
  (role === "photo" ? takePhoto : takePaintings)(files);
}

/**
 * @param {HTMLInputElement} chooser
 * @param {(files: File[]) => void} chosen
 */
export function choose(chooser, chosen) {
  chooser.onchange = () => {
    const files = [...(chooser.files ?? [])];
    chooser.value = ""; // or the same file could not be chosen again
    if (files.length) chosen(files);
  };
  chooser.click();
}

/** The left half of the window takes the photo, and the right half a painting. */
function takeDrops() {
  const cover = element("#drop");
  const roleAt = (/** @type {DragEvent} */ event) => (event.clientX < innerWidth / 2 ? "photo" : "painting");
  document.ondragenter = document.ondragover = (event) => {
    event.preventDefault();
    cover.hidden = !event.dataTransfer?.types.includes("Files");
    for (const half of cover.querySelectorAll("div"))
      half.classList.toggle("over", half.dataset.role === roleAt(event));
  };
  cover.ondragleave = cover.onclick = () => {
    cover.hidden = true;
  };
  document.ondrop = (event) => {
    event.preventDefault();
    cover.hidden = true;
    const items = [...(event.dataTransfer?.items ?? [])].filter((each) => each.kind === "file");
    const folders = items.flatMap((each) => (each.webkitGetAsEntry()?.isDirectory && each.getAsFile()?.name) || []);
    const files = items.flatMap((each) => each.getAsFile() ?? []).filter((each) => !folders.includes(each.name));
    if (files.length) take(roleAt(event), files);
    else clearMessages();
    for (const name of folders) say(`${name} is a folder; open it, and drop the pictures that are in it`, "error");
    if (!items.length) say("that is no file; save the picture, or copy and paste it", "error");
  };
}

function takePastes() {
  const dialog = find("#pasted", HTMLDialogElement);
  document.addEventListener("paste", (event) => {
    const files = [...(event.clipboardData?.files ?? [])];
    if (!files.length) return;
    event.preventDefault();
    for (const choice of dialog.querySelectorAll("button")) {
      choice.onclick = () => {
        dialog.close();
        if (choice.value) take(choice.value, files);
      };
    }
    dialog.showModal();
  });
}

/** Go on with what the browser has kept. With no photo, take the example. */
export function arrive() {
  return photos.run(async ({ signal, notice }) => {
    for (const picture of [state.photo ?? [], state.added].flat()) {
      if (await keptFile(picture.key)) continue;
      notice(picture.ours ? [] : [`This browser no longer has ${picture.name}; choose it again.`]);
      if (picture === state.photo) state.photo = null;
      else removePainting(picture.key);
    }
    const photo = state.photo ?? (await bring(EXAMPLE));
    signal.throwIfAborted();
    state.photo = photo;
    changed({ byHand: false });
    tidy();
  }, "Cancelled.");
}

function offerToForget() {
  const dialog = find("#forgetting", HTMLDialogElement);
  button("#forget").onclick = () => dialog.showModal();
  button("#forgetting [value='']").onclick = () => dialog.close();
  button("#forgetting [value=yes]").onclick = async () => {
    const uploads = Object.keys(state.ids).map((key) => withdraw({ key, name: "" }));
    await Promise.all([forgetAll(), ...uploads, ...Object.keys(state.jobs).map(release)]);
    location.reload();
  };
}

export function startIntake() {
  const choosePhoto = () => choose(input("#photo-file"), (files) => take("photo", files));
  button("#choose-photo").onclick = button("#choose-video").onclick = choosePhoto;
  button("#add-painting").onclick = () => choose(input("#painting-file"), (files) => take("painting", files));
  addEventListener("unkept", () => say(UNKEPT, "notice"), { once: true });
  takeDrops();
  takePastes();
  offerToForget();
}
