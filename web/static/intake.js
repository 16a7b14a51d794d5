/** Files that come in: chosen, dropped or pasted; and those that a reload finds. */

import { forget, preview, remember, upload } from "./api.js";
import { button, element, find, input } from "./dom.js";
import { changed, state } from "./state.js";
import { Status } from "./status.js";
import { removePainting } from "./strip.js";

/** @import {Picture} from "./state.js" */

const EXAMPLE = "coffee.jpg";

const [photos, paintings] = [new Status(), new Status()];

/** @param {Picture} picture */
function usePhoto(picture) {
  forget(state.photo);
  state.photo = picture;
  const [kept, old] = [true, false].map((ours) => state.marks.filter(({ on }) => on.startsWith("style") === ours));
  for (const mark of old) forget(mark.upload);
  state.marks = kept;
}

/** @type {Record<string, (files: File[]) => Promise<void>>} */
const TAKERS = {
  photo: ([file, ...more]) =>
    photos.run("photo", async ({ signal, step, notice }) => {
      usePhoto(await upload(file, signal, step("Sending")));
      state.settings.texture = false;
      changed("photo");
      if (more.length) notice([`Using ${file.name}: the page takes one photo, and the command line a folder.`]);
    }),
  painting: (files) =>
    paintings.run("painting", async ({ signal, step }) => {
      for (const file of files) {
        const picture = await upload(file, signal, step("Sending"));
        if (picture.kind === "video") {
          forget(picture);
          throw new Error(`${file.name} is a video; give it as the photo, or add one of its frames as a painting`);
        }
        state.added.unshift(picture);
        state.painting = picture.key;
        changed("painting");
      }
    }),
};

/**
 * @param {HTMLInputElement} chooser
 * @param {(files: File[]) => void} take
 */
export function choose(chooser, take) {
  chooser.onchange = () => {
    const files = [...(chooser.files ?? [])];
    chooser.value = ""; // or the same file could not be chosen again
    if (files.length) take(files);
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
    const files = [...(event.dataTransfer?.files ?? [])];
    if (files.length) TAKERS[roleAt(event)](files);
    else
      photos.run("photo", () => Promise.reject(new Error("that is no file; save the picture, or copy and paste it")));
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
        TAKERS[choice.value]?.(files);
      };
    }
    dialog.showModal();
  });
}

/** Keep what the server still has from before a reload. With no photo, take the example. */
export function arrive() {
  return photos.run("photo", async ({ signal, notice }) => {
    const own = [state.photo ?? [], state.added, state.marks.flatMap((each) => each.upload ?? [])].flat();
    const found = await Promise.allSettled(own.map(preview));
    const gone = own.filter((_, number) => found[number].status === "rejected");
    for (const each of state.added.filter((painting) => gone.includes(painting))) removePainting(each.key);
    state.marks = state.marks.filter(({ upload }) => !upload || !gone.includes(upload));
    notice(gone.flatMap((each) => (each.ours ? [] : `The server no longer has ${each.name}; choose it again.`)));
    if (!state.photo || state.photo.ours || gone.includes(state.photo)) {
      const file = new File([await (await fetch(`page/${EXAMPLE}`, { signal })).blob()], EXAMPLE);
      if (state.photo && !gone.includes(state.photo)) remember(state.photo, file);
      else usePhoto({ ...(await upload(file, signal)), ours: true });
    }
    changed("photo");
  });
}

export function startIntake() {
  button("#choose-photo").onclick = button("#choose-video").onclick = () => choose(input("#photo-file"), TAKERS.photo);
  button("#add-painting").onclick = () => choose(input("#painting-file"), TAKERS.painting);
  takeDrops();
  takePastes();
}
