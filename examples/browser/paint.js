// Paints a photo or a camera with an exported graph. docs/export.md says how to run it.

import * as ort from "./node_modules/onnxruntime-web/dist/ort.min.mjs";

const [canvas, status, chooser, camera] = ["canvas", "#status", "#photo", "#camera"].map((each) =>
  document.querySelector(each),
);

const hasGpu = Boolean(await navigator.gpu?.requestAdapter());
ort.env.wasm.proxy = !hasGpu; // in a worker, so that the page stays alive
const session = await ort.InferenceSession.create(new URL("model.onnx", location.href).href, {
  executionProviders: hasGpu ? ["webgpu", "wasm"] : ["wasm"],
}).catch((error) => {
  status.textContent = `Cannot load model.onnx (${error.message}). Put the file of reshuffle export beside this page.`;
  throw error;
});

const [, , height, width] = session.inputMetadata[0].shape;
const scratch = new OffscreenCanvas(width, height).getContext("2d", { willReadFrequently: true });
Object.assign(canvas, { width, height });

/** Fill the graph's size with the middle of a picture, and return that as planes from 0 to 1. */
function tensorOf(picture, across, down) {
  const scale = Math.max(width / across, height / down);
  Object.assign(scratch, { fillStyle: "white", imageSmoothingQuality: "high" }).fillRect(0, 0, width, height);
  scratch.drawImage(picture, (width - across * scale) / 2, (height - down * scale) / 2, across * scale, down * scale);
  const { data } = scratch.getImageData(0, 0, width, height);
  const planes = new Float32Array(3 * width * height);
  for (let pixel = 0; pixel < width * height; pixel++) {
    for (let channel = 0; channel < 3; channel++) {
      planes[channel * width * height + pixel] = data[4 * pixel + channel] / 255;
    }
  }
  return new ort.Tensor("float32", planes, [1, 3, height, width]);
}

let [busy, painted] = [Promise.resolve(), 0];

/** A session runs one picture at a time. */
function paint(photo) {
  busy = busy
    .catch(() => {})
    .then(async () => {
      const began = performance.now();
      const { data } = (await session.run({ photo })).picture;
      const image = new ImageData(width, height);
      for (let pixel = 0; pixel < width * height; pixel++) {
        for (let channel = 0; channel < 3; channel++) {
          image.data[4 * pixel + channel] = 255 * data[channel * width * height + pixel];
        }
        image.data[4 * pixel + 3] = 255;
      }
      canvas.getContext("2d").putImageData(image, 0, 0);
      painted += 1;
      status.textContent = `Picture ${painted} took ${Math.round(performance.now() - began)} ms.`;
    });
  return busy;
}

let stream = null;

function stopCamera() {
  for (const track of stream?.getTracks() ?? []) track.stop();
  stream = null;
  camera.textContent = "Start the camera";
}

async function film() {
  camera.disabled = true;
  const own = await navigator.mediaDevices.getUserMedia({ video: { width, height } }).finally(() => {
    camera.disabled = false;
  });
  stream = own;
  camera.textContent = "Stop the camera";
  const video = Object.assign(document.createElement("video"), { srcObject: own, muted: true, playsInline: true });
  await video.play();
  while (stream === own) {
    await paint(tensorOf(video, video.videoWidth, video.videoHeight));
    await new Promise(requestAnimationFrame);
  }
}

async function paintFile() {
  stopCamera();
  const picture = await createImageBitmap(chooser.files[0]);
  await paint(tensorOf(picture, picture.width, picture.height));
}

function report(error) {
  stopCamera();
  status.textContent = `That failed: ${error.message}`;
}

chooser.onchange = () => chooser.files.length && paintFile().catch(report);
camera.onclick = () => (stream ? stopCamera() : film().catch(report));
chooser.disabled = camera.disabled = false;
status.textContent = `Ready, on ${hasGpu ? "WebGPU" : "WebAssembly"}.`;
