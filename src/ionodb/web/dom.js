// Making elements. Text goes in as text, never as markup.

export const element = (id) => document.getElementById(id);

/** Children that are null, undefined or false are left out. */
export function make(name, properties = {}, ...children) {
  const node = Object.assign(document.createElement(name), properties);
  node.append(...children.flat().filter((child) => child != null && child !== false));
  return node;
}

export function table(headings, rows) {
  const line = (name, cells) => make("tr", {}, cells.map((text) => make(name, {}, text)));
  return make("table", {}, make("thead", {}, line("th", headings)), make("tbody", {}, rows.map((row) => line("td", row))));
}

export const note = (text) => make("p", { className: "note" }, text);

/** The parts of a text, with what stands between backticks as code. */
export const withCode = (text) => text.split("`").map((part, k) => (k % 2 ? make("code", {}, part) : part));

/** A text, or its parts. With none, the element is hidden. */
export function show(id, text) {
  Object.assign(element(id), { hidden: !text }).replaceChildren(...[text || ""].flat());
}

export async function copy(text, button) {
  // The clipboard is closed to pages on plain HTTP, except from this machine.
  if (!navigator.clipboard) return prompt("Copy this:", text);
  await navigator.clipboard.writeText(text);
  const label = (button.dataset.label ??= button.textContent);
  button.textContent = "Copied";
  setTimeout(() => (button.textContent = label), 1200);
}
