/** Painting what the controls say, whenever they change; and the download. */

import { paint, preview, release } from "./api.js";
import { showCommand } from "./command.js";
import { button, element, find, make } from "./dom.js";
import { moves, order, sized, timed } from "./order.js";
import { decoded, showPhoto, showResult, showVideos } from "./stage.js";
import { onChange, state } from "./state.js";
import { Status } from "./status.js";
import { titleOf } from "./strip.js";

/**
 * @import {Fields} from "./api.js"
 * @import {Work} from "./status.js"
 */

const STILLS = { jpg: "JPEG", png: "PNG", webp: "WebP", avif: "AVIF", tiff: "TIFF", gif: "GIF", bmp: "BMP" };
const CLIPS = {
  mp4: "MP4",
  webm: "WebM",
  mov: "MOV",
  mkv: "MKV",
  gif: "GIF",
  webp: "WebP",
  apng: "APNG",
  avif: "AVIF",
};

export const live = new Status();
const downloading = new Status();
const format = find("#format", HTMLSelectElement);

/**
 * A video's first frame comes first, to be seen while the rest is painted.
 * @param {Work} work
 */
async function repaint({ signal, step, notice }) {
  const { photo, settings } = state;
  if (!photo && !settings.texture) return;
  const progress = step("Painting");
  if (photo && !settings.texture) {
    const original = await preview(photo).then(decoded);
    signal.throwIfAborted();
    showPhoto(original);
  }
  const fields = [...(await order(signal)), ...sized(false)];
  const lossless = photo?.format === "jpg" ? "bmp" : "png"; // where it is sure to be opaque, nothing is packed
  const still = await paint("still", [...fields, ["format", lossless]], signal, progress);
  const image = await decoded(URL.createObjectURL(still.blob));
  signal.throwIfAborted();
  const description = `${settings.texture ? "A texture" : photo?.name}, painted after ${titleOf(state.painting)}`;
  showResult(image, description);
  element("#announcer").textContent = description;
  notice(still.notices);
  showCommand(moves() ? [...fields, ...timed()] : fields, still.name.replace(/\w+$/, moves() ? "mp4" : "png"));
  if (!photo || !moves()) return ["original", "video"].forEach(release);

  const span = timed().filter(([name]) => name === "duration");
  /** @type {Fields} */
  const copy = [["photo", photo], ["style", "starry-night"], ["strength", 0], ...sized(false), ...span];
  const original = await paint("original", [...copy, ["format", "mp4"]], signal, step("Reading the video"));
  const video = await paint("video", [...fields, ...timed(), ["format", "mp4"]], signal, step("Painting the video"));
  await showVideos(original.blob, video.blob, signal);
  notice(video.notices.filter((each) => !still.notices.includes(each)));
}

/** @param {Work} work */
async function download({ signal, step, notice }) {
  const progress = step("Painting at full size");
  /** @type {Fields} */
  const rest = [...sized(true), ...(moves() ? timed() : []), ["format", format.value]];
  const { blob, name, notices } = await paint("download", [...(await order(signal)), ...rest], signal, progress);
  const link = make("a", { href: URL.createObjectURL(blob), download: name });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
  release("download");
  notice(notices);
}

let offeredFor = "";

/** The photo's own is chosen, until the visitor chooses another. */
function offerFormats() {
  const photo = state.settings.texture ? null : state.photo;
  button("#download").disabled = format.disabled = !photo && !state.settings.texture;
  if (offeredFor === (photo?.key ?? "texture")) return;
  offeredFor = photo?.key ?? "texture";
  format.replaceChildren(...Object.entries(moves() ? CLIPS : STILLS).map(([value, text]) => new Option(text, value)));
  format.value = photo?.format ?? "png";
}

export function startPainting() {
  offerFormats();
  onChange((area) => {
    offerFormats();
    live.run(area, repaint, "Cancelled. The picture is not what the controls say.");
  });
  button("#download").onclick = () => downloading.run("download", download);
}
