// Colours for values, and round numbers for axes.

const RAMPS = {
  sequential: ["#440154", "#414487", "#2a788e", "#22a884", "#7ad151", "#fde725"],
  diverging: ["#2166ac", "#67a9cf", "#d1e5f0", "#ffffff", "#fddbc7", "#ef8a62", "#b2182b"],
  circular: ["#d55e00", "#f0e442", "#009e73", "#7b6fd0", "#d55e00"],
};

export const LINE_COLOURS = ["#0072b2", "#e69f00", "#009e73", "#d55e00", "#cc79a7", "#56b4e9"];

export function shown(value) {
  return value == null ? "" : String(Number(value.toPrecision(3)));
}

/** The smallest round number that is not below a positive value. */
export function roundUp(value, leads = [1, 1.5, 2, 3, 4, 6, 8, 10]) {
  const power = 10 ** Math.floor(Math.log10(value));
  return power * leads.find((lead) => lead * power >= value * 0.999999);
}

/** A scale that holds a share of the values and all of an earlier scale, so that it keeps still during playback. */
export function scaleFor(index, values, earlier, share) {
  if (index.unit === "deg") return { kind: "circular", low: 0, high: 360 };
  if (index.name === "isug_level") return { kind: "diverging", low: -3, high: 3 };
  const sizes = values.map(Math.abs).sort((a, b) => a - b);
  const reach = Math.max(sizes[Math.round(share * (sizes.length - 1))] ?? 0, earlier?.high ?? 0);
  const high = reach && roundUp(reach);
  return index.signed ? { kind: "diverging", low: -high, high } : { kind: "sequential", low: 0, high };
}

export function colour({ kind, low, high }, value) {
  const ramp = RAMPS[kind];
  const share = high > low ? (value - low) / (high - low) : Number(kind === "diverging") / 2;
  const place = Math.min(Math.max(share, 0), 1) * (ramp.length - 1);
  const first = Math.min(Math.floor(place), ramp.length - 2);
  const channel = (hex, k) => parseInt(hex.slice(1 + 2 * k, 3 + 2 * k), 16);
  const mix = (k) => channel(ramp[first], k) + (channel(ramp[first + 1], k) - channel(ramp[first], k)) * (place - first);
  return `rgb(${[0, 1, 2].map((k) => Math.round(mix(k)))})`;
}

export function drawLegend(figure, scale, unit) {
  const pen = figure.querySelector("canvas").getContext("2d");
  const at = (share) => scale.low + (scale.high - scale.low) * share;
  for (let x = 0; x < 256; x++) {
    pen.fillStyle = colour(scale, at(x / 255));
    pen.fillRect(x, 0, 1, 1);
  }
  figure.querySelector("figcaption").textContent = unit === "1" ? "no unit" : unit;
  const label = (share) => Object.assign(document.createElement("span"), { textContent: shown(at(share)) });
  figure.querySelector("div").replaceChildren(...[0, 0.5, 1].map(label));
}
