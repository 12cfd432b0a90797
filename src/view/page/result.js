// A stored run: its results, its maps, its graph and its tables.
import { byId, element } from "./drawing.js";
import * as graph from "./graph.js";
import * as look from "./look.js";
import { ask } from "./server.js";
import * as sql from "./sql.js";
import { offerTabs, showTab } from "./tabs.js";
import { factRows, offer, paragraph } from "./widgets.js";

const BADGES = { finished: "good", failed: "bad" };

let path;

// The server has drawn it as the report does, with all text escaped.
export const answerOf = (stored) => element("div", { innerHTML: stored.answer });

async function showTable(table) {
  byId("table").value = table;
  graph.leaveEdge();
  const reel = await look.open({ origin: { kind: "table", run: path, table } });
  if (reel?.is_frames) await look.survey();
}

export async function open(given, isCurrent) {
  const stored = await ask("stored", { path: given });
  if (!isCurrent()) return;
  path = given;
  byId("title").textContent = `${stored.name}, ${new Date(stored.started).toLocaleString([], { dateStyle: "medium", timeStyle: "medium" })}`;
  byId("simulated").hidden = !stored.simulated;
  showResults(stored);

  const pictured = stored.tables.filter(({ kind }) => ["maps", "frames"].includes(kind)).map(({ name }) => name);
  offer(byId("table"), pictured, pictured[0]);
  offerTabs(...(pictured.length ? ["probe", "graph", "sql"] : ["graph", "probe", "sql"]));
  sql.attach(path, stored.tables.map(({ name }) => name));
  const showFirst = () => (pictured.length ? showTable(byId("table").value).catch(look.showFault) : look.close());
  graph.attach({
    back: showFirst,
    onTable(name) {
      if (pictured.includes(name)) return showTable(name).catch(look.showFault);
      showTab("sql");
      return sql.showTable(name);
    },
  });
  graph.show(stored.graph, { kind: "run", path });
  await showFirst();
}

function showResults(stored) {
  const stated = Object.entries(stored.parameters ?? {}).filter(([, value]) => value !== null)
    .map(([name, value]) => [name.replaceAll("_", " "), typeof value === "string" ? value : JSON.stringify(value)]);
  const status = element("span", { className: `badge ${BADGES[stored.status] ?? "doubt"}` }, stored.status);
  const report = element("a", { href: `report?${new URLSearchParams({ run: path })}`, target: "_blank" }, "Open the report");
  byId("result").replaceChildren(
    element("h2", {}, "Results ", status),
    ...(stored.status === "running" ? [paragraph("warning", "The run goes on, or was killed. This is what it had stored when it was opened.")] : []),
    ...(stored.error ? [paragraph("error", stored.error)] : []),
    ...(stored.warnings ?? []).slice(0, 5).map((warning) => paragraph("warning", warning)),
    answerOf(stored), paragraph("", report),
    element("h2", {}, "Parameters"), element("table", { className: "facts" }, ...factRows(stated)));
  byId("result").hidden = false;
}

byId("table").addEventListener("input", ({ target }) => showTable(target.value).catch(look.showFault));
