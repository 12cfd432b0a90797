// The list of files. What is open stands in the page's address, so that Back and Reload work.
import { byId, element } from "./drawing.js";
import { ask, turns } from "./server.js";

const listing = turns();
// The folder in which the page keeps its runs, if that is another.
let out = "";
let shown = null;

export const linkTo = (path, kind) => `#${new URLSearchParams({ path, kind })}`;
const joined = (folder, name) => (folder === "." ? name : `${folder}/${name}`);

export function setOut(folder) {
  out = folder.replaceAll("\\", "/");
}

export function folderOf(path) {
  const parts = path.split(/[/\\]/).slice(0, -1);
  return parts.length && path !== out ? parts.join("/") : ".";
}

function size(bytes) {
  const power = Math.min(4, Math.floor(Math.log10(bytes || 1) / 3));
  return `${Number((bytes / 1000 ** power).toPrecision(2))} ${["B", "kB", "MB", "GB", "TB"][power]}`;
}

// Gives the paths of the folder's pipelines.
export async function show(folder, current) {
  const isCurrent = listing();
  shown = [folder, current];
  const { entries, more } = await ask("list", { path: folder }).catch(() => ({ entries: [], more: 0 }));
  const pipelines = entries.filter(({ kind }) => kind === "pipeline").map(({ name }) => joined(folder, name));
  if (!isCurrent()) return pipelines;
  const item = (path, kind, name, remark) => element("li", {},
    element("a", { href: linkTo(path, kind), ariaCurrent: path === current }, name, element("small", {}, remark)));
  const remark = ({ kind, bytes }) => ({ file: size(bytes), folder: "" })[kind] ?? kind;
  byId("files").replaceChildren(
    ...(folder === "." && out ? [item(out, "folder", "Output/", "")] : []),
    ...entries.map((entry) => item(joined(folder, entry.name), entry.kind, entry.name + (entry.kind === "folder" ? "/" : ""), remark(entry))),
    ...(more ? [element("li", { className: "dim" }, `and ${more} more`)] : []));
  const above = [];
  for (let path = folder; path !== "."; path = folderOf(path)) above.unshift(path);
  const crumb = (path, name) => element("a", { href: linkTo(path, "folder") }, name);
  byId("crumbs").replaceChildren(crumb(".", "Files"), ...above.flatMap((path) => [" / ", crumb(path, path.split("/").at(-1))]));
  return pipelines;
}

addEventListener("files", () => shown && show(...shown));
