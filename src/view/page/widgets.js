// Small pieces of the page that several panels use.
import { element } from "./drawing.js";

export const paragraph = (className, ...content) => element("p", { className }, ...content);
export const rounded = (value, digits = 6) => String(Number(value.toPrecision(digits)));
export const counted = (count, thing) => `${count} ${thing}${count === 1 ? "" : "s"}`;

export function press(group, value) {
  for (const button of group.querySelectorAll("button")) button.ariaPressed = button.value === value;
}

export function onChoice(group, choose) {
  group.addEventListener("click", ({ target }) => {
    const button = target.closest("button");
    if (button) choose(button.value);
  });
}

// It is hidden where there is nothing to choose.
export function offer(select, names, chosen) {
  select.replaceChildren(...names.map((name) => new Option(name, name, false, name === chosen)));
  select.hidden = names.length < 2;
}

export function download(name, blob) {
  const link = element("a", { download: name, href: URL.createObjectURL(blob) });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60000);
}

export const factRows = (facts) => facts.map(
  ([name, text]) => element("tr", {}, element("th", {}, name), element("td", {}, text)));

export function rowsTable({ columns, rows, is_cut: isCut }) {
  const cell = (tag, column, text) => element(tag, { className: column.is_number ? "number" : "" }, text);
  const heading = columns.map((column) => cell("th", column, column.name + (column.unit ? ` (${column.unit})` : "")));
  const row = (cells) => element("tr", {}, ...cells.map((text, at) => cell("td", columns[at], text)));
  return element("div", {},
    element("div", { className: "rows" }, element("table", {}, element("tr", {}, ...heading), ...rows.map(row))),
    paragraph("dim small", isCut ? `The first ${rows.length} rows.` : `${counted(rows.length, "row")}.`));
}

// What a process has written for the user. An error goes on to the end.
export function saidBy(lines) {
  const firstError = lines.findIndex((line) => line.startsWith("error: "));
  const before = firstError < 0 ? lines : lines.slice(0, firstError);
  const shown = before.filter((line) => /^(warning|note): /.test(line))
    .map((line) => paragraph(line.split(":")[0], line.replace(/^\w+: /, "")));
  if (firstError >= 0) shown.push(paragraph("error", lines.slice(firstError).join("\n").replace("error: ", "")));
  return shown;
}

// One labelled input. `onChange` is given its text.
export function field({ name, help, choices = [], placeholder = "" }, value, onChange) {
  const input = choices.length
    ? element("select", { name }, new Option(placeholder, ""), ...choices.map((word) => new Option(word, word)))
    : element("input", { name, placeholder, autocomplete: "off", spellcheck: false });
  input.value = value ?? "";
  input.addEventListener("input", () => onChange(input.value));
  // The help stays until another field is entered. If it went with the focus, a button below would move
  // from under the click that takes the focus.
  input.addEventListener("focus", () => {
    document.querySelector(".explained")?.classList.remove("explained");
    input.parentElement.classList.add("explained");
  });
  return element("label", { className: "field", title: help ?? "" }, name.replaceAll("_", " "), input,
    element("small", { className: "cause" }), element("small", { className: "help" }, help));
}

// Calls `work` once the typing has paused.
export function afterTyping(work) {
  let timer;
  return () => {
    clearTimeout(timer);
    timer = setTimeout(work, 350);
  };
}
