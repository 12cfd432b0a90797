// Draws values against time, with their band and their limits.
import { freshPen, ticks } from "./drawing.js";

const COLOURS = { warn: "#f0b429", fail: "#ff5a5a", line: "#7cc4ff", band: "#7cc4ff38", text: "#9aa4b2" };
const MARGIN = { left: 68, right: 10, top: 8, bottom: 24 };
const known = Number.isFinite;

// Runs of neighbours that all have `key`, so that nothing is drawn across a gap.
function runs(points, key) {
  const found = [[]];
  for (const point of points) {
    if (known(point[key])) found.at(-1).push(point);
    else found.push([]);
  }
  return found.filter((run) => run.length);
}

export function drawTrend(canvas, points, { scale, control, clock }) {
  const { pen, width, height } = freshPen(canvas);
  pen.fillStyle = COLOURS.text;
  points = points.filter((point) => known(point.x));
  const measured = points.filter((point) => known(point.value));
  if (!measured.length) return pen.fillText("There is nothing to draw yet.", MARGIN.left, height / 2);

  const extremes = measured.flatMap((it) => [it.low, it.high, it.lower, it.upper]).filter(known);
  // One wild value must not flatten the rest, so the axis ends one band's width beyond the limits.
  const limits = measured.flatMap((it) => [it.lower, it.upper]).filter(known);
  const reach = Math.max(...limits) - Math.min(...limits);
  const [floor, ceiling] = reach > 0 ? [Math.min(...limits) - reach, Math.max(...limits) + reach] : [-Infinity, Infinity];
  const [least, most] = [Math.max(floor, Math.min(...extremes)), Math.min(ceiling, Math.max(...extremes))];
  const room = 0.08 * (most - least || Math.abs(most) || 1);
  const [start, end] = [points[0].x, points.at(-1).x];
  const [right, bottom] = [width - MARGIN.right, height - MARGIN.bottom];
  const x = (time) => MARGIN.left + (right - MARGIN.left) * (time - start) / (end - start || 1);
  const share = (value) => Math.min(1, Math.max(0, (value - least + room) / (most - least + 2 * room)));
  const y = (value) => bottom - (bottom - MARGIN.top) * share(value);
  const trace = (corners) => {
    pen.beginPath();
    corners.forEach(([time, value]) => pen.lineTo(x(time), y(value)));
  };
  const stroke = (corners, strokeStyle, lineWidth, dash = []) => {
    Object.assign(pen, { strokeStyle, lineWidth }).setLineDash(dash);
    trace(corners);
    pen.stroke();
  };

  const { values, digits } = ticks((least - room) * scale, (most + room) * scale);
  pen.textAlign = "right";
  for (const value of values) {
    stroke([[start, value / scale], [end, value / scale]], "#ffffff14", 1);
    pen.fillText(value.toFixed(digits), MARGIN.left - 8, y(value / scale));
  }
  ["left", "center", "right"].forEach((textAlign, k) => {
    const time = start + (end - start) * k / 2;
    Object.assign(pen, { textAlign }).fillText(clock(time), x(time), height - 9);
  });

  pen.fillStyle = "#ffffff1c";
  points.forEach((point, k) => {
    const from = x(points[k - 1]?.x ?? point.x);
    if (!known(point.value)) pen.fillRect(from, MARGIN.top, x(point.x) - from, bottom - MARGIN.top);
  });
  for (const run of runs(points, "value")) {
    pen.fillStyle = COLOURS.band;
    trace([...run.map((it) => [it.x, it.high]), ...run.map((it) => [it.x, it.low]).reverse()]);
    pen.fill();
    stroke(run.map((it) => [it.x, it.value]), COLOURS.line, 1.5);
  }
  for (const key of ["lower", "upper"]) {
    runs(points, key).forEach((run) => stroke(run.map((it) => [it.x, it[key]]), COLOURS.fail, 2));
  }
  control.forEach((value) => stroke([[start, value], [end, value]], COLOURS.text, 1, [5, 4]));
  for (const point of measured.filter((it) => COLOURS[it.verdict] || measured.length < 60)) {
    pen.fillStyle = COLOURS[point.verdict] ?? COLOURS.line;
    pen.fillRect(x(point.x) - 2.5, y(point.value) - 2.5, 5, 5);
  }
}
