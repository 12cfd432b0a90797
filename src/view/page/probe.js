// What was drawn on the image: its history and spectrum, its YAML, and the ruler's pixel size.
import { byId, element } from "./drawing.js";
import * as form from "./form.js";
import { ask, askUntilDone, turns } from "./server.js";
import * as shapes from "./shapes.js";
import { showTab } from "./tabs.js";
import { counted, download, rounded } from "./widgets.js";

const probing = turns();
const ruling = turns();
let reel, shape, line;

// Shapes are small maps of numbers, whose JSON needs only spaces to be the YAML that people write.
const asYaml = (value) => JSON.stringify(value).replaceAll('"', "").replace(/([:,])/g, "$1 ");
// Only the recording's own pixels are those that a pipeline's parameters count.
const isOfInput = () => reel.subject.origin.kind === "recording" || reel.subject.origin.isLive;

// What was drawn stays, if the new reel `isAlike` in size.
export function attach(opened, isAlike) {
  probing();
  ruling();
  [reel, shape, line] = [opened, isAlike ? shape : null, null];
  byId("ruler").hidden = true;
  byId("figures").replaceChildren();
  byId("probed").textContent = reel ? "Click a pixel or draw a region, to see its history and its spectrum." : "There is no image to probe.";
  showYaml();
  if (shape) showFigures();
}

function figure({ title, caption, svg }) {
  const blob = new Blob([svg], { type: "image/svg+xml" });
  const image = element("img", { alt: title, src: URL.createObjectURL(blob), onload: () => URL.revokeObjectURL(image.src) });
  const save = element("button", { onclick: () => download(`${title.toLowerCase()}.svg`, blob) }, "SVG");
  return element("figure", {}, element("h3", {}, title), element("span", { className: "save" }, save), image, element("figcaption", {}, caption));
}

async function showFigures() {
  const [isCurrent, say] = [probing(), (text) => { byId("probed").textContent = text; }];
  byId("figures").classList.add("waiting");
  say("Reading…");
  try {
    const progress = (read) => say(`Reading… ${Math.round(100 * read / reel.places.length)} %`);
    const found = await askUntilDone("probe", { reel: reel.id, region: shape }, isCurrent, progress);
    if (!found) return;
    const isPixel = found.pixels === 1 && shape.rows;
    const subject = isPixel ? `Column ${shape.cols[0]}, row ${shape.rows[0]}` : `The mean of ${counted(found.pixels, "pixel")}`;
    say(found.mean ? `${subject}: ${found.mean}` : subject + (found.figures.length ? "." : " has no value."));
    byId("figures").replaceChildren(...found.figures.map(figure));
  } catch (error) {
    if (!isCurrent()) return;
    say(error.message);
    byId("figures").replaceChildren();
  }
  byId("figures").classList.remove("waiting");
}

export function showYaml() {
  const node = (name, type, fields) => `${name}: ${asYaml({ type, input: "camera", ...fields })}`;
  const lines = [
    shape && node("probed", "region-statistics", { regions: { drawn: shape } }),
    shape && node("masked", "mask", { keep: [shape] }),
    shape?.rows && node("cropped", "crop", shape),
    reel?.span && node("chosen", "choose-frames", spanFields()),
  ].filter(Boolean);
  byId("yaml").textContent = lines.join("\n");
  byId("as-yaml").hidden = !lines.length;
  const offered = reel && isOfInput() ? form.parameters().flatMap(uses) : [];
  byId("uses").replaceChildren(...offered);
}

// Times mean the same in any graph. A node's own numbers would miss the frames that its source drops.
function spanFields() {
  const { places, along, span: { first, last } } = reel;
  if (along.name !== "time") return { first, last };
  const between = (a, b) => `${rounded((places[a] + places[b]) / 2, 9)}s`;
  return { from: first ? between(first - 1, first) : undefined, to: last + 1 < places.length ? between(last, last + 1) : undefined };
}

// The buttons that put what was drawn into one parameter.
function uses({ name, keys = [], is_list: isList, takes, help }) {
  const use = (value) => [element("button", { title: help ?? "", onclick: () => form.set(name, value()) }, `Use as ${name.replaceAll("_", " ")}`)];
  if (shape && Object.keys(shape).every((key) => keys.includes(key))) {
    const before = () => form.valueOf(name).trim().match(/^\[(.+)\]$/)?.[1];
    return use(() => (isList ? `[${[before(), asYaml(shape)].filter(Boolean).join(", ")}]` : asYaml(shape)));
  }
  const centre = shape?.centre ?? (shape?.rows && [shape.cols, shape.rows].map(([first, last]) => (first + last) / 2));
  if (name === "centre" && centre) return use(() => asYaml(centre));
  const start = reel.span && spanFields().from;
  return name === "skip" && takes === "a time" && start ? use(() => start) : [];
}

async function showRuler() {
  const [isCurrent, length, out] = [ruling(), byId("length").value, byId("ruled")];
  out.textContent = `and covers ${line.pixels.toFixed(1)} pixels.`;
  if (!length.trim()) return;
  const pixel = await ask("ruler", { ...line, length }).catch((error) => error);
  if (!isCurrent()) return;
  if (pixel instanceof Error) return void (out.textContent = pixel.message);
  out.replaceChildren("so a pixel is ", element("b", {}, pixel), isOfInput() ? ". The form has it." : ".");
  if (isOfInput()) form.set("pixel", pixel);
}

shapes.listen({
  onShape(drawn) {
    if (!reel) return;
    shape = drawn;
    showTab("probe");
    showYaml();
    showFigures();
  },
  onLine(pixels, zoom) {
    if (!reel) return;
    line = { pixels, zoom };
    showTab("probe");
    byId("ruler").hidden = false;
    byId("length").focus({ preventScroll: true });
    showRuler();
  },
});
byId("length").addEventListener("input", showRuler);
addEventListener("parameters", showYaml);
