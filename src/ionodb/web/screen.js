// Putting what has been loaded for a state on the screen.

import { queryFor } from "./api.js";
import { indexOptions, scopeOf } from "./catalogue.js";
import { chart, pointsOf } from "./chart.js";
import { element, make, note, show, withCode } from "./dom.js";
import { savePicture, saveTable } from "./downloads.js";
import { drawLegend } from "./scale.js";
import { bandOf } from "./timeline.js";
import { dayOf, inUnit, iso, place, withUnit } from "./words.js";

const keys = new Map();

/** Whether any of the things that a part of the page is made from is another than the last time. */
export function hasChanged(part, ...things) {
  const before = keys.get(part);
  keys.set(part, things);
  return things.some((thing, k) => thing !== before?.[k]);
}

const timeText = (time) => `${iso(time).replace("T", " ").replace("Z", "")} UTC`;

export function showControls(state, { indices, groups }, offers) {
  const variants = [...new Set([...offers.filter((offer) => offer.index === state.index).map((offer) => offer.variant), state.variant])];
  if (hasChanged("indices", JSON.stringify(offers), state.index, state.variant)) {
    element("index").replaceChildren(...indexOptions(indices, groups, offers, state.index));
    element("variant").replaceChildren(...variants.map((name) => new Option(name)));
  }
  if (![...element("days").options].some(({ value }) => +value === state.days)) element("days").add(new Option(`${state.days} days`, state.days));
  for (const key of ["index", "variant", "region", "days", "pole"]) element(key).value = state[key] ?? "";
  element("variant-label").hidden = !state.variant;
  if (hasChanged("day", state.from)) element("day").value = dayOf(state.from);
}

export function showPlayer(time, times, isBehind) {
  Object.assign(element("slider"), { max: times.length - 1, disabled: times.length < 2, ariaValueText: timeText(time) });
  if (!isBehind) element("slider").value = times.indexOf(time);
  element("time").textContent = timeText(time);
}

export function showWords(state, index, origin, frame, times, isComputed) {
  element("title").replaceChildren(index.title, " ", make("code", {}, index.name));
  element("explanation").textContent = `${index.description}. ${index.explanation}`;
  document.title = `${index.title}, ${dayOf(state.time)} · ionodb`;
  const otherwise = isComputed ? "Choose another index, or a day of the timeline." : "Some data waits for `ionodb compute`.";
  const advice = index.name.startsWith("isug") ? "The storm scale needs `ionodb gim baseline`." : otherwise;
  const where = scopeOf(index) === "REGION" ? `for ${state.region} ` : "";
  show("blank", !frame.items.length && (times.length ? `No value ${where}at this time.` : withCode(`No ${index.name} in this time. ${advice}`)));
  const basis = { LINKS: `in the region “${state.region}”, drawn only where it is measured`, MAPS: `in the region “${state.region}”` }[origin] ?? "for the whole Earth";
  show("headline", scopeOf(index) === "REGION" && (frame.point ? `${withUnit(frame.point.value, index.unit, frame.point.error)} ${basis}` : "No value"));
  element("outline-key").hidden = !frame.outline.length;
  element("legend").hidden = !frame.items.length;
  element("key").hidden = frame.celestial;
  if (frame.items.length) drawLegend(frame.scale, index.unit, frame.items.map((item) => item.value));
}

/** After a change of day or index, the map may look empty only because it looks elsewhere. */
export function hintIfOutOfSight({ layer, projection }) {
  const isInSight = (item) => {
    const [x, y] = projection.nearest(item);
    return x > 0 && x < projection.width && y > 0 && y < projection.height && projection.placeAt(x, y);
  };
  const places = layer.cells ?? layer.dots ?? [];
  // From close by, the centre of a cell that fills the map may be off it.
  if (places.length) show("blank", projection.view.span > 10 && !places.some(isInSight) && "The values lie outside this view.");
}

export function showSeries(state, index, origin, series, span, events) {
  if (!hasChanged("series", series, events, ...span)) return;
  const mean = series.scope === "REGION" ? "" : `mean of the ${series.scope.toLowerCase()}s with values, `;
  const title = origin === "PUBLISHED" ? index.title : `${index.title}: ${mean}${state.region}`;
  element("series").replaceChildren(chart(inUnit(title, index.unit), [{ points: pointsOf(series.points) }], span, events.map(bandOf)), series.note ? note(withCode(series.note)) : "");
}

export function showPanel({ title, nodes }, canClose) {
  element("panel-title").textContent = title;
  element("panel-body").replaceChildren(make("div", {}, nodes));
  element("close").hidden = !canClose;
  show("to-panel", `${title} ↓`);
}

export function showQuery(requests) {
  const query = queryFor(requests.filter(Boolean));
  element("query").textContent = query;
  element("explore").href = `graphql#${new URLSearchParams({ query })}`;
}

export function offerDownloads(state, index, map, series, panel) {
  const name = [index.name, state.variant].filter(Boolean).join("-");
  const [stamp, { unit }] = [iso(state.time).replace(/[-:]/g, ""), index];
  const subtitle = [timeText(state.time), state.variant, element("headline").textContent].filter(Boolean).join(" · ");
  const values = map.layer.point ? [] : map.layer.items;
  const tableOf = (fileName, rows, more) => () => saveTable({ name: fileName, rows: rows.map((row) => ({ ...more, ...row, unit })) });
  const choices = [
    ["The map as a picture (PNG)", () => savePicture(`${name}-${stamp}`, map, index.title, subtitle, unit)],
    values.length && ["The map's values (CSV)", tableOf(`${name}-${stamp}`, values, { time: iso(state.time) })],
    series.points.length && ["The series (CSV)", tableOf(`${name}-${state.region}-${dayOf(state.from)}`, series.points)],
    panel.download && [`${panel.title} (CSV)`, () => saveTable({ ...panel.download, name: `${panel.download.name}-${dayOf(state.from)}` })],
  ];
  const button = ([text, save]) => make("button", { onclick: () => (save(), (element("download").open = false)) }, text);
  element("downloads").replaceChildren(...choices.filter(Boolean).map(button));
}

export function showTip(item, event, unit) {
  const value = item?.value === undefined ? "" : `\n${withUnit(item.value, unit, item.error)} (n = ${item.n})`;
  show("tip", item && (item.station ?? item.name ?? place(item)) + value);
  if (!item) return;
  const tip = element("tip");
  tip.style.left = `${Math.min(event.offsetX + 12, event.target.clientWidth - tip.offsetWidth)}px`;
  tip.style.top = `${Math.min(event.offsetY + 12, event.target.clientHeight - tip.offsetHeight)}px`;
}
