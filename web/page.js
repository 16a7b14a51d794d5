// Gradio's sliders report a release only for the pointer.
addEventListener("keyup", ({ target, key }) => {
  if (target.matches('input[type="range"]') && /^(Arrow|Page|Home|End)/.test(key)) {
    target.dispatchEvent(new PointerEvent("pointerup", { bubbles: true }));
  }
});

// A picture that is pasted anywhere becomes the photo.
addEventListener("paste", ({ clipboardData: { files } }) => {
  if (!files.length) return;
  const input = document.querySelector('#photo input[type="file"]');
  input.files = files;
  input.dispatchEvent(new Event("change", { bubbles: true }));
});

// Gradio drops a file that the browser does not call an image, as on Windows a HEIC. Our own reader is to judge it.
const { get: typeOf } = Object.getOwnPropertyDescriptor(Blob.prototype, "type");
Object.defineProperty(File.prototype, "type", {
  get() {
    return typeOf.call(this).startsWith("image/") ? typeOf.call(this) : "image/x-unknown";
  },
});

// A slider's number that is left empty would be sent as nothing.
const fill = ({ target }) => {
  if (!target.matches?.('input[type="number"]') || target.value) return;
  target.value = target.min;
  target.dispatchEvent(new Event("input", { bubbles: true }));
};
addEventListener("blur", fill, true);
