// Queries on one run, or on all the runs in a folder.
import { byId, element } from "./drawing.js";
import { ask, turns } from "./server.js";
import { paragraph, rowsTable, saidBy } from "./widgets.js";

const querying = turns();
let path;

export function attach(runs, tables) {
  querying();
  path = runs;
  byId("answer").replaceChildren();
  byId("query").value = tables.length && !tables.includes("results")
    ? `SELECT * FROM ${tables[0]}`
    : `SELECT ${tables.length ? "" : "run, "}sample, quantity, value, uncertainty, unit, status FROM results`;
  byId("tables").replaceChildren(...tables.map((name) => element("button", { type: "button", onclick: () => showTable(name) }, name)));
}

export function showTable(name) {
  byId("query").value = `SELECT * FROM ${name}`;
  return query();
}

async function query() {
  const isCurrent = querying();
  byId("answer").replaceChildren(paragraph("dim", "Working…"));
  const answer = await ask("sql", { path, query: byId("query").value }).catch((error) => ({ lines: [`error: ${error.message}`] }));
  if (!isCurrent()) return;
  // The rows before a failure are no answer.
  const lines = answer.lines.length ? answer.lines : ["error: the query has crashed"];
  byId("answer").replaceChildren(...(answer.status === 0 ? [rowsTable(answer.table)] : saidBy(lines)));
}

byId("sql").addEventListener("submit", (event) => {
  event.preventDefault();
  query();
});
byId("query").addEventListener("keydown", (event) => event.key === "Enter" && (event.ctrlKey || event.metaKey) && query());
