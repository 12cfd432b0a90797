// The strip of time: how the image warms, when the heating starts, and where the camera failed.
import { byId, freshPen, ticks } from "./drawing.js";
import { rounded } from "./widgets.js";

const CURVES = { peak: ["warmest patch", "#d55e00"], mean: ["mean", "#0072b2"] };
const MARKS = { gap: "#59636e", frozen: "#8250df", clipped: "#cf222e", "no value": "#bf8700" };
// Half of the slider's knob, so that the two run together.
const SIDE = 8;
const [TOP, BOTTOM] = [18, 18];

const canvas = byId("strip");
let shown = null;

// `given` has the `places`, their `unit`, the `index` that is shown, and perhaps a `strip` and a `span`.
export function show(given) {
  shown = given;
  draw();
}

export function indexAt({ offsetX }) {
  const share = (offsetX - SIDE) / (canvas.clientWidth - 2 * SIDE);
  return Math.round(Math.min(1, Math.max(0, share)) * (shown.places.length - 1));
}

function draw() {
  const { pen, width, height } = freshPen(canvas);
  if (!shown || !width) return;
  const { places, index, strip, span } = shown;
  const x = (frame) => SIDE + (width - 2 * SIDE) * frame / Math.max(1, places.length - 1);
  const band = (first, last, fillStyle) => Object.assign(pen, { fillStyle })
    .fillRect(x(first) - 1, TOP, x(last) - x(first) + 2, height - TOP - BOTTOM);
  pen.font = "12px system-ui, sans-serif";
  band(0, places.length - 1, "#f1f4f7");
  if (span) band(span.first, span.last, "#0b62c42e");
  if (strip) {
    const marks = Object.entries(strip.marks).filter(([, spans]) => spans.length);
    marks.forEach(([name, spans]) => spans.forEach(([first, last]) => band(first, last, `${MARKS[name]}88`)));
    drawCurves(pen, strip, x, height);
    const keys = [...Object.values(CURVES), ...marks.map(([name]) => [name, MARKS[name]])];
    if (strip.start !== null) {
      band(strip.start, strip.start, "#1a7f37");
      keys.splice(2, 0, ["heating starts", "#1a7f37"]);
    }
    drawKeys(pen, keys);
  }
  band(index, index, "#1c2128");
  drawAxis(pen, x, width, height);
}

function drawCurves(pen, strip, x, height) {
  const all = [...strip.mean, ...strip.peak].flat();
  const [low, high] = [Math.min(...all), Math.max(...all)];
  const y = (value) => height - BOTTOM - 3 - (height - TOP - BOTTOM - 6) * (value - low) / (high - low || 1);
  for (const [key, [, strokeStyle]] of Object.entries(CURVES)) {
    pen.beginPath();
    strip[key].forEach((ends, bin) => ends.forEach((value) => pen.lineTo(x(bin * strip.bin), y(value))));
    Object.assign(pen, { strokeStyle, lineWidth: 1.2, lineJoin: "round" }).stroke();
  }
}

function drawKeys(pen, keys) {
  let left = SIDE;
  for (const [name, fillStyle] of keys) {
    Object.assign(pen, { fillStyle }).fillRect(left, 4, 9, 9);
    Object.assign(pen, { fillStyle: "#59636e" }).fillText(name, left + 13, 9);
    left += pen.measureText(name).width + 24;
  }
}

// Frames are evenly spaced here, so the labels of a recording with gaps are not.
function drawAxis(pen, x, width, height) {
  const { places, unit } = shown;
  let free = 0;
  pen.fillStyle = "#59636e";
  for (const place of ticks(places[0], places.at(-1), width / 110).values) {
    const [at, text] = [x(places.findIndex((own) => own >= place)), `${rounded(place, 9)} ${unit}`.trim()];
    const size = pen.measureText(text).width;
    const left = Math.min(width - size, Math.max(0, at - size / 2));
    if (left < free) continue;
    pen.fillRect(at - 0.5, height - BOTTOM, 1, 3);
    pen.fillText(text, left, height - 7);
    free = left + size + 10;
  }
}

new ResizeObserver(draw).observe(canvas);
