// The image on its canvas: colours, zoom, axes, the colour bar, and what is drawn over it.
// Places are [column, row], with the middle of each pixel at whole numbers, as nodes count them.
import { byId, element, freshPen, ticks } from "./drawing.js";
import { rounded } from "./widgets.js";

const MARGIN = { left: 44, right: 92, top: 26, bottom: 32 };
const AXIS = "#aeb6c0";
const GREATEST_ZOOM = 64;

const canvas = byId("image");
const coloured = element("canvas");
let palettes, grey, image, pointer;
let overlay = () => {};
// Screen pixels for one of the image, and the place in the middle. Without them it fits the canvas.
let view = null;

export function setPalettes(all, missing) {
  const packed = ([red, green, blue]) => new Uint32Array(Uint8Array.of(red, green, blue, 255).buffer)[0];
  palettes = Object.fromEntries(all.map(([name, shades]) => [name, { shades, packed: shades.map(packed) }]));
  grey = packed(missing);
}

export function setOverlay(draw) {
  overlay = draw;
}

// The least and the greatest value that two neighbours share, which a lone bad pixel does not.
export function limitsOf(values, width) {
  let [low, high] = [Infinity, -Infinity];
  const below = values.length > 8 * width ? width : 0;
  const beside = width > 8 ? 1 : 0;
  for (let at = 0; at + below + beside < values.length; at++) {
    const least = Math.min(values[at], values[at + beside], values[at + below]);
    const most = Math.max(values[at], values[at + beside], values[at + below]);
    if (most < low) low = most;
    if (least > high) high = least;
  }
  if (high > low) return [low, high];
  const known = values.filter(Number.isFinite);
  [low, high] = [known.reduce((a, b) => Math.min(a, b), known[0] ?? 0), known.reduce((a, b) => Math.max(a, b), known[0] ?? 0)];
  const room = high > low ? 0 : Math.abs(low) / 100 || 1;
  return [low - room, high + room];
}

// `shown` has `values`, `width`, `height`, `unit`, `limits`, `colours`, and perhaps `pixel`.
export function show(shown) {
  if (shown.width !== image?.width || shown.height !== image?.height) view = null;
  image = shown;
  const { values, width, height, limits: [low, high], colours } = image;
  const picture = new ImageData(width, height);
  const [out, shades] = [new Uint32Array(picture.data.buffer), palettes[colours].packed];
  const last = shades.length - 1;
  const gain = last / (high - low);
  for (let at = 0; at < out.length; at++) {
    const shade = (values[at] - low) * gain + 0.5;
    out[at] = Number.isFinite(shade) ? shades[Math.min(last, Math.max(0, shade)) | 0] : grey;
  }
  Object.assign(coloured, { width, height }).getContext("2d").putImageData(picture, 0, 0);
  draw();
}

export function clear() {
  image = null;
  draw();
}

function room() {
  const [width, height] = [canvas.clientWidth - MARGIN.left - MARGIN.right, canvas.clientHeight - MARGIN.top - MARGIN.bottom];
  const fitted = { zoom: Math.min(width / image.width, height / image.height), middle: [(image.width - 1) / 2, (image.height - 1) / 2] };
  return { width, height, fitted, centre: [MARGIN.left + width / 2, MARGIN.top + height / 2], ...(view ?? fitted) };
}

export const zoom = () => room().zoom;

export function toScreen(place) {
  const { zoom: size, middle, centre } = room();
  return place.map((own, axis) => centre[axis] + (own - middle[axis]) * size);
}

// Where an event has happened. There is no such place without an image.
export function placeOf({ offsetX, offsetY }) {
  if (!image) return null;
  const { zoom: size, middle, centre } = room();
  return [offsetX, offsetY].map((own, axis) => middle[axis] + (own - centre[axis]) / size);
}

export const isInside = ([x, y]) => x >= -0.5 && y >= -0.5 && x < image.width - 0.5 && y < image.height - 0.5;
export const nearestPixel = (place) => place.map(
  (own, axis) => Math.min([image.width, image.height][axis] - 1, Math.max(0, Math.round(own))));

// The place `about` stays where it is. The factor 0 fits the image.
export function zoomBy(factor, about) {
  if (!image) return;
  const { zoom: old, middle, fitted } = room();
  const next = Math.min(Math.max(GREATEST_ZOOM, fitted.zoom), old * factor);
  const moved = middle.map((own, axis) => (about ? about[axis] + (own - about[axis]) * old / next : own));
  view = next > fitted.zoom ? { zoom: next, middle: moved } : null;
  draw();
}

export function pan(by) {
  if (!view) return;
  view.middle = view.middle.map((own, axis) => Math.min([image.width, image.height][axis], Math.max(0, own - by[axis])));
  draw();
}

export function draw() {
  const { pen } = freshPen(canvas);
  showReadout();
  if (!image || !canvas.clientWidth) return;
  const { width, height, zoom: size } = room();
  const [left, top] = toScreen([-0.5, -0.5]);
  const box = [Math.max(left, MARGIN.left), Math.max(top, MARGIN.top),
    Math.min(left + size * image.width, MARGIN.left + width), Math.min(top + size * image.height, MARGIN.top + height)];
  pen.save();
  pen.rect(MARGIN.left, MARGIN.top, width, height);
  pen.clip();
  pen.imageSmoothingEnabled = size * devicePixelRatio < 1;
  pen.drawImage(coloured, left, top, size * image.width, size * image.height);
  overlay(pen);
  pen.restore();
  Object.assign(pen, { fillStyle: AXIS, font: "12px system-ui, sans-serif" });
  drawAxes(pen, box);
  drawBar(pen, box[2] + 14, MARGIN.top, height);
}

function drawAxes(pen, [left, top, right, bottom]) {
  const [first, last] = [{ offsetX: left, offsetY: top }, { offsetX: right, offsetY: bottom }].map(placeOf);
  const whole = (axis, length) => ticks(first[axis], last[axis], Math.max(2, length / 70)).values.filter(Number.isInteger);
  pen.textAlign = "center";
  for (const column of whole(0, right - left)) {
    pen.fillRect(toScreen([column, 0])[0] - 0.5, top - 4, 1, 4);
    pen.fillText(column + 0, toScreen([column, 0])[0], top - 12);
  }
  pen.textAlign = "right";
  for (const row of whole(1, bottom - top)) {
    pen.fillRect(left - 4, toScreen([0, row])[1] - 0.5, 4, 1);
    pen.fillText(row + 0, left - 7, toScreen([0, row])[1]);
  }
}

function drawBar(pen, left, top, height) {
  const { shades } = palettes[image.colours];
  const gradient = pen.createLinearGradient(0, top + height, 0, top);
  shades.forEach((shade, at) => gradient.addColorStop(at / (shades.length - 1), `rgb(${shade})`));
  const [low, high] = image.limits.map((limit) => limit / image.unit.size);
  pen.textAlign = "left";
  pen.fillText(image.unit.symbol, left, top - 13);
  for (const value of ticks(low, high, height / 60).values) {
    const text = Math.abs(value) > 0 && Math.abs(value) < 1e-4 ? Number(value.toPrecision(4)).toExponential() : rounded(value, 8);
    pen.fillText(text, left + 17, top + height * (high - value) / (high - low));
  }
  pen.fillStyle = gradient;
  pen.fillRect(left, top, 12, height);
}

function showReadout() {
  const place = pointer && placeOf(pointer);
  if (!place || !isInside(place)) return void (byId("readout").textContent = "");
  const [column, row] = nearestPixel(place);
  const value = image.values[row * image.width + column] / image.unit.size;
  const text = Number.isFinite(value) ? `${rounded(value)} ${image.unit.symbol}` : "no value";
  const celsius = image.isAbsolute && Number.isFinite(value) ? ` (${(value - 273.15).toFixed(2)} °C)` : "";
  byId("readout").textContent = `column ${column}, row ${row}: ${text}${celsius}`;
}

canvas.addEventListener("pointermove", ({ offsetX, offsetY }) => {
  pointer = { offsetX, offsetY };
  showReadout();
});
canvas.addEventListener("pointerleave", () => {
  pointer = null;
  showReadout();
});
canvas.addEventListener("wheel", (event) => {
  // Once the image fits, the wheel scrolls the page again.
  if (!image || !isInside(placeOf(event)) || (!view && event.deltaY > 0)) return;
  event.preventDefault();
  zoomBy(event.deltaY < 0 ? 1.25 : 0.8, placeOf(event));
}, { passive: false });
new ResizeObserver(draw).observe(canvas);
