/** What the stage shows: the photo under the result, still or playing. */

import { button, contextOf, element, find, make } from "./dom.js";
import { frame } from "./view.js";

const DRIFT = 0.05; // s by which the two videos may part

const stage = element("#stage");
const [before, after] = ["#before", "#after"].map((layer) => ({
  image: find(`${layer} img`, HTMLImageElement),
  video: find(`${layer} video`, HTMLVideoElement),
}));

/**
 * Decode it out of sight, so that the stage never flashes.
 * @param {string} url
 */
export async function decoded(url) {
  const image = make("img", { src: url, draggable: false });
  await image.decode();
  return image;
}

/**
 * Show a photo that has not been painted yet.
 * @param {HTMLImageElement} photo
 */
export function showPhoto(photo) {
  if (photo.src === before.image.src) return;
  stopVideos();
  replace(before, photo, "The original");
  after.image.hidden = element("#divider").hidden = true;
  stage.classList.remove("painted");
  lightBy(photo);
}

/**
 * @param {HTMLImageElement} result
 * @param {string} description
 */
export function showResult(result, description) {
  stopVideos();
  URL.revokeObjectURL(after.image.src);
  replace(after, result, description);
  element("#divider").hidden = false;
  stage.classList.add("painted");
  lightBy(result);
}

/** @param {boolean} whole With nothing to compare it with. */
export const showWhole = (whole) => stage.classList.toggle("whole", whole);

/**
 * @param {Blob} original
 * @param {Blob} painted
 * @param {AbortSignal} signal
 */
export async function showVideos(original, painted, signal) {
  stopVideos();
  const videos = [before.video, after.video];
  const loading = videos.map(
    (video, number) =>
      new Promise((resolve, reject) => {
        video.onloadedmetadata = resolve; // iOS loads no frame until it is played
        video.poster = [before, after][number].image.src;
        video.onerror = () => reject(new Error("this browser cannot play MP4; download the video to watch it"));
        video.src = URL.createObjectURL([original, painted][number]);
        video.load();
      }),
  );
  await Promise.all(loading);
  signal.throwIfAborted();
  showMoving(true);
  play(!matchMedia("(prefers-reduced-motion: reduce)").matches);
}

/**
 * @param {typeof before} layer
 * @param {HTMLImageElement} image
 * @param {string} description
 */
function replace(layer, image, description) {
  layer.image.replaceWith(Object.assign(image, { alt: description }));
  layer.image = image;
}

/**
 * Fit it, and let its colours spill a little onto the ground around it.
 * @param {HTMLImageElement} image
 */
function lightBy(image) {
  frame(image.naturalWidth, image.naturalHeight);
  requestAnimationFrame(() =>
    setTimeout(() => {
      const glow = find("#glow", HTMLCanvasElement);
      const context = Object.assign(contextOf(glow), {
        globalCompositeOperation: "copy",
        imageSmoothingQuality: "high",
      });
      context.drawImage(image, 0, 0, glow.width, glow.height);
    }),
  );
}

/** @param {boolean} moving */
function showMoving(moving) {
  for (const { image, video } of [before, after]) [image.hidden, video.hidden] = [moving || !image.src, !moving];
  button("#play").hidden = button("#sound").hidden = !moving;
}

function stopVideos() {
  showMoving(false);
  for (const { video } of [before, after].filter((each) => each.video.src)) {
    URL.revokeObjectURL(video.src);
    video.removeAttribute("src");
    video.load();
  }
}

/** @param {boolean} playing */
function play(playing) {
  before.video.currentTime = after.video.currentTime;
  for (const { video } of [before, after]) playing ? video.play().catch(showPlaying) : video.pause();
  showPlaying();
}

/** A phone that saves power refuses to play unasked. */
function showPlaying() {
  const playing = !after.video.paused;
  button("#play").ariaLabel = playing ? "Pause" : "Play";
  find("#play use", SVGUseElement).href.baseVal = playing ? "#i-pause" : "#i-play";
}

export function startStage() {
  button("#play").onclick = () => play(after.video.paused);
  button("#sound").onclick = () => {
    after.video.muted = !after.video.muted;
    button("#sound").ariaPressed = String(!after.video.muted);
  };
  after.video.ontimeupdate = () => {
    const now = after.video.currentTime;
    if (before.video.src && Math.abs(before.video.currentTime - now) > DRIFT) before.video.currentTime = now;
  };
}
