// A recording or a live source: its facts, how it is to be read, and what could measure it.
import { byId } from "./drawing.js";
import * as form from "./form.js";
import * as graph from "./graph.js";
import * as live from "./live.js";
import * as look from "./look.js";
import * as running from "./running.js";
import { asSettings } from "./server.js";
import { offerTabs } from "./tabs.js";
import { afterTyping, factRows, field, paragraph } from "./widgets.js";

// The fields of a `source` that may be needed before there is a picture.
const READING = [
  { name: "frame_rate", placeholder: "as in 50Hz", help: "Frames per second, where the file holds no times or wrong ones" },
  { name: "unit", choices: ["counts", "K", "degC"], help: "What the stored values are" },
  { name: "dataset", help: "The array to read, where the file holds several" },
  { name: "axes", placeholder: "as in row,col,frame", help: "That array's axes, as your own tool shows them" },
  { name: "raw", placeholder: "{shape: [512, 640], type: uint16}", help: "The layout of a file of bare pixels" },
];
// These change what the frames hold, too.
const SHOWING = [...READING.map(({ name }) => name), "timestamps", "scale", "scale_zero", "emissivity", "reflected",
  "distance", "air_temperature", "humidity", "window_temperature", "window_transmission", "planck", "shape", "linear"];

// Each file keeps its own values, so that one's frame rate or pixel never scales another.
const subjects = new Map();
const showSoon = afterTyping(() => subject && show());
let subject = null;

export function close() {
  subject = null;
  byId("file").hidden = true;
}

// `given` are the settings of `pipe view`, which hold for every file.
export function open(input, isLive, given, pipelines) {
  if (!subjects.has(input)) subjects.set(input, { input, isLive, own: {}, ofInput: { ...given }, onInputChange });
  subject = subjects.get(input);
  byId("file").hidden = false;
  byId("reading").open = false;
  offerTabs("probe", "graph");
  graph.attach({ back: show });
  form.attach(subject, pipelines);
  running.prepareWith(releaseSource);
  showReading();
  return show();
}

function showReading() {
  byId("reading-fields").replaceChildren(...READING.map((own) => field(own, subject.ofInput[own.name], (value) => {
    subject.ofInput[own.name] = value;
    form.set(own.name, value, subject.ofInput);
    showSoon();
  })));
}

function onInputChange(name) {
  if (!SHOWING.includes(name)) return;
  showReading();
  showSoon();
}

async function releaseSource() {
  if (!subject?.isLive) return;
  graph.leaveEdge();
  await live.stop();
  look.close();
  byId("of-edge").hidden = false;
  byId("of-edge").firstChild.textContent = "The source is left to the run.";
}

async function show() {
  const own = subject;
  const settings = asSettings(own.ofInput).filter(({ name }) => SHOWING.includes(name));
  byId("facts").replaceChildren();
  byId("remarks").replaceChildren();
  byId("surveying").hidden = true;
  try {
    if (own.isLive) return await live.openSource(settings, (found) => showFindings([], found));
    const reel = await look.open({ origin: { kind: "recording", path: own.input, settings } });
    if (!reel) return;
    own.facts = Object.fromEntries(reel.facts);
    byId("facts").replaceChildren(...factRows(reel.facts));
    byId("remarks").replaceChildren(...reel.warnings.map((text) => paragraph("warning", text)), ...reel.notes.map((text) => paragraph("note", text)));
    const found = await look.survey((value) => Object.assign(byId("surveying"), { value, hidden: false }));
    if (found) showFindings(reel.facts, found);
  } catch (error) {
    if (own !== subject) return;
    look.showFault(error);
    byId("reading").open = true;
    byId("surveying").hidden = true;
  }
}

function showFindings(facts, { rows, fault, suggestions }) {
  byId("surveying").hidden = true;
  byId("facts").replaceChildren(...factRows([...facts, ...rows]));
  if (fault) byId("remarks").append(paragraph("error", `${fault}. Only the frames before that are looked at.`));
  form.suggest(suggestions);
}
