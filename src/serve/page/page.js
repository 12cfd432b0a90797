// Asks the run for its state four times a second. Whatever comes from it is shown as text.
import { byId, element } from "./drawing.js";
import { drawTrend } from "./trend.js";

const INTERVAL_MS = 250;
const PATIENCE_MS = 2000;
const SUMMARY_AGE_MS = 30000;
const WORDS = { pass: "PASS", warn: "WARN", fail: "FAIL", none: "NO MEASUREMENT", ok: "MEASURING" };
// A picture or a verdict that is older than these seconds is marked with its age.
const STALE_SECONDS = 3;
const UNITS = { "m2/s": [1e6, "mm²/s"], m: [1e6, "µm"], "m/s": [1e3, "mm/s"], 1: [1, ""] };

const show = (id, text) => {
  if (byId(id).textContent !== text) byId(id).textContent = text;
};
const ask = (path) => fetch(new URL(path, location.origin + location.pathname), {
  signal: AbortSignal.timeout(PATIENCE_MS),
});

let span = "live";
let summary = { span, at: 0, rows: [] };
let failCount = 0;
const history = [];

function fillTable(id, rows) {
  const row = (cells) => element("tr", {}, ...cells.map((cell) => element("td", {}, cell)));
  byId(id).replaceChildren(...rows.map(row));
}

const unitOf = (row) => UNITS[row.unit] ?? [1, row.unit];

function valueText(row) {
  if (row.value === null) return "";
  const [scale, unit] = unitOf(row);
  const [value, uncertainty] = [row.value * scale, row.uncertainty * scale];
  if (!uncertainty) return `${Number(value.toPrecision(5))} ${unit}`;
  const digits = Math.min(12, Math.max(0, 1 - Math.floor(Math.log10(uncertainty))));
  return `${value.toFixed(digits)} ± ${uncertainty.toFixed(digits)} ${unit}`;
}

function showBanner(verdict, word, value, place, note) {
  byId("banner").dataset.verdict = verdict;
  Object.entries({ verdict: word, value, place, note }).forEach(([id, text]) => show(id, text));
  document.title = `${word} · thermopipe`;
}

function placeText(row) {
  const position = row.position === null ? null : `at ${row.position.toFixed(3)} m`;
  return [row.sample, row.lane, position].filter(Boolean).join(" · ");
}

const ageText = (seconds) => (seconds < 120 ? `${seconds.toFixed(0)} s ago` : `${(seconds / 60).toFixed(0)} min ago`);
const clockText = (utc) => new Date(utc).toLocaleTimeString([], { hour12: false });

function showLatest({ shown, age, alarms }) {
  const lost = alarms.find((alarm) => ["camera", "no_trigger"].includes(alarm.kind));
  if (lost) return showBanner("none", WORDS.none, "", "", lost.message);
  if (!shown) return showBanner("none", "WAITING", "", "", "");
  const verdict = shown.verdict ?? shown.status;
  const place = [placeText(shown), age > STALE_SECONDS && ageText(age)].filter(Boolean).join(" · ");
  showBanner(verdict, WORDS[verdict], valueText(shown), place, shown.note ?? shown.quantity);
}

function showFailPicture(fail) {
  byId("picture-panel").hidden = false;
  show("fail-title", placeText(fail));
  byId("fail-picture").src = `page/image.png?fail=${fail.number}`;
}

async function showFails({ fails: count, pictures }) {
  if (count === failCount) return;
  const fails = (await (await ask("page/fails")).json()).reverse();
  failCount = count;
  byId("fails-panel").hidden = !fails.length;
  fillTable("fails", fails.map((fail) => [
    fail.utc ? clockText(fail.utc) : `${fail.time?.toFixed(1)} s`, fail.scope, placeText(fail), valueText(fail), "",
  ]));
  const isPictured = (fail) => fail.picture && fail.number >= pictures.oldest;
  fails.forEach((fail, index) => {
    if (!isPictured(fail)) return;
    const button = element("button", { onclick: () => showFailPicture(fail) }, "picture");
    byId("fails").rows[index].lastChild.append(button);
  });
  if (fails.some(isPictured)) showFailPicture(fails.find(isPictured));
}

function chosenSeries(series) {
  const [choice, names] = [byId("series"), Object.keys(series)];
  const listed = [...choice.options].map((option) => option.value);
  choice.append(...names.filter((name) => !listed.includes(name)).map((name) => new Option(name, name)));
  choice.hidden = names.length < 2;
  return series[choice.value] ?? [];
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

async function trendPoints({ latest, series }) {
  if (span === "live") {
    return chosenSeries(series).map(([time, value, uncertainty, lower, upper, verdict]) => ({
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

function showRest({ pipeline, simulated, alarms, events, counts, part_counts: parts, part }) {
  show("pipeline", pipeline + (simulated ? " · SIMULATED" : ""));
  const clock = (event) => clockText(event.utc);
  byId("alarms").replaceChildren(...alarms.map(
    (alarm) => element("li", {}, `Alarm since ${clock(alarm)} · ${alarm.node}: ${alarm.message}`)));
  fillTable("events", events.slice(-9).reverse().map(
    (event) => [clock(event), event.level, event.node, event.message]));
  const tally = (all) => Object.entries(all).filter(([, count]) => count)
    .map(([name, count]) => `${count} ${name}`).join(" · ");
  show("counts", [tally(counts), tally(parts) && `Parts: ${tally(parts)}`].filter(Boolean).join(". "));
  show("part", part ? `Last part: ${part.sample} · ${WORDS[part.verdict]} ${valueText(part)}` : "");
}

async function showImage(id, query) {
  const response = await ask(`page/image.png${query}`);
  if (response.status !== 200) return;
  const [image, blob] = [byId(id), await response.blob()];
  URL.revokeObjectURL(image.src);
  Object.assign(image, { src: URL.createObjectURL(blob), hidden: false });
}

function showPictures({ pictures: { frame, map, column } }) {
  byId("image").classList.toggle("dead", frame > STALE_SECONDS);
  show("frame-age", frame > STALE_SECONDS ? `The last frame came ${ageText(frame)}.` : "");
  show("map-age", map === null ? "" : `The last map of ${column}, ${ageText(map)}.`);
  const isNew = map !== null && (map < STALE_SECONDS || byId("map").hidden);
  return Promise.all([showImage("image", ""), isNew && showImage("map", "?map=true")]);
}

async function refresh() {
  try {
    const state = await (await ask("page/state")).json();
    showLatest(state);
    showRest(state);
    showNodes(state.nodes);
    await Promise.all([showTrend(state), showPictures(state), showFails(state)]);
    document.body.classList.remove("lost");
  } catch {
    // A page that has lost its run must not go on showing a pass.
    showBanner("none", "NO CONNECTION", "", "", "The run has ended, or cannot be reached.");
    document.body.classList.add("lost");
  }
  setTimeout(refresh, INTERVAL_MS);
}

byId("spans").addEventListener("click", ({ target }) => {
  span = target.dataset.span ?? span;
  for (const button of byId("spans").children) button.ariaPressed = button.dataset.span === span;
});
refresh();
