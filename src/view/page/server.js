// The conversation with `pipe view`, and what the page says when that breaks down.
import { byId, element } from "./drawing.js";

const GONE = 410;
const notices = new Map();

// Shows a notice above the page until it is called again without `content`.
export function notice(key, kind, ...content) {
  if (notices.has(key) === content.length > 0) return;
  notices.get(key)?.remove();
  notices.delete(key);
  if (content.length) notices.set(key, byId("notices").appendChild(element("p", { className: kind }, ...content)));
}

export function setLost(isLost) {
  document.body.classList.toggle("lost", isLost);
  byId("bench").inert = isLost;
  const text = "The workbench has stopped, so nothing below is up to date. Start `pipe view` again, and open its new address.";
  notice("lost", "error", ...(isLost ? [text] : []));
}

export function setStale(isStale) {
  document.body.classList.toggle("stale", isStale);
  const again = element("button", { onclick: () => dispatchEvent(new Event("hashchange")) }, "Open it again");
  const text = "What is shown is out of date: its file has changed, or another tab has taken its place. ";
  notice("stale", "warning", ...(isStale ? [text, again] : []));
}

async function send(name, question) {
  const request = { method: "POST", headers: { "content-type": "application/json" }, keepalive: name === "leave" };
  const response = await fetch("ask", { ...request, body: JSON.stringify({ ...question, ask: name }) }).catch(() => null);
  // Another server may have taken the port, and then refuses the token.
  if (!response || response.status === 403) {
    setLost(true);
    throw new Error("The workbench has stopped.");
  }
  if (response.status === GONE) setStale(true);
  if (!response.ok) throw new Error(await response.text());
  return response;
}

export const ask = async (name, question) => (await send(name, question)).json();
export const askBytes = async (name, question) => (await send(name, question)).arrayBuffer();
export const pause = (milliseconds) => new Promise((resolve) => { setTimeout(resolve, milliseconds); });

// Answers come in any order. Each call of the result begins a turn, and gives a test of whether that
// is still the last one, so that a late answer to an earlier question is never shown.
export function turns() {
  let last = 0;
  return () => {
    const own = ++last;
    return () => own === last;
  };
}

// Asks again for as long as the answer only tells how many images have been `read`.
export async function askUntilDone(name, question, isCurrent, showProgress) {
  while (isCurrent()) {
    const answer = await ask(name, question);
    if (!isCurrent()) break;
    if (answer.read === undefined) return answer;
    showProgress(answer.read);
  }
  return null;
}

export const asSettings = (values) => Object.entries(values)
  .filter(([, value]) => value.trim()).map(([name, value]) => ({ name, value }));
