// The form of a pipeline's parameters, which the server checks as `pipe check` would.
import { byId, element } from "./drawing.js";
import * as graph from "./graph.js";
import { asSettings, ask, turns } from "./server.js";
import { afterTyping, field, onChoice, paragraph, press } from "./widgets.js";

// So many optional parameters are shown at once.
const MOST_SHOWN = 6;

const checking = turns();
const checkSoon = afterTyping(check);
let shipped;
// What is measured: its `input`, the values `ofInput` that all pipelines share, each one's `own`,
// the chosen `pipeline`, and what its `facts` say.
let subject = null;
let declared = [];
// That of the form as it stands, or null while that is being checked.
let command = null;

export const parameters = () => declared;
export const shownCommand = () => command;

export function setShipped(all) {
  shipped = all;
}

export function attach(given, ownPipelines = []) {
  checking();
  [subject, declared, command] = [given, [], null];
  byId("measure").hidden = !given;
  byId("suggestions").replaceChildren();
  if (!given) return;
  const group = (label, names) => names.length && element("optgroup", { label }, ...names.map((name) => new Option(name, name)));
  const groups = [group("In this folder", ownPipelines), group("Shipped", shipped.map(({ name }) => name))];
  byId("pipeline").replaceChildren(new Option("Choose a pipeline…", ""), ...groups.filter(Boolean));
  choose(given.pipeline ?? "");
}

export function suggest(suggestions) {
  subject.suggestions = suggestions;
  byId("suggestions").replaceChildren(...suggestions.map(
    ({ pipeline, purpose }, value) => element("button", { value }, purpose, element("small", {}, pipeline))));
  if (!subject.pipeline) return void (suggestions.length && take(0));
  // A tone has another value once the frame rate is stated. What the user has typed stays.
  const { purpose, settings = [] } = subject.taken ?? {};
  const at = suggestions.findIndex((own) => own.purpose === purpose && own.pipeline === subject.pipeline);
  if (at < 0) return;
  const isUntouched = ([name]) => settings.some(([own, value]) => own === name && value === valueOf(name));
  suggestions[at].settings.filter(isUntouched).filter(([name, value]) => value !== valueOf(name)).forEach(([name, value]) => set(name, value));
  subject.taken = suggestions[at];
  press(byId("suggestions"), String(at));
}

function take(at) {
  const { pipeline, settings } = subject.suggestions[at];
  const own = (subject.own[pipeline] ??= {});
  // One pipeline may be suggested twice, so what the other suggestion has set must go.
  const rivals = subject.suggestions.filter((other) => other.pipeline === pipeline);
  rivals.flatMap((other) => other.settings).forEach(([name]) => delete own[name]);
  Object.assign(own, Object.fromEntries(settings));
  subject.taken = subject.suggestions[at];
  press(byId("suggestions"), String(at));
  choose(pipeline);
}

// Values of the input's own node belong to the file, and are kept when the pipeline changes.
function holderOf(name) {
  const own = (subject.own[subject.pipeline] ??= {});
  const isShared = declared.find((parameter) => parameter.name === name)?.is_of_input ?? name === "pixel";
  return isShared && !(name in own) ? subject.ofInput : own;
}

export const valueOf = (name) => holderOf(name)[name] ?? "";

export function set(name, value, holder = subject && holderOf(name)) {
  if (!subject) return;
  holder[name] = value;
  const input = byId("form").elements.namedItem(name);
  if (input) {
    input.value = value;
    byId("fields").append(...byId("more-fields").contains(input) ? [input.parentElement] : []);
  }
  changed();
}

export function call() {
  const values = Object.fromEntries(declared.map(({ name }) => [name, name === "input" && subject.input ? subject.input : valueOf(name)]));
  return { pipeline: subject.pipeline, settings: asSettings(values) };
}

function setCommand(text) {
  command = text;
  byId("command").classList.toggle("waiting", text === null);
  dispatchEvent(new Event("command"));
}

function changed() {
  checking();
  byId("saved").textContent = "";
  byId("run").disabled = byId("save").disabled = true;
  setCommand(null);
  checkSoon();
}

async function choose(pipeline) {
  const isCurrent = checking();
  [subject.pipeline, byId("pipeline").value, declared] = [pipeline, pipeline, []];
  byId("form").hidden = true;
  setCommand(null);
  graph.show(null);
  if (!pipeline) return;
  const answer = await ask("form", { pipeline, settings: [] }).catch(() => ({ parameters: [] }));
  if (!isCurrent()) return;
  declared = answer.parameters;
  byId("description").textContent = answer.description ?? "";
  byId("save-name").value = `my_${pipeline.split("/").at(-1).replace(/\.ya?ml$/, "")}`;
  byId("saved").textContent = "";
  showFields();
  dispatchEvent(new Event("parameters"));
  await check();
}

function showFields() {
  const listed = declared.filter(({ name }) => name !== "input" || !subject.input);
  // What describes the sample or the bench comes before what tunes a method.
  const isPhysical = ({ takes = "" }) => /^an? (?!whole number|number|list|map|value)/.test(takes);
  const optional = listed.filter((parameter) => !parameter.is_of_input && !parameter.is_required && isPhysical(parameter)).slice(0, MOST_SHOWN);
  const isChief = (parameter) => parameter.is_required || ["pixel", "frame_rate"].includes(parameter.name) || valueOf(parameter.name);
  const made = (parameter) => {
    const { name } = parameter;
    const hint = parameter.example ? `as in ${parameter.example}` : "";
    const known = subject.facts?.[name.replace("_", " ")];
    const placeholder = known && !known.startsWith("not") && parameter.is_of_input ? `${known}, from the file` : parameter.default ?? hint;
    return field({ ...parameter, placeholder }, valueOf(name), (value) => {
      holderOf(name)[name] = value;
      changed();
      if (holderOf(name) === subject.ofInput) subject.onInputChange?.(name);
    });
  };
  const shown = [...listed.filter(isChief), ...optional.filter((parameter) => !isChief(parameter))];
  byId("fields").replaceChildren(...shown.map(made));
  byId("more-fields").replaceChildren(...listed.filter((parameter) => !shown.includes(parameter)).map(made));
}

async function check() {
  if (!subject?.pipeline) return;
  const [isCurrent, asked] = [checking(), call()];
  const answer = await ask("form", asked).catch((error) => ({ faults: [{ message: error.message }], notes: [] }));
  if (!isCurrent()) return;
  byId("form").hidden = false;
  byId("command").replaceChildren(...(answer.command ?? "").split(/(?<= )(?=--)/).map((words) => element("span", {}, words)));
  byId("run").disabled = byId("save").disabled = answer.faults.length > 0;
  showFaults(answer.faults);
  setCommand(answer.command ?? "");
  graph.show(answer.graph, { kind: "pipeline", call: asked });
}

function showFaults(faults) {
  for (const label of byId("form").querySelectorAll(".field")) {
    label.classList.remove("wrong", "needed");
    label.querySelector(".cause").textContent = "";
  }
  const general = faults.filter(({ parameter, message, remedy }) => {
    const input = parameter && byId("form").elements.namedItem(parameter);
    if (!input) return true;
    const label = input.parentElement;
    if (byId("more-fields").contains(label) && !byId("more").open) byId("fields").append(label);
    label.classList.add(input.value.trim() ? "wrong" : "needed");
    // The field itself says where the value came from, and how to give one.
    const cause = message.replace(/ \(from [^()]*\)$/, "").replace(/^(`[^`]*` of )?node `[^`]*`: /, "");
    const isHelp = remedy.includes("--set") || remedy.startsWith(`\`${parameter}\``);
    label.querySelector(".cause").textContent = input.value.trim() ? cause + (isHelp ? "" : `; ${remedy}`) : "";
    return false;
  });
  byId("faults").replaceChildren(...general.map(({ message, remedy }) => paragraph("error", [message, remedy].filter(Boolean).join("; "))));
}

async function save() {
  const saved = await ask("save", { call: call(), name: byId("save-name").value }).catch((error) => error);
  const isRefused = saved instanceof Error;
  Object.assign(byId("saved"), { className: isRefused ? "error" : "note", textContent: isRefused ? saved.message : `Saved as ${saved}` });
  dispatchEvent(new Event("files"));
}

onChoice(byId("suggestions"), (at) => take(Number(at)));
byId("pipeline").addEventListener("input", ({ target }) => {
  subject.taken = null;
  press(byId("suggestions"), null);
  choose(target.value);
});
byId("save").addEventListener("click", save);
