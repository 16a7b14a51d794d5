/** Painting what the controls say, whenever they change; and the download. */

import { showCommand } from "./command.js";
import { button, element, find, make } from "./dom.js";
import { jobFields, moves, sized, timed, unusedDrawings } from "./fields.js";
import { follow, keepOnly, paint, release } from "./jobs.js";
import { titleOf } from "./paintings.js";
import { isGone } from "./server.js";
import { decoded, showPhoto, showResult, showVideos } from "./stage.js";
import { onChange, state } from "./state.js";
import { Status } from "./status.js";
import { preview } from "./uploads.js";

/**
 * @import {Result} from "./jobs.js"
 * @import {Fields} from "./state.js"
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

const live = new Status();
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
  const fields = [...(await jobFields(false)), ...sized(false)];
  signal.throwIfAborted();
  const clip = clipFields(fields);
  for (const [slot, wanted] of Object.entries(clip)) keepOnly(slot, wanted);
  const lossless = photo?.format === "jpg" ? "bmp" : "png"; // where it is sure to be opaque, nothing is packed
  const still = await paint("still", [...fields, ["format", lossless]], signal, progress);
  const image = await decoded(URL.createObjectURL(still.blob));
  signal.throwIfAborted();
  const description = `${settings.texture ? "A texture" : photo?.name}, painted after ${titleOf(state.painting)}`;
  showResult(image, description);
  element("#announcer").textContent = description;
  showCommand(moves() ? [...fields, ...timed()] : fields, still.name.replace(/\w+$/, moves() ? "mp4" : "png"));
  notice(noticesOf(still));
  if (element("#draw").hidden) notice(await unusedDrawings()); // or else its hint says so
  if (!moves()) return;

  const original = await paint("original", clip.original, signal, step("Reading the video"));
  const video = await paint("video", clip.video, signal, step("Painting the video"));
  await showVideos(original.blob, video.blob, signal);
  notice(noticesOf(video).filter((each) => !still.notices.includes(each)));
}

/**
 * The fields for a video as it is, in a format that browsers play, and as painted.
 * @param {Fields} fields
 * @returns {Record<"original" | "video", Fields>}
 */
function clipFields(fields) {
  const unpainted = Object.entries({ photo: state.photo ?? "", style: "starry-night", strength: 0, format: "mp4" });
  return {
    original: [...unpainted, ...sized(false), ...timed().filter(([name]) => name === "duration")],
    video: [...fields, ...timed(), ["format", "mp4"]],
  };
}

/** What is unmarked in a guide needs no partner, and Draw tells of any colour that lacks one. @param {Result} result */
const noticesOf = ({ notices, codes }) => notices.filter((_, place) => codes[place] !== "region-missing");

/**
 * @param {(progress: (done: number) => void, signal: AbortSignal) => Promise<Result>} obtain
 * @returns {(work: Work) => Promise<void>}
 */
export const saving =
  (obtain) =>
  async ({ signal, step, notice }) => {
    const result = await obtain(step("Painting the download"), signal);
    const link = make("a", { href: URL.createObjectURL(result.blob), download: result.name });
    link.click();
    setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
    release("download");
    notice(noticesOf(result));
  };

const download = saving(async (progress, signal) => {
  /** @type {Fields} */
  const rest = [...sized(true), ...(moves() ? timed() : []), ["format", format.value]];
  return paint("download", [...(await jobFields(true)), ...rest], signal, progress);
});

const downloadAfterReload = saving((progress, signal) =>
  follow("download", signal, progress).catch((error) => {
    throw isGone(error) ? new Error("the server no longer has the download that you began; click Download") : error;
  }),
);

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
  onChange(() => {
    offerFormats();
    live.run(repaint, "Cancelled. The picture is not what the controls say.");
  });
  button("#download").onclick = () => downloading.run(download);
  if (state.jobs.download) downloading.run(downloadAfterReload);
}
