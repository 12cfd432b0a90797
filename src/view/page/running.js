// The run that a page has begun: its progress, and what came of it. Every tab shows the same one.
import { byId, element } from "./drawing.js";
import { linkTo } from "./files.js";
import * as form from "./form.js";
import { answerOf } from "./result.js";
import { ask } from "./server.js";
import { paragraph, saidBy } from "./widgets.js";

const ENDS = { 0: "Finished.", 1: "The run has failed.", 2: "Nothing has run.", 3: "Finished, but nothing was measured." };

let run = null;
// The path of the run whose outcome is shown.
let concluded = null;
let beforeRun = () => {};

export const isGoing = () => Boolean(run) && !run.ended;

// What must be done before a run can have its input.
export function prepareWith(work) {
  beforeRun = work;
}

export function show(state) {
  // An answer that was on its way may be older than the last.
  if (!state || (state.path === run?.path && run.ended)) return;
  if (state.path !== run?.path) byId("stop").textContent = "Stop";
  run = state;
  const { told, ended, lines, status, path } = run;
  byId("progress").hidden = byId("stop").hidden = ended;
  if (told?.expected) byId("progress").value = told.frames / told.expected;
  else byId("progress").removeAttribute("value");
  byId("run-state").textContent = ended ? ENDS[status] ?? "The run was killed, or has crashed." : `${told?.frames ?? 0} frames`;
  byId("said").replaceChildren(...saidBy(lines));
  if (!ended) byId("outcome").replaceChildren();
  else if (concluded !== path) conclude(path);
  showWhose();
}

async function conclude(path) {
  concluded = path;
  byId("outcome").replaceChildren();
  dispatchEvent(new Event("files"));
  const stored = await ask("stored", { path }).catch(() => null);
  if (!stored || concluded !== path) return;
  if (stored.status === "stopped") byId("run-state").textContent = "Stopped. These results are of the frames until then.";
  byId("outcome").replaceChildren(
    paragraph("", element("a", { id: "open-run", href: linkTo(path, "run") }, "Open the run: its maps, tables and report")), answerOf(stored));
}

// Results stand beside a form only while they are that form's.
function showWhose() {
  byId("running").hidden = !run || (run.ended && run.command !== form.shownCommand());
  byId("run-state").title = run?.command ?? "";
}

byId("form").addEventListener("submit", async (event) => {
  event.preventDefault();
  try {
    await beforeRun();
    show(await ask("run", form.call()));
    byId("running").scrollIntoView({ block: "nearest" });
  } catch (error) {
    byId("faults").replaceChildren(paragraph("error", error.message));
  }
});
byId("stop").addEventListener("click", ({ target }) => {
  target.textContent = "Stop at once";
  ask("stop");
});
addEventListener("command", showWhose);
