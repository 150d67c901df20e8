// The panel beside the map: what happened, one place, or one station.
// Each gives {title, nodes, requests}, and may give `at(time)` for what changes with the time shown.

import { rangeOf } from "./address.js";
import { load } from "./api.js";
import { scopeOf } from "./catalogue.js";
import { chart, pointsOf, usualGapMs } from "./chart.js";
import { comparison, comparisonRequest } from "./comparison.js";
import { make, note, withCode } from "./dom.js";
import { loadArrivals } from "./fronts.js";
import { KINDS } from "./timeline.js";
import { clock, inUnit, place, withUnit } from "./words.js";

export function eventsPanel(state, events, isComputed, onEvent) {
  const entry = (event) => make("button", { className: `event ${event.kind.toLowerCase()}`, ariaPressed: event.id === state.event, onclick: () => onEvent(event) },
    make("strong", {}, KINDS[event.kind]), event.description);
  const chosenFirst = events.toSorted((a, b) => (b.id === state.event) - (a.id === state.event));
  const hasFront = events.some((event) => event.kind === "FRONT");
  const nodes = [
    ...chosenFirst.map(entry),
    !isComputed && make("p", {}, withCode("Some of this data is not computed yet, so events and values may be missing. Run `ionodb compute`, then reload this page.")),
    isComputed && !events.length && make("p", {}, `No flare, front, storm or irregularities have been found ${state.days > 1 ? "in these days" : "on this day"}.`),
    note(`Click a station for its satellites and calibration, or a place for its values${hasFront ? " and the front's arrival" : ""}.`),
  ];
  return { title: "What happened", nodes, requests: [] };
}

export async function placePanel(state, index, span, times) {
  const values = { index: index.name, variant: state.variant || null, ...state.cell, ...rangeOf(state) };
  const request = scopeOf(index) === "CELL" && ["cellSeries", values, "lat lon unit points { time value error n }", "points"];
  const compared = comparisonRequest(state.cell, rangeOf(state));
  const [series, arrivals, methods] = await Promise.all([
    request && load(request),
    loadArrivals(state, state.cell),
    // Many days of all methods may be more than the server gives at once.
    load(compared).then((found) => comparison(found, span), (error) => note(`The gradient methods are not compared: ${error.message}`)),
  ]);
  const reading = make("p", { id: "reading" });
  const points = series?.points ?? [];
  const band = points.some((point) => point.error != null) ? "The band is one standard error." : "This index has no error estimate.";
  const own = points.length
    ? [reading, chart(inUnit(index.title, index.unit), [{ points: pointsOf(points), gapMs: usualGapMs(times) }], span), note(`In the cell at ${place(series)}. ${band}`)]
    : [note(request ? `${index.title} has no values here in this time.` : `${index.title} is given per ${scopeOf(index).toLowerCase()}, not per cell.`)];
  const at = (time) => {
    const point = points.find((each) => Date.parse(each.time) === time);
    reading.replaceChildren(make("strong", {}, point ? withUnit(point.value, index.unit, point.error) : "No value"), ` at ${clock(time)} UTC`);
    return { picked: { ...state.cell, label: arrivals.label } };
  };
  const download = points.length && { name: `${index.name}-cell`, rows: points.map((point) => ({ ...point, lat: series.lat, lon: series.lon, unit: index.unit })) };
  return { title: place(state.cell), nodes: [...arrivals.nodes, make("section", { id: "cell" }, own), methods], requests: [request, compared].filter(Boolean), at, download };
}
