// Playing and scrubbing a reel: a recording, stored frames, or maps.
import { byId } from "./drawing.js";
import * as probe from "./probe.js";
import { ask, askBytes, askUntilDone, pause, setStale, turns } from "./server.js";
import * as shapes from "./shapes.js";
import * as strip from "./strip.js";
import * as viewer from "./viewer.js";
import { download, offer, onChoice, press, rounded } from "./widgets.js";

const PLAYED_PER_SECOND = 30;
// A longer reel is played in steps.
const MOST_PLAYED = 600;

const opening = turns();
const playing = turns();
// What the server says of the reel, with its `subject` and `places`, and what has been worked out.
let reel = null;
// What is asked for, and what the canvas has. They differ while an image is on its way.
let wanted, shown;
let isFetching = false;

export const reelId = () => reel?.id ?? null;

export function showFault(error) {
  Object.assign(byId("fault"), { textContent: error?.message ?? "", hidden: !error });
}

export function close() {
  opening();
  stop();
  [reel, shown] = [null, null];
  byId("look").hidden = true;
  probe.attach(null);
  viewer.clear();
  setStale(false);
  showFault(null);
}

// Gives the reel, or null if another has been opened meanwhile.
export async function open(subject) {
  const earlier = reel;
  const [isCurrent, index] = [opening(), earlier?.subject.origin === subject.origin ? wanted.index : 0];
  stop();
  byId("look").classList.add("waiting");
  try {
    const about = await ask("open", subject);
    const places = new Float64Array(await askBytes("places", { reel: about.id }));
    if (!isCurrent()) return null;
    reel = { ...about, subject, places, isCurrent };
  } catch (error) {
    if (!isCurrent()) return null;
    close();
    throw error;
  }
  const isAlike = earlier?.width === reel.width && earlier?.height === reel.height;
  if (!isAlike) shapes.forget();
  const own = reel;
  [wanted, shown] = [{ still: "frame", index: Math.min(index, reel.places.length - 1) }, null];
  arrange();
  probe.attach(reel, isAlike);
  await fetchWanted();
  return isCurrent() ? own : null;
}

// Looks through all the frames. Gives the findings, or null if another reel has been opened.
export async function survey(showProgress = () => {}) {
  const own = reel;
  const found = await askUntilDone("survey", { reel: own.id }, own.isCurrent, (read) => showProgress(read / own.places.length));
  if (!found) return null;
  own.strip = found.strip;
  for (const button of byId("stills").children) button.disabled = false;
  // The first frame is taken before the heating, and shows nothing of it.
  const [still, index = 0] = found.telling?.split(":") ?? [];
  if (still && !own.isTouched) want({ still, index: Number(index) });
  showTime();
  return found;
}

function arrange() {
  const count = reel.places.length;
  setStale(false);
  showFault(null);
  byId("look").hidden = false;
  byId("stills").hidden = !reel.is_frames || count < 2;
  byId("time").hidden = count < 2;
  byId("drawing").hidden = byId("pictures").hidden = false;
  byId("strip").hidden = byId("spans").hidden = !reel.is_frames;
  byId("scrub").max = count - 1;
  byId("automatic").checked = true;
  byId("colours").value = "sequential";
  byId("simulated").hidden = !reel.simulated;
  for (const button of byId("stills").children) button.disabled = !["frame", "change"].includes(button.value);
  offer(byId("column"), reel.columns ?? [], reel.quantity);
  offer(byId("series"), reel.series ?? [], reel.series?.[reel.subject.series ?? 0]);
}

function want(change) {
  if (!reel) return null;
  wanted = { ...wanted, ...change };
  return fetchWanted();
}

const isOneFrame = ({ still }) => ["frame", "change"].includes(still);

function scrubTo(index) {
  if (reel) reel.isTouched = true;
  return want({ index, still: isOneFrame(wanted) ? wanted.still : "frame" });
}

// One image is on its way at a time, and those that were passed meanwhile are never fetched.
async function fetchWanted() {
  if (isFetching) return;
  isFetching = true;
  while (reel && shown?.request !== wanted) {
    const [own, request] = [reel, wanted];
    try {
      const values = await pixels(own, request);
      if (own !== reel) continue;
      shown = { request, values, width: own.width, height: own.height, unit: own.unit };
      shown.isAbsolute = own.is_frames && own.unit.symbol === "K" && !["change", "rise"].includes(request.still);
      showFault(null);
      showTime();
      paint();
    } catch (error) {
      if (own !== reel) continue;
      shown = { request };
      stop();
      viewer.clear();
      showFault(error);
    }
  }
  isFetching = false;
}

async function pixels(own, { still, index }) {
  const read = async (name) => new Float32Array(await askBytes("pixels", { reel: own.id, still: String(name) }));
  if (still !== "change") return read(still === "frame" ? index : still);
  own.first ??= await read(0);
  return (await read(index)).map((value, at) => value - own.first[at]);
}

// Shows a frame that belongs to no reel, as a live source gives it.
export function showLoose(image) {
  shown = { ...image, isAbsolute: image.unit.symbol === "K" };
  byId("look").hidden = false;
  for (const id of ["stills", "time", "drawing", "pictures", "column", "series"]) byId(id).hidden = true;
  shapes.forget();
  shapes.mark([]);
  paint();
}

function paint() {
  if (!shown?.values) return;
  const { values, width, unit } = shown;
  const colours = byId("colours").value;
  if (byId("automatic").checked) {
    const [low, high] = viewer.limitsOf(values, width);
    const reach = colours === "cyclic" && unit.symbol === "°" ? 180 : Math.max(-low, high);
    const isAboutZero = reach === 180 || (colours === "diverging" && low < 0 && high > 0);
    const digits = 3 + Math.ceil(Math.log10(Math.max(1, Math.max(-low, high) / (high - low))));
    [byId("low").value, byId("high").value] = (isAboutZero ? [-reach, reach] : [low, high])
      .map((limit) => rounded(limit / unit.size, Math.min(12, digits)));
  }
  const limits = ["low", "high"].map((id) => Number.parseFloat(byId(id).value) * unit.size);
  shown.limits = limits[0] < limits[1] ? limits : shown.limits ?? viewer.limitsOf(values, width);
  byId("unit").textContent = unit.symbol;
  byId("look").classList.remove("waiting");
  viewer.show({ ...shown, colours });
}

function showTime() {
  if (!shown?.request) return;
  const { places, along, parts, indications = [] } = reel;
  const { still, index } = shown.request;
  const unit = along.unit === "1" ? "" : along.unit;
  const place = ["frame", "map"].includes(along.name) ? "" : `${along.name.replaceAll("_", " ")} ${rounded(places[index])} ${unit}`;
  const number = reel.is_frames ? `frame ${index} (of ${places.length})` : `map ${index + 1} of ${places.length}`;
  byId("place").textContent = isOneFrame(shown.request) ? [number, place, parts[index]].filter(Boolean).join(" · ") : "all frames";
  byId("scrub").value = wanted.index;
  press(byId("stills"), still);
  strip.show({ places, unit, index, strip: reel.strip, span: reel.span });
  const isHere = (mark) => (mark.part ? mark.part === parts[index] : along.name !== "time" || (mark.time ?? places[index]) === places[index]);
  shapes.mark(indications.filter(isHere));
}

function stop() {
  playing();
  byId("play").textContent = "Play";
}

async function play() {
  const [isCurrent, count] = [playing(), reel.places.length];
  byId("play").textContent = "Pause";
  let index = wanted.index < count - 1 ? wanted.index : 0;
  for (; isCurrent() && index < count; index += Math.ceil(count / MOST_PLAYED)) {
    await Promise.all([scrubTo(index), pause(reel.is_frames ? 1000 / PLAYED_PER_SECOND : 500)]);
  }
  if (isCurrent()) stop();
}

function setSpan(end) {
  const span = { first: 0, last: reel.places.length - 1, ...reel.span, [end]: wanted.index };
  if (span.first > span.last) span[end === "first" ? "last" : "first"] = end === "first" ? reel.places.length - 1 : 0;
  reel.span = span;
  showTime();
  probe.showYaml();
}

async function savePicture(format) {
  const { request: { still, index }, limits } = shown;
  const name = { frame: String(index), change: `change:${index}` }[still] ?? still;
  const question = { reel: reel.id, still: name, limits, colours: byId("colours").value, svg: format === "svg" };
  download(`${reel.quantity}-${name.replace(":", "-")}.${format}`, new Blob([await askBytes("picture", question)]));
}

function chooseMap() {
  const subject = { ...reel.subject, column: byId("column").value, series: Math.max(0, byId("series").selectedIndex) };
  open(subject).catch(showFault);
}

onChoice(byId("stills"), (still) => {
  stop();
  reel.isTouched = true;
  want({ still });
});
onChoice(byId("zooms"), (factor) => viewer.zoomBy(Number(factor)));
onChoice(byId("spans"), setSpan);
onChoice(byId("pictures"), (format) => savePicture(format).catch(showFault));
byId("play").addEventListener("click", ({ target }) => (target.textContent === "Play" ? play() : stop()));
byId("scrub").addEventListener("input", ({ target }) => {
  stop();
  scrubTo(target.valueAsNumber);
});
for (const name of ["pointerdown", "pointermove"]) {
  byId("strip").addEventListener(name, (event) => {
    if (!event.buttons) return;
    stop();
    scrubTo(strip.indexAt(event));
  });
}
for (const id of ["low", "high"]) {
  byId(id).addEventListener("input", () => {
    byId("automatic").checked = false;
    paint();
  });
}
for (const id of ["automatic", "colours"]) byId(id).addEventListener("input", paint);
for (const id of ["column", "series"]) byId(id).addEventListener("input", chooseMap);
