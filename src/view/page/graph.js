// The graph of a pipeline, and what flows on the edge that is chosen.
import { byId, element } from "./drawing.js";
import * as live from "./live.js";
import * as look from "./look.js";
import { ask, pause, turns } from "./server.js";
import { factRows, paragraph, rowsTable, saidBy } from "./widgets.js";

const tapping = turns();
// `back` shows again what the image showed before an edge, and `onTable` a stored table.
let listeners = {};
let tapped = null;
let showsEdge = false;

export function attach(given) {
  listeners = given;
  showsEdge = false;
  show(null);
}

// `origin` says whose graph the drawing is.
export function show(drawing, origin) {
  const wasShown = showsEdge;
  leaveEdge();
  if (wasShown) listeners.back();
  // The server has drawn it as the report does, with all text escaped.
  byId("drawn-graph").innerHTML = drawing ?? "";
  const choosable = (part, label, choose) => {
    Object.assign(part, { tabIndex: 0, role: "button", ariaLabel: label, onclick: choose, onkeydown: ({ key }) => key === "Enter" && choose() });
  };
  const paths = [...byId("drawn-graph").querySelectorAll("[data-node]")];
  for (const path of paths) {
    const [grip, { node, port }] = [path.cloneNode(), path.dataset];
    grip.classList.add("grip");
    path.after(grip);
    choosable(grip, nameOf(node, port), () => tap({ ...origin, node, port }));
  }
  for (const box of byId("drawn-graph").querySelectorAll("[data-vertex]")) {
    const { vertex, table } = box.dataset;
    if (table === undefined) choosable(box, vertex, () => tap({ ...origin, node: vertex, port: "" }));
    else if (listeners.onTable) choosable(box, vertex, () => listeners.onTable(vertex));
  }
}

const nameOf = (node, port) => (port ? `${node}.${port}` : node);

export function leaveEdge() {
  tapping();
  if (tapped !== null) ask("untap", { edge: tapped }).catch(() => {});
  if (showsEdge) live.stop();
  [tapped, showsEdge] = [null, false];
  byId("edge").replaceChildren();
  byId("of-edge").hidden = true;
  byId("table").disabled = false;
  for (const grip of byId("drawn-graph").querySelectorAll(".chosen")) grip.classList.remove("chosen");
}

async function tap(edge) {
  const wasShown = showsEdge;
  leaveEdge();
  const [isCurrent, name] = [tapping(), nameOf(edge.node, edge.port)];
  for (const grip of byId("drawn-graph").querySelectorAll(".grip")) {
    grip.classList.toggle("chosen", nameOf(grip.dataset.node, grip.dataset.port) === name);
  }
  // A live source has one reader at a time.
  if ((await live.stop()) || wasShown) {
    look.close();
    takeImage(`Nothing is shown while ${name} is read.`);
  }
  try {
    const id = await ask("tap", edge);
    if (!isCurrent()) return void ask("untap", { edge: id });
    tapped = id;
    await follow(name, isCurrent);
  } catch (error) {
    if (isCurrent()) byId("edge").replaceChildren(paragraph("error", error.message));
  }
}

function takeImage(caption) {
  showsEdge = true;
  byId("of-edge").hidden = false;
  byId("of-edge").firstChild.textContent = caption;
  byId("table").disabled = true;
}

async function follow(name, isCurrent) {
  for (;;) {
    const { told, lines, ended, count, table } = await ask("tapped", { edge: tapped });
    if (!isCurrent()) return;
    const kind = told?.layout.kind;
    const isReady = count > 0 && (ended || told.live);
    byId("edge").replaceChildren(
      element("h3", {}, name), element("table", { className: "facts" }, ...factRows(told?.facts ?? [])),
      ...saidBy(lines.filter((line) => !line.startsWith("note: "))),
      ...(isReady && table ? [rowsTable(table)] : []),
      ...(isReady ? [] : [paragraph("dim", ended ? "Nothing has flowed here." : `Running the graph as far as here… ${count} rows`)]));
    if (isReady && ["frames", "maps"].includes(kind)) {
      takeImage(`The image shows the ${kind} that leave ${name}.`);
      if (told.live && kind === "frames") return live.follow(tapped);
      const reel = await look.open({ origin: { kind: "edge", edge: tapped } });
      return void (reel?.is_frames && await look.survey());
    }
    if (ended) return;
    await pause(isReady ? 1000 : 150);
    if (!isCurrent()) return;
  }
}

byId("of-edge").lastChild.addEventListener("click", () => {
  leaveEdge();
  listeners.back();
});
