// Asks the run for its state four times a second. Whatever comes from it is shown as text.
import { drawTrend } from "./trend.js";

const INTERVAL_MS = 250;
const PATIENCE_MS = 2000;
const SUMMARY_AGE_MS = 30000;
const WORDS = { pass: "PASS", warn: "WARN", fail: "FAIL", none: "NO MEASUREMENT", ok: "MEASURING" };
const RANKS = ["pass", "warn", "none", "fail"];
// A failing window lasts some milliseconds. The banner shows the worst of this many seconds.
const HOLD_SECONDS = 1;
const UNITS = { "m2/s": [1e6, "mm²/s"], m: [1e6, "µm"], "m/s": [1e3, "mm/s"], 1: [1, ""] };

const byId = (id) => document.getElementById(id);
const show = (id, text) => {
  if (byId(id).textContent !== text) byId(id).textContent = text;
};
const ask = (path) => fetch(new URL(path, location.origin + location.pathname), {
  signal: AbortSignal.timeout(PATIENCE_MS),
});

let span = "live";
let summary = { span, at: 0, rows: [] };
const history = [];

function element(tag, text) {
  return Object.assign(document.createElement(tag), { textContent: text });
}

function fillTable(id, rows) {
  byId(id).replaceChildren(...rows.map((cells) => {
    const row = element("tr", "");
    row.append(...cells.map((cell) => element("td", cell)));
    return row;
  }));
}

const unitOf = (row) => UNITS[row.unit] ?? [1, row.unit];

function valueText(row) {
  if (row.value === null) return "";
  const [scale, unit] = unitOf(row);
  const [value, uncertainty] = [row.value * scale, row.uncertainty * scale];
  const digits = Math.min(12, Math.max(0, 1 - Math.floor(Math.log10(uncertainty || 1e-3))));
  return `${value.toFixed(digits)} ± ${uncertainty.toFixed(digits)} ${unit}`;
}

function showBanner(verdict, word, value, place, note) {
  byId("banner").dataset.verdict = verdict;
  Object.entries({ verdict: word, value, place, note }).forEach(([id, text]) => show(id, text));
  document.title = `${word} · thermopipe`;
}

function showLatest({ latest, points }) {
  if (!latest) return showBanner("none", "WAITING", "", "", "");
  const recent = points.filter((point) => point[5] && point[0] >= latest.time - HOLD_SECONDS);
  const worst = RANKS[Math.max(...recent.map((point) => RANKS.indexOf(point[5])))];
  const verdict = worst ?? latest.verdict ?? latest.status;
  const position = latest.position === null ? null : `at ${latest.position.toFixed(3)} m`;
  const place = [latest.sample, position].filter(Boolean).join(" · ");
  const held = latest.verdict && verdict !== latest.verdict ? "the worst of the last second" : "";
  showBanner(verdict, WORDS[verdict], valueText(latest), place, latest.note ?? held);
}

function showNodes(nodes) {
  history.push({ at: performance.now(), nodes });
  if (history.length > 8) history.shift();
  const seconds = (history.at(-1).at - history[0].at) / 1000;
  fillTable("nodes", nodes.map((node, index) => {
    const before = history[0].nodes[index] ?? node;
    const rate = (key) => Math.max(0, node[key] - before[key]) / (seconds || 1);
    const busy = node.rows_in_total ? `${(100 * rate("busy_seconds_total")).toFixed(0)} %` : "";
    const queue = `${(node.queue_bytes / 1e6).toFixed(1)} MB`;
    return [node.name, rate("rows_in_total").toFixed(0), rate("rows_out_total").toFixed(0), busy, queue];
  }));
}

async function trendPoints({ latest, points }) {
  if (span === "live") {
    return points.map(([time, value, uncertainty, lower, upper, verdict]) => ({
      x: time, value, low: value - 2 * uncertainty, high: value + 2 * uncertainty, lower, upper, verdict,
    }));
  }
  if (summary.span !== span || Date.now() - summary.at > SUMMARY_AGE_MS) {
    const response = await ask(`page/summary?hours=${span === "hours"}`).catch(() => null);
    summary = { span, at: Date.now(), rows: response?.ok ? await response.json() : [] };
  }
  return summary.rows.map((row) => ({
    x: row.time, value: row.mean, low: row.min, high: row.max, lower: latest.lower, upper: latest.upper,
  }));
}

async function showTrend(state) {
  const { latest, chart } = state;
  if (!latest) return;
  const [scale, unit] = unitOf(latest);
  const live = span === "live";
  const control = live && chart?.sigma ? [chart.lower_control, chart.upper_control] : [];
  const clock = (time) => {
    if (!latest.utc) return `${time.toFixed(1)} s`;
    const date = new Date(Date.parse(latest.utc) + 1000 * (time - latest.time));
    return span === "hours" ? date.toLocaleString([], { dateStyle: "short", timeStyle: "short" })
      : date.toLocaleTimeString([], { hour12: false });
  };
  drawTrend(byId("trend"), await trendPoints(state), { scale, control, clock });
  show("subject", `${latest.quantity}${unit ? `, in ${unit}` : ""}`);
  show("legend", live
    ? "Band: twice the standard uncertainty. Red: specification limits. Dashed: control limits."
    : "Mean of each finished period. Band: least to greatest. Red: today's specification limits.");
}

function showRest({ pipeline, simulated, alarms, events, counts, part }) {
  show("pipeline", pipeline + (simulated ? " · SIMULATED" : ""));
  const clock = (event) => new Date(event.utc).toLocaleTimeString([], { hour12: false });
  byId("alarms").replaceChildren(...alarms.map(
    (alarm) => element("li", `Alarm since ${clock(alarm)} · ${alarm.node}: ${alarm.message}`)));
  fillTable("events", events.slice(-9).reverse().map(
    (event) => [clock(event), event.level, event.node, event.message]));
  show("counts", Object.entries(counts).map(([name, count]) => `${count} ${name}`).join(" · "));
  show("part", part ? `Last part: ${part.sample} · ${WORDS[part.verdict]} ${valueText(part)}` : "");
}

async function showImage() {
  const response = await ask("page/image.png");
  if (response.status !== 200) return;
  const [image, blob] = [byId("image"), await response.blob()];
  URL.revokeObjectURL(image.src);
  image.src = URL.createObjectURL(blob);
}

async function refresh() {
  try {
    const state = await (await ask("page/state")).json();
    showLatest(state);
    showRest(state);
    showNodes(state.nodes);
    await Promise.all([showTrend(state), showImage()]);
  } catch {
    // A page that has lost its run must not go on showing a pass.
    showBanner("none", "NO CONNECTION", "", "", "The run has ended, or cannot be reached.");
  }
  setTimeout(refresh, INTERVAL_MS);
}

byId("spans").addEventListener("click", ({ target }) => {
  span = target.dataset.span ?? span;
  for (const button of byId("spans").children) button.ariaPressed = button.dataset.span === span;
});
refresh();
