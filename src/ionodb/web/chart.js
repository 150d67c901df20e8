// Lines over time, as SVG.

import { roundUp, shown } from "./scale.js";

const [LEFT, RIGHT, TOP, BOTTOM] = [46, 18, 8, 20];

function add(parent, name, attributes, text) {
  const node = parent.appendChild(document.createElementNS(parent.namespaceURI, name));
  for (const [key, value] of Object.entries(attributes)) node.setAttribute(key, value);
  node.textContent = text;
}

/** Draw `lines` of {colour, points: [[ms, value]]} over `span`, with a cursor. A click calls `onTime` with its ms. */
export function drawChart(svg, lines, [start, end], cursor, onTime) {
  svg.replaceChildren();
  const { width, height } = svg.getBoundingClientRect();
  const values = lines.flatMap((line) => line.points.map(([, value]) => value));
  if (!values.length) return add(svg, "text", { x: width / 2, y: height / 2, "text-anchor": "middle" }, "No values on this day");
  const [least, most] = [values.reduce((a, b) => Math.min(a, b), 0), values.reduce((a, b) => Math.max(a, b), 0)];
  const step = roundUp((most - least) / 4 || 1, [1, 2, 5, 10]);
  const [low, high] = [Math.floor(least / step), Math.max(Math.ceil(most / step), Math.floor(least / step) + 1)];
  const length = Math.max(end - start, 60e3);
  const x = (time) => LEFT + ((time - start) / length) * (width - LEFT - RIGHT);
  const y = (value) => TOP + ((high - value / step) / (high - low)) * (height - TOP - BOTTOM);

  for (let k = low; k <= high; k++) {
    add(svg, "path", { d: `M${LEFT} ${y(k * step)}H${width - RIGHT}`, stroke: k ? "#e6e9ee" : "#aab2bd" });
    add(svg, "text", { x: LEFT - 6, y: y(k * step) + 4, "text-anchor": "end" }, shown(k * step));
  }
  const tick = 60e3 * ([1, 5, 15, 30, 60, 120, 180, 360].find((minutes) => length / 60e3 / minutes < width / 70) ?? 720);
  for (let time = Math.ceil(start / tick) * tick; time <= start + length; time += tick) {
    add(svg, "text", { x: x(time), y: height - 4, "text-anchor": "middle" }, new Date(time).toISOString().slice(11, 16));
  }
  for (const { colour, points } of lines) {
    // The line breaks where points are missing, and a lone point shows as a dot.
    const usual = points.slice(1).reduce((shortest, [time], k) => Math.min(shortest, time - points[k][0]), Infinity);
    const joined = (k) => k && points[k][0] - points[k - 1][0] <= 1.5 * usual;
    const d = points.map(([time, value], k) => `${joined(k) ? "L" : "M"}${x(time).toFixed(1)} ${y(value).toFixed(1)}h0`).join("");
    add(svg, "path", { d, class: "line", fill: "none", stroke: colour, "stroke-width": 1.8, "stroke-linecap": "round" });
  }
  if (cursor >= start && cursor <= end) add(svg, "path", { d: `M${x(cursor)} ${TOP}V${height - BOTTOM}`, stroke: "#1c2530" });
  svg.onclick = (event) => onTime(start + ((event.offsetX - LEFT) / (width - LEFT - RIGHT)) * length);
}
