// The strip of alerts: the active ones, and those of the day that is shown.

import { ask, Enum, field, subscribe } from "./api.js";
import { element, make } from "./dom.js";
import { dayAndClock as clock, dayOf, withUnit } from "./words.js";

const COLUMNS = "alerts { id rule index variant region station state startTime endTime peak peakTime unit provisional eventKind arrivalTime }";
const MOST = 8;
const list = element("alerts");
let latest, following;

export async function showAlerts(range, onPick) {
  const mine = (latest = [range, onPick]);
  const found = await ask(`{
    active: ${field("alerts", { state: new Enum("ACTIVE"), first: MOST }, COLUMNS)}
    past: ${field("alerts", { ...range, state: new Enum("CLEARED"), first: MOST }, COLUMNS)}
  }`);
  if (mine !== latest) return;
  const alerts = [...found.active.alerts, ...found.past.alerts];
  list.replaceChildren(...alerts.map((alert) => entry(alert, onPick)));
  list.hidden = !alerts.length;
}

function entry(alert, onPick) {
  const later = (time) => clock(time).replace(`${dayOf(alert.startTime)} `, "");
  const when = alert.endTime ? `${clock(alert.startTime)} to ${later(alert.endTime)}` : `active since ${clock(alert.startTime)}`;
  const peak = `${alert.eventKind ?? alert.index} reached ${withUnit(alert.peak, alert.unit)}`;
  const where = alert.arrivalTime ? `arrival at ${later(alert.arrivalTime)}` : (alert.region ?? alert.station);
  const words = ` ${when} UTC: ${peak}, ${where}${alert.provisional ? " (provisional)" : ""}`;
  const button = make("button", { title: "Show the peak", onclick: () => onPick(alert) }, make("strong", {}, alert.rule), words);
  return make("li", { className: alert.state.toLowerCase() }, button);
}

/** Keep the strip up to date. */
export function followAlerts() {
  if (!following) subscribe("subscription { alerts { id } }", () => latest && showAlerts(...latest).catch(() => {}));
  following = true;
}
