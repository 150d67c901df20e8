// The page. All that it shows follows from `state`, which is kept in the address.

import { rangeOf, readAddress, writeAddress } from "./address.js";
import { followAlerts, showAlerts } from "./alerts.js";
import { allPages, ask, Enum, field, forgetAnswers, load, NeedsToken, subscribe, useToken } from "./api.js";
import { bestOffer, INDICES, indicesFor, offersFor, scopeOf } from "./catalogue.js";
import { moveCursors } from "./chart.js";
import { copy, element, show } from "./dom.js";
import { loadFronts } from "./fronts.js";
import { WorldMap } from "./map.js";
import { linesOf } from "./paint.js";
import { eventsPanel, placePanel } from "./panels.js";
import { RAD, within } from "./projection.js";
import { kindOf } from "./scale.js";
import * as screen from "./screen.js";
import { stationPanel } from "./station.js";
import { daysOf, eventsRequest, leadingEvent, Timeline } from "./timeline.js";
import { frameRequest, loadEnds, loadFrame, seriesRequest, timesRequest } from "./values.js";
import { DAY_MS, midnight } from "./words.js";

/** How far from a station its pierce points lie. */
const SKY_DEG = 7;
const FRAME_MS = 250;

/** See `readAddress`. `wanted` lists indices of which the first with values is to be taken. */
let state = {};
/** indices and regions by name, groups, days and events. */
const known = {};
/** The times of the index in the days shown. */
let times = [];
let panel, playing, updating;
let [isBehind, isStep] = [false, false];

const map = new WorldMap(element("map"), {
  onPick: pick,
  onMove: () => ((state.view = map.view), screen.hintIfOutOfSight(map), writeSoon()),
  onHover: (item, event) => screen.showTip(item, event, known.indices.get(state.index)?.unit),
});
const timeline = new Timeline({ onDay: goTo, onEvent: (event) => step(viewOf(event)) });

function writeSoon() {
  // Browsers limit how often the address may change.
  clearTimeout(writeSoon.timer);
  writeSoon.timer = setTimeout(() => isBehind || updating || writeAddress(state), 200);
}

function viewOf(event) {
  const unset = { cell: undefined, station: undefined, view: undefined, scale: undefined };
  return { ...unset, ...daysOf(event), event: event.id, wanted: indicesFor(event), variant: event.evidence?.source, region: "global" };
}

/** A state with all that it leaves open filled in, and what is on offer in its days. */
async function settled(given) {
  const { wanted, ...next } = given;
  if (!(next.from <= next.time && next.time < next.from + next.days * DAY_MS)) next.from = midnight(next.time);
  if (!known.regions.has(next.region)) next.region = "global";
  const offers = await offersFor(next, known.indices);
  const best = bestOffer(offers, wanted ?? [next.index], next.variant);
  const isKnown = known.indices.has(next.index);
  if (wanted || !isKnown) next.index = best?.index ?? (isKnown ? next.index : "roti");
  const index = known.indices.get(next.index);
  const variants = index.variants.filter(({ scope }) => scope === scopeOf(index)).map(({ name }) => name);
  if (best?.index === next.index && (wanted || !variants.includes(next.variant))) next.variant = best.variant;
  if (!variants.includes(next.variant)) next.variant = variants[0];
  if (wanted && next.index !== given.index) next.scale = undefined;
  return [next, offers];
}

async function update() {
  const given = state;
  const [next, offers] = await settled(given);
  const index = known.indices.get(next.index);
  const origin = offers.find((offer) => offer.index === next.index)?.origin;
  const [found, series, { events }] = await Promise.all([timesRequest(next, index), seriesRequest(next, index), eventsRequest(rangeOf(next), "geojson stationNames evidence ")].map(load));
  times = found.times.map(Date.parse);
  const distance = (time) => Math.abs(time - next.time);
  next.time = times.reduce((best, time) => (distance(time) < distance(best) ? time : best), times[0]) ?? next.time;
  const span = times.length > 1 ? [times[0], times.at(-1)] : [next.from, next.from + next.days * DAY_MS];
  const event = events.find(({ id }) => id === next.event);
  const station = map.world.stations.find(({ name }) => name === next.station);
  Object.assign(next, { event: event?.id, station: station?.name });

  const [frame, fronts, ends] = await Promise.all([
    loadFrame(next, index, origin, known.regions.get(next.region)),
    events.some(({ kind }) => kind === "FRONT") ? loadFronts(next.time) : [],
    next.scale ?? (times.length ? loadEnds(next, index, origin, times) : undefined),
    screen.hasChanged("alerts", next.from, next.days) && showAlerts(rangeOf(next), showPeak),
  ]);
  next.scale = ends;
  const isComputed = known.days.every((day) => day.isComputed || day.start < next.from || day.start >= next.from + next.days * DAY_MS);
  const panelKey = JSON.stringify([isComputed, next.station, next.cell, next.index, next.variant, next.event, span]);
  if (panel?.key !== panelKey || panel.events !== events) {
    const made = station ? stationPanel(next, station, span) : next.cell ? placePanel(next, index, span, times) : eventsPanel(next, events, isComputed, timeline.onEvent);
    panel = { ...(await made), key: panelKey, events };
    screen.showPanel(panel, station || next.cell);
  }

  const layer = {
    ...frame, ...panel.at?.(next.time), fronts, time: next.time, scale: { ...next.scale, kind: kindOf(index) },
    outline: event && event.kind !== "FRONT" ? linesOf(event.geojson) : [], celestial: index.name === "dtec_sidereal_frame",
  };
  screen.showWords(next, index, origin, layer, times, isComputed);
  map.show(layer, next.pole, given.view, given.view ?? placesToShow(next, layer, origin, event, station));
  next.view = map.view;
  screen.hintIfOutOfSight(map);
  screen.showPlayer(next.time, times, isBehind);
  screen.showSeries(next, index, origin, series, span, events);
  screen.showQuery([frameRequest(next, index), seriesRequest(next, index), ...panel.requests]);
  screen.offerDownloads(next, index, map, series, panel);
  moveCursors(next.time);
  timeline.mark(next);
  if (isBehind) return;
  screen.showControls(next, known, offers);
  state = next;
  if (isStep || !playing) writeAddress(state, isStep);
  isStep = false;
}

function placesToShow({ region }, layer, origin, event, station) {
  const corners = (lines) => lines.flatMap((line) => line.flatMap((lon, k) => (k % 2 ? [] : [{ lon, lat: line[k + 1] }])));
  const sky = ({ lat, lon }) => [-1, 1].map((side) => ({ lat: lat + side * SKY_DEG, lon: lon + (side * SKY_DEG) / Math.max(Math.cos(lat * RAD), 0.2) }));
  const choices = [
    station ? sky(station) : [],
    region === "global" ? [] : corners(layer.region),
    origin === "LINKS" && event && event.kind !== "STORM" ? [...corners(linesOf(event.geojson)), ...map.world.stations.filter(({ name }) => event.stationNames.includes(name)).flatMap(sky)] : [],
    origin === "LINKS" && !layer.celestial ? map.world.stations.flatMap(sky) : (layer.cells ?? []),
    corners(linesOf(known.regions.get("global").geojson)),
  ];
  return choices.find((places) => places.length);
}

/** Run some work, and show what goes wrong in it. */
async function guarded(work) {
  try {
    await work();
    show("problem", "");
  } catch (error) {
    setPlaying(false);
    element("login").hidden = !(error instanceof NeedsToken);
    show("problem", !(error instanceof NeedsToken) && error.message);
  }
}

/** Change the state. Changes that come while one is being shown are shown together afterwards. */
function change(parts) {
  state = { ...state, ...parts };
  isBehind = true;
  document.body.ariaBusy = "true";
  return (updating ??= (async () => {
    while (isBehind) {
      isBehind = false;
      await guarded(update);
    }
    updating = undefined;
    document.body.ariaBusy = "false";
  })());
}

/** A change that the Back button undoes. */
function step(parts) {
  if (!updating) writeAddress(state);
  isStep = true;
  return change(parts);
}

function pick(place, station) {
  if (map.layer.celestial) return;
  // A small cell is drawn larger than it is, so a click on it goes to its centre.
  const { lat, lon } = (map.layer.height < 1 && map.cellAt(place)) || place;
  step({ station: station?.name, cell: station ? undefined : { lat: +lat.toFixed(2), lon: +lon.toFixed(2) } });
}

/** Go to a time, with another index if this one has no values then. */
function goTo(time, from) {
  return step({ time, from: from ?? state.from, wanted: [state.index] });
}

function toDay(backwards) {
  const starts = known.days.map((day) => day.start);
  const from = backwards ? starts.findLast((start) => start < state.from) : starts.find((start) => start > state.from);
  if (from !== undefined) goTo(from + (state.time % DAY_MS), from);
}

function showPeak({ index, variant, region, peakTime, eventKind }) {
  const wanted = eventKind ? indicesFor({ kind: eventKind.toUpperCase() }) : [index];
  step({ wanted, variant, region, time: Date.parse(peakTime), view: undefined, scale: undefined });
}

function setPlaying(wanted) {
  playing = wanted && Symbol();
  element("play").textContent = wanted ? "Pause" : "Play";
}

async function play() {
  setPlaying(!playing && times.length > 1);
  for (const mine = playing; mine && mine === playing; ) {
    await Promise.all([change({ time: times[(times.indexOf(state.time) + 1) % times.length] }), new Promise((done) => setTimeout(done, FRAME_MS))]);
  }
  writeSoon();
}

/** Load the days and events. True if they are others than before. */
async function loadTimeline() {
  const [days, { events }] = await Promise.all([allPages("dataDays", {}, "day hasLinks hasMaps isComputed"), allPages(...eventsRequest({}, "evidence "))]);
  Object.assign(known, { events, days: days.map((day) => ({ ...day, start: Date.parse(day.day) })) });
  if (!screen.hasChanged("timeline", JSON.stringify([days, events]))) return false;
  timeline.draw(known.days, events);
  return true;
}

async function lastTime(index, variant, range) {
  const values = { index: index.name, variant, scope: new Enum(scopeOf(index)), ...range, newestFirst: true, first: 1 };
  return Date.parse((await ask(`{${field("times", values, "times")}}`)).times.times[0]) || undefined;
}

/** What to show of an address that has no time: its event or index, else what happened, else the newest values. */
async function opening(given) {
  const named = known.indices.get(given.index);
  const event = known.events.find(({ id }) => id === given.event) ?? (named ? undefined : leadingEvent(known.days, known.events));
  if (event) return { ...viewOf(event), ...Object.fromEntries(Object.entries(given).filter(([key, value]) => value && key !== "days")) };
  const time = named && (await lastTime(named, named.variants.find(({ name, scope }) => name === given.variant && scope === scopeOf(named))?.name));
  if (time) return { time };
  // The newest days may not be computed yet.
  for (const { start } of known.days.slice(-7).reverse()) {
    const day = { from: start, days: 1 };
    const best = bestOffer(await offersFor(day, known.indices), []);
    const last = best && (await lastTime(known.indices.get(best.index), best.variant || null, rangeOf(day)));
    if (last) return named ? { time: last } : { index: best.index, variant: best.variant, time: last };
  }
  const newest = known.days.at(-1)?.start ?? (await lastTime(known.indices.get("kp")));
  return { time: newest };
}

async function start() {
  const file = async (name) => (await fetch(`web/${name}.json`)).json();
  const byName = (list) => new Map(list.map((each) => [each.name, each]));
  const [indices, regions, { stations }, { indexGroups }, land, coastlines, equator] = await Promise.all([
    load(INDICES),
    load(["regions", {}, "name geojson"]),
    load(["stations", {}, "stations { name lat lon heightM receiver }", "stations"]),
    ask("{ indexGroups }"),
    ...["land", "coastlines", "dip-equator"].map(file),
    loadTimeline(),
  ]);
  Object.assign(known, { indices: byName(indices.filter((index) => index.variants.length)), regions: byName(regions), groups: indexGroups });
  map.world = { land, coastlines, equator, stations };
  element("region").replaceChildren(...regions.map((region) => new Option(region.name)));
  element("login").hidden = true;
  followAlerts();
  subscribe("subscription { events { id } }", followEvents);
}

function followEvents() {
  // News comes in bursts.
  followEvents.timer ??= setTimeout(async () => {
    followEvents.timer = undefined;
    if (!(await loadTimeline().catch(() => false)) || !state.time) return;
    forgetAnswers();
    change({});
  }, 1000);
}

/** Load what the address asks for, and at first what the server has. */
async function begin() {
  document.body.ariaBusy = "true";
  setPlaying(false);
  clearTimeout(writeSoon.timer);
  let parts;
  await guarded(async () => {
    if (!known.indices) await start();
    const given = readAddress();
    parts = { ...given, wanted: undefined, ...(!given.time && (await opening(given))) };
    element("empty").hidden = Boolean(parts.time);
    element("main").hidden = element("controls").hidden = !parts.time;
  });
  isStep = false;
  if (parts?.time) await change(parts);
  else document.body.ariaBusy = "false";
}

const chosen = (id, partsFor) => (element(id).onchange = ({ target }) => step(partsFor(target.value)));
chosen("index", (index) => ({ index, wanted: [index], scale: undefined }));
chosen("variant", (variant) => ({ variant }));
chosen("region", (region) => ({ region, view: undefined, ...(map.layer.cells && !map.layer.point ? {} : { scale: undefined }) }));
chosen("pole", (pole) => ({ pole: pole || undefined, view: undefined }));
chosen("days", (days) => {
  const lastFrom = (known.days.at(-1)?.start ?? state.from) - (days - 1) * DAY_MS;
  const from = Math.max(Math.min(state.from, lastFrom), Math.min(known.days[0]?.start ?? state.from, state.from));
  return { days: +days, from, scale: undefined };
});
element("day").onchange = ({ target }) => /^[12]\d{3}-/.test(target.value) && goTo(Date.parse(target.value) + (state.time % DAY_MS), Date.parse(target.value));
element("earlier").onclick = () => toDay(true);
element("later").onclick = () => toDay(false);
element("slider").oninput = ({ target }) => change({ time: times[target.value] });
for (const [id, by] of [["back", -1], ["forward", 1]]) {
  element(id).onclick = () => times.length && change({ time: times[within(times.indexOf(state.time) + by, 0, times.length - 1)] });
}
addEventListener("picktime", ({ detail }) => change({ time: Math.min(detail, state.from + state.days * DAY_MS - 1) }));
element("play").onclick = play;
element("zoom-in").onclick = () => map.zoom(1 / 1.5);
element("zoom-out").onclick = () => map.zoom(1.5);
element("fit").onclick = () => change({ view: undefined });
element("low").onchange = element("high").onchange = () => {
  const [low, high] = [element("low").valueAsNumber, element("high").valueAsNumber];
  element("high").setCustomValidity(low < high ? "" : "The upper end must be a number above the lower one.");
  if (element("high").reportValidity()) step({ scale: { low, high } });
};
element("auto").onclick = () => step({ scale: undefined });
element("close").onclick = () => step({ cell: undefined, station: undefined });
element("to-panel").onclick = () => element("panel").scrollIntoView({ behavior: "smooth" });
element("copy-link").onclick = ({ target }) => (writeAddress(state), copy(location.href, target));
element("copy-query").onclick = ({ target }) => copy(element("query").textContent, target);
element("login").onsubmit = (event) => {
  event.preventDefault();
  useToken(element("token").value);
  begin();
};
addEventListener("popstate", () => begin());
begin();
