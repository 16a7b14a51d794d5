// Run by Gradio for each pad, with its `element`, `props`, `watch` and `trigger`.
const STEP = 16;
const MOVES = { ArrowLeft: [-STEP, 0], ArrowRight: [STEP, 0], ArrowUp: [0, -STEP], ArrowDown: [0, STEP] };
const find = (selector) => element.querySelector(selector);
const svg = find("svg");
let line = null; // while it is being drawn
let brush = [STEP, STEP];

function add(parent, tag, attributes) {
  const child = parent.appendChild(document.createElementNS(svg.namespaceURI, tag));
  for (const [name, value] of Object.entries(attributes)) child.setAttribute(name, value);
  return child;
}

function show() {
  svg.querySelector("g")?.remove();
  if (!props.value) return svg.replaceChildren();
  const { picture, size, lines } = props.value;
  if (svg.firstElementChild?.getAttribute("href") !== picture) {
    svg.replaceChildren();
    svg.setAttribute("viewBox", `0 0 ${size[0]} ${size[1]}`);
    add(svg, "image", { href: picture, width: size[0], height: size[1] });
  }
  const group = add(svg, "g", {});
  for (const { colour, width, points } of line ? [...lines, line] : lines) {
    add(group, "polyline", { points: [points[0], ...points].join(" "), stroke: colour, "stroke-width": width });
  }
  add(group, "circle", { cx: brush[0], cy: brush[1], r: find("[type=range]").value / 2 });
}

function keep(lines) {
  line = null;
  props.value = { ...props.value, lines };
  show();
  trigger("input");
}

function move(place) {
  if (!props.value) return;
  brush = place.map((value, axis) => Math.round(Math.min(Math.max(value, 0), props.value.size[axis])));
  line?.points.push(brush);
  show();
}

function lower() {
  if (props.value) line = { colour: find(":checked").value, width: +find("[type=range]").value, points: [brush] };
  show();
}

function lift() {
  if (line) keep([...props.value.lines, line]);
}

svg.onpointermove = (event) => {
  const { x, y } = new DOMPoint(event.clientX, event.clientY).matrixTransform(svg.getScreenCTM().inverse());
  move([x, y]);
};
svg.onpointerdown = (event) => {
  svg.setPointerCapture(event.pointerId);
  svg.onpointermove(event);
  lower();
};
svg.onpointerup = svg.onpointercancel = svg.onblur = lift;
svg.onkeydown = (event) => {
  if (event.key === " ") (line ? lift : lower)();
  else if (event.key in MOVES) move(brush.map((value, axis) => value + MOVES[event.key][axis]));
  else return;
  event.preventDefault();
};
find("[name=undo]").onclick = () => props.value && keep(props.value.lines.slice(0, -1));
find("[name=clear]").onclick = () => props.value && keep([]);
find("[type=radio]").checked = true;
watch("value", show);
show();
