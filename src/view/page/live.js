// Frames as they come. Holding them makes the last few seconds a reel, to scrub and to probe.
import { byId } from "./drawing.js";
import * as look from "./look.js";
import { ask, askBytes, pause, turns } from "./server.js";

const INTERVAL_MS = 40;
// A source that is silent for more seconds is marked as such.
const SILENT = 2;

const following = turns();
// The number of the edge, whether it is the source itself, and who is told of a reel that is held.
let edge = null;
let isHeld = false;

// Gives whether there was anything to stop.
export async function stop() {
  following();
  const [old, isLive] = [edge, edge !== null];
  edge = null;
  byId("live").hidden = true;
  if (old?.isSource) await ask("untap", { edge: old.id }).catch(() => {});
  return isLive;
}

export async function openSource(settings, onHeld) {
  await stop();
  const isCurrent = following();
  const id = await ask("tap", { kind: "live", settings });
  if (isCurrent()) await follow(id, { isSource: true, onHeld });
  else await ask("untap", { edge: id });
}

export async function follow(id, options = {}) {
  const isCurrent = following();
  [edge, isHeld] = [{ id, ...options }, false];
  look.close();
  Object.assign(byId("hold"), { textContent: "Hold", disabled: true });
  byId("live").hidden = false;
  for (let seen = 0; isCurrent(); await pause(INTERVAL_MS)) {
    const { told, count, silence, ended, lines } = await ask("tapped", { edge: id });
    const values = count > seen ? new Float32Array(await askBytes("latest", { edge: id })) : null;
    if (!isCurrent()) return;
    if (values) {
      const [height, width] = told.shape;
      look.showLoose({ values, width, height, unit: { size: 1, symbol: told.unit } });
      [seen, byId("hold").disabled] = [count, false];
    }
    byId("look").classList.toggle("waiting", ended || silence > SILENT);
    byId("live-state").textContent = stateOf({ count, silence, ended });
    if (ended && lines.some((line) => line.startsWith("error: "))) {
      throw new Error(lines.filter((line) => /^error: |= help: /.test(line)).map((line) => line.replace(/.*?(error|help): /, "")).join("\n"));
    }
    if (ended) return;
  }
}

function stateOf({ count, silence, ended }) {
  if (ended) return `The source has ended, after ${count} frames.`;
  if (!count) return "Waiting for the first frame…";
  return silence > SILENT ? `No frame has come for ${silence.toFixed(0)} s.` : `Live: ${count} frames so far.`;
}

async function hold() {
  following();
  isHeld = true;
  byId("hold").textContent = "Go on";
  byId("live-state").textContent = "Held: these are the last frames until then.";
  const { id, isSource, onHeld } = edge;
  if (!await look.open({ origin: { kind: "edge", edge: id, isLive: isSource } })) return;
  const found = await look.survey();
  if (found) onHeld?.(found);
}

byId("hold").addEventListener("click", () => (isHeld ? follow(edge.id, edge) : hold()).catch(look.showFault));
