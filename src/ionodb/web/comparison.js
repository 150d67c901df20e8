// The panel that sets the gradient methods side by side in one cell.

import { ask, field } from "./api.js";
import { drawChart } from "./chart.js";
import { LINE_COLOURS, shown } from "./scale.js";

const element = (id) => document.getElementById(id);
const make = (name, textContent) => Object.assign(document.createElement(name), { textContent });

export function comparisonField(place, day) {
  const selection = "lat lon methods gradients { time method east north } pairs { component first second bias rms correlation n }";
  return field("compare", { ...place, ...day }, selection);
}

export async function loadComparison(place, day) {
  return (await ask(`{${comparisonField(place, day)}}`)).compare;
}

export function showComparison(found, span, cursor, onTime) {
  element("compare").hidden = !found;
  if (!found) return;
  const cell = `the cell at ${found.lat}°, ${found.lon}°`;
  element("compare-title").textContent = found.gradients.length ? `Methods in ${cell}` : `No gradients in ${cell} on this day`;
  element("compare-body").hidden = !found.gradients.length;
  const methods = found.methods.map((name, k) => ({
    name, colour: LINE_COLOURS[k % LINE_COLOURS.length], rows: found.gradients.filter((g) => g.method === name),
  }));
  const label = ({ name, colour }) => {
    const span = make("span", `● ${name}`);
    span.style.color = colour;
    return [span, " "];
  };
  element("methods").replaceChildren(...methods.filter(({ rows }) => rows.length).flatMap(label));
  for (const part of ["east", "north"]) {
    const points = (rows) => rows.filter((row) => row[part] != null).map((row) => [Date.parse(row.time), row[part]]);
    drawChart(element(part), methods.map(({ colour, rows }) => ({ colour, points: points(rows) })), span, cursor, onTime);
  }
  const row = ({ first, second, bias, rms, correlation, n }) => {
    const line = make("tr");
    line.append(...[`${first} − ${second}`, shown(bias), shown(rms), correlation?.toFixed(2), n].map((text) => make("td", text)));
    return line;
  };
  element("pairs").replaceChildren(...found.pairs.filter((pair) => pair.component === "north").map(row));
}
