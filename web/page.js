// Gradio's sliders report a release only for the pointer.
addEventListener("keyup", ({ target, key }) => {
  if (target.matches('input[type="range"]') && /^(Arrow|Page|Home|End)/.test(key)) {
    target.dispatchEvent(new PointerEvent("pointerup", { bubbles: true }));
  }
});
