// The workbench: opens what the address names, and keeps in touch with the server.
import { byId } from "./drawing.js";
import * as files from "./files.js";
import * as form from "./form.js";
import * as graph from "./graph.js";
import * as live from "./live.js";
import * as look from "./look.js";
import * as recording from "./recording.js";
import * as result from "./result.js";
import * as running from "./running.js";
import { ask, notice, pause, setLost, setStale, turns } from "./server.js";
import { chooseTool } from "./shapes.js";
import * as sql from "./sql.js";
import { offerTabs } from "./tabs.js";
import { setPalettes } from "./viewer.js";

const tab = crypto.randomUUID();
const visiting = turns();
const start = await ask("start");

function clear(title) {
  graph.attach({});
  live.stop();
  look.close();
  recording.close();
  form.attach(null);
  offerTabs();
  chooseTool("pixel");
  for (const id of ["welcome", "result", "simulated", "table"]) byId(id).hidden = true;
  byId("title").textContent = title;
  document.title = `${title} · thermopipe`;
}

async function visit() {
  const isCurrent = visiting();
  const { path, kind } = location.hash ? Object.fromEntries(new URLSearchParams(location.hash.slice(1))) : start.target;
  const name = (path === "." ? start.folder : path).split(/[/\\]/).at(-1);
  clear(kind === "live" ? path : name);
  const folder = { folder: path, live: "." }[kind] ?? files.folderOf(path);
  const pipelines = await files.show(folder, path);
  if (!isCurrent()) return;
  if (kind === "run") {
    await result.open(path, isCurrent);
  } else if (kind === "folder") {
    byId("welcome").hidden = false;
    byId("as-recording").onclick = () => { location.hash = files.linkTo(path, "file"); };
    sql.attach(path, []);
    offerTabs("sql");
  } else if (kind === "pipeline") {
    offerTabs("graph", "probe");
    graph.attach({ back: look.close });
    form.attach({ own: {}, ofInput: {}, pipeline: path }, pipelines);
  } else {
    const given = Object.fromEntries(start.settings.map(({ name: key, value }) => [key, value]));
    await recording.open(path, kind === "live", given, pipelines);
  }
}

async function pulse() {
  const { tabs, stale, run } = await ask("pulse", { tab, reel: look.reelId() });
  setLost(false);
  if (stale !== null && stale === look.reelId()) setStale(true);
  const shared = "This workbench is open in another tab too. The tabs share one run at a time, and one live source.";
  notice("tabs", "note", ...(tabs > 1 ? [shared] : []));
  running.show(run);
}

byId("folder").textContent = start.folder;
setPalettes(start.palettes, start.grey);
form.setShipped(start.pipelines);
files.setOut(start.out);
for (const box of document.querySelectorAll(".copyable")) {
  box.lastElementChild.addEventListener("click", () => navigator.clipboard.writeText(box.firstElementChild.textContent));
}
addEventListener("hashchange", () => visit().catch(look.showFault));
addEventListener("pagehide", () => {
  ask("leave", { tab }).catch(() => {});
  live.stop();
});
visit().catch(look.showFault);
for (;;) {
  await pulse().catch(() => {});
  for (let wait = 0; wait < 5; wait++) {
    await pause(200);
    if (running.isGoing()) break;
  }
}
