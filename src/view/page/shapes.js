// Drawing on the image. A shape is kept as the fields that a node takes.
import { byId } from "./drawing.js";
import * as viewer from "./viewer.js";
import { onChoice, press } from "./widgets.js";

// A pointer that moves fewer pixels of the screen has clicked.
const CLICK = 5;

const canvas = byId("image");
let tool, drag, shape, line;
let corners = [];
let indications = [];
let listeners;

const tenths = (value) => Math.round(10 * value) / 10;
const distance = (a, b) => Math.hypot(a[0] - b[0], a[1] - b[1]);

// `onShape` is given a shape, and `onLine` a ruler's length in pixels and the zoom.
export function listen(given) {
  listeners = given;
}

export function forget() {
  [shape, line, drag, corners] = [null, null, null, []];
}

export function mark(marks) {
  indications = marks;
}

export function chooseTool(name) {
  [tool, corners] = [name, []];
  press(byId("drawing"), name);
  viewer.draw();
}

function rectangle(from, to) {
  const [a, b] = [from, to].map(viewer.nearestPixel);
  const ends = (axis) => [Math.min(a[axis], b[axis]), Math.max(a[axis], b[axis])];
  return { rows: ends(1), cols: ends(0) };
}

function addCorner(place) {
  const isBack = (corner) => distance(corner, place) * viewer.zoom() < 2 * CLICK;
  if (corners.length >= 3 && [corners[0], corners.at(-1)].some(isBack)) {
    [shape, corners] = [{ polygon: corners }, []];
    listeners.onShape(shape);
  } else {
    corners.push(place.map(tenths));
  }
}

canvas.addEventListener("pointerdown", (event) => {
  const from = viewer.placeOf(event);
  if (!from) return;
  canvas.setPointerCapture(event.pointerId);
  drag = { from, start: [event.offsetX, event.offsetY], hasMoved: false };
});

canvas.addEventListener("pointermove", (event) => {
  const to = drag && viewer.placeOf(event);
  if (!to) return;
  drag.hasMoved ||= distance(drag.start, [event.offsetX, event.offsetY]) > CLICK;
  if (!drag.hasMoved) return;
  if (tool === "rectangle") shape = rectangle(drag.from, to);
  else if (tool === "circle") shape = { centre: drag.from.map(tenths), radius: tenths(distance(drag.from, to)) };
  else if (tool === "ruler") line = [drag.from, to];
  else viewer.pan([to[0] - drag.from[0], to[1] - drag.from[1]]);
  viewer.draw();
});

canvas.addEventListener("pointerup", () => {
  if (!drag) return;
  const { from, hasMoved } = drag;
  drag = null;
  if (hasMoved && tool === "ruler") listeners.onLine(distance(...line), viewer.zoom());
  else if (hasMoved && ["rectangle", "circle"].includes(tool)) listeners.onShape(shape);
  else if (!hasMoved && tool === "polygon") addCorner(from);
  else if (!hasMoved && tool === "pixel" && viewer.isInside(from)) listeners.onShape(shape = rectangle(from, from));
  viewer.draw();
});

// White on black shows on any colour.
function outline(pen, trace) {
  pen.beginPath();
  trace();
  for (const [strokeStyle, lineWidth] of [["#000a", 3.5], ["#fff", 1.5]]) Object.assign(pen, { strokeStyle, lineWidth }).stroke();
}

function drawShape(pen) {
  const through = (places) => places.forEach((place) => pen.lineTo(...viewer.toScreen(place)));
  const ring = (place, radius) => outline(pen, () => pen.arc(...viewer.toScreen(place), radius, 0, 2 * Math.PI));
  if (shape?.rows) {
    const [left, top] = viewer.toScreen([shape.cols[0] - 0.5, shape.rows[0] - 0.5]);
    const [right, bottom] = viewer.toScreen([shape.cols[1] + 0.5, shape.rows[1] + 0.5]);
    const grown = Math.max(0, 8 - Math.max(right - left, bottom - top)) / 2;
    outline(pen, () => pen.rect(left - grown, top - grown, right - left + 2 * grown, bottom - top + 2 * grown));
  }
  if (shape?.centre) ring(shape.centre, shape.radius * viewer.zoom());
  if (shape?.polygon) outline(pen, () => through([...shape.polygon, shape.polygon[0]]));
  for (const places of [corners, line ?? []]) {
    outline(pen, () => through(places));
    places.forEach((place) => ring(place, 3));
  }
}

function drawIndications(pen) {
  Object.assign(pen, { font: "bold 14px system-ui, sans-serif", textAlign: "center", fillStyle: "#fff" });
  for (const { centre_col: column, centre_row: row, pixels, indication } of indications) {
    const [x, y] = viewer.toScreen([column, row]);
    const radius = Math.sqrt((pixels ?? 0) / Math.PI) * viewer.zoom() + 7;
    pen.setLineDash([5, 4]);
    outline(pen, () => pen.arc(x, y, radius, 0, 2 * Math.PI));
    pen.setLineDash([]);
    Object.assign(pen, { strokeStyle: "#000a", lineWidth: 3 }).strokeText(indication ?? "", x, y - radius - 10);
    pen.fillText(indication ?? "", x, y - radius - 10);
  }
}

viewer.setOverlay((pen) => {
  drawIndications(pen);
  drawShape(pen);
});
onChoice(byId("drawing"), chooseTool);
chooseTool("pixel");
