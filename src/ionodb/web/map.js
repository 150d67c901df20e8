// A map in latitude and longitude that can be dragged and zoomed, and goes round the globe.

import { colour, roundUp } from "./scale.js";

const wrapped = (lon) => lon - 360 * Math.floor((lon + 180) / 360);

export class WorldMap {
  /** `view` is the centre and the degrees of latitude from top to bottom. */
  view = { lat: 0, lon: 0, span: 180 };
  coastlines = [];
  stations = [];
  /** {cells, height, width, dots, outline, fill, scale, celestial, picked}, all optional. */
  layer = {};

  constructor(canvas, { onPick, onHover, onMove }) {
    this.canvas = canvas;
    this.onMove = onMove;
    new ResizeObserver(() => this.draw()).observe(canvas);
    let drag;
    canvas.onpointerdown = (event) => {
      drag = { x: event.offsetX, y: event.offsetY, view: this.view, moved: false };
      canvas.setPointerCapture(event.pointerId);
    };
    canvas.onpointermove = (event) => {
      if (!drag) return onHover(this.itemAt(event), event);
      const [dx, dy] = [event.offsetX - drag.x, event.offsetY - drag.y];
      drag.moved ||= Math.hypot(dx, dy) > 4;
      if (drag.moved) this.moveTo({ ...drag.view, lat: drag.view.lat + dy / this.perLat, lon: drag.view.lon - dx / this.perLon });
    };
    canvas.onpointerup = (event) => {
      if (drag?.moved) onMove();
      else if (drag) onPick(this.placeAt(event));
      drag = undefined;
    };
    canvas.onpointerleave = () => onHover();
    canvas.addEventListener("wheel", (event) => (event.preventDefault(), this.zoom(1.002 ** event.deltaY)), { passive: false });
  }

  get perLat() {
    return this.canvas.clientHeight / this.view.span;
  }

  /** Longitudes shrink as they do at the centre, so that a region keeps its shape. */
  get perLon() {
    return this.perLat * Math.max(Math.cos((this.view.lat * Math.PI) / 180), 0.3);
  }

  moveTo({ lat, lon, span }) {
    span = Math.min(Math.max(span, 1), 400);
    const room = Math.max(90 - span / 2, 0);
    this.view = { lat: Math.min(Math.max(lat, -room), room), lon: wrapped(lon), span };
    this.draw();
  }

  zoom(factor) {
    this.moveTo({ ...this.view, span: this.view.span * factor });
    this.onMove();
  }

  /** Show all of some places, leaving out the widest stretch of longitude that has none. */
  fit(places) {
    if (!places.length) return;
    const sorted = (key) => [...new Set(places.map((place) => place[key]))].sort((a, b) => a - b);
    const [lats, lons] = [sorted("lat"), sorted("lon")];
    const gaps = lons.map((lon, k) => (lons[k + 1] ?? lons[0] + 360) - lon);
    const widest = gaps.indexOf(Math.max(...gaps));
    const width = gaps[widest] < 90 ? 352 : 360 - gaps[widest];
    const lat = width > 300 ? 0 : (lats[0] + lats.at(-1)) / 2;
    const shape = (this.canvas.clientHeight / this.canvas.clientWidth) * Math.max(Math.cos((lat * Math.PI) / 180), 0.3);
    const span = Math.max(width > 300 ? 180 : lats.at(-1) - lats[0] + 6, (width + 8) * shape);
    this.moveTo({ lat, lon: width > 300 ? 0 : lons[widest] - width / 2, span });
  }

  x(lon) {
    return this.canvas.clientWidth / 2 + (lon - this.view.lon) * this.perLon;
  }

  y(lat) {
    return this.canvas.clientHeight / 2 - (lat - this.view.lat) * this.perLat;
  }

  placeAt({ offsetX, offsetY }) {
    const lat = this.view.lat + (this.canvas.clientHeight / 2 - offsetY) / this.perLat;
    const lon = this.view.lon + (offsetX - this.canvas.clientWidth / 2) / this.perLon;
    return { lat: Math.min(Math.max(lat, -90), 90), lon: wrapped(lon) };
  }

  itemAt(event) {
    const { lat, lon } = this.placeAt(event);
    const { cells = [], dots = [], height, width } = this.layer;
    const near = (item) => Math.hypot((item.lat - lat) * this.perLat, wrapped(item.lon - lon) * this.perLon) < 7;
    const holds = (cell) => Math.abs(cell.lat - lat) <= height / 2 && Math.abs(wrapped(cell.lon - lon)) <= width / 2;
    return dots.find(near) ?? this.stations.find(near) ?? cells.find(holds);
  }

  draw() {
    const { clientWidth: width, clientHeight: height } = this.canvas;
    if (!width) return;
    Object.assign(this.canvas, { width: width * devicePixelRatio, height: height * devicePixelRatio });
    const pen = this.canvas.getContext("2d");
    pen.scale(devicePixelRatio, devicePixelRatio);
    pen.rect(this.x(this.view.lon - 180), this.y(90), 360 * this.perLon, 180 * this.perLat);
    pen.fillStyle = "#dde2e8";
    pen.fill();
    pen.clip();
    for (const paint of [this.paintValues, this.paintLines, this.paintStations]) {
      for (const turn of [-360, 0, 360]) {
        if (this.x(turn + 185) > 0 && this.x(turn - 185) < width) paint.call(this, pen, (lon) => this.x(lon + turn));
      }
    }
    this.paintGraticule(pen);
  }

  paintValues(pen, x) {
    const { cells = [], height, width, scale } = this.layer;
    for (const cell of cells) {
      const [left, top] = [Math.round(x(cell.lon - width / 2)), Math.round(this.y(cell.lat + height / 2))];
      pen.fillStyle = colour(scale, cell.value);
      pen.fillRect(left, top, Math.round(x(cell.lon + width / 2)) - left || 1, Math.round(this.y(cell.lat - height / 2)) - top || 1);
    }
  }

  paintLines(pen, x) {
    const { outline = [], fill, scale, celestial, picked } = this.layer;
    if (celestial) return;
    const trace = (lines) => {
      pen.beginPath();
      for (const flat of lines) {
        for (let k = 0; k < flat.length; k += 2) pen[k ? "lineTo" : "moveTo"](x(flat[k]), this.y(flat[k + 1]));
      }
    };
    const stroke = (strokeStyle, lineWidth) => Object.assign(pen, { strokeStyle, lineWidth }).stroke();
    trace(outline);
    if (fill != null) {
      pen.fillStyle = colour(scale, fill);
      pen.fill("evenodd");
    }
    stroke("#0b5c8f", 1.2);
    trace(this.coastlines);
    stroke("#ffffff70", 2);
    stroke("#37414d", 0.7);
    if (picked) {
      pen.beginPath();
      pen.arc(x(picked.lon), this.y(picked.lat), 8, 0, 7);
      stroke("#fff", 4);
      stroke("#000", 2);
    }
  }

  paintStations(pen, x) {
    const { dots = [], scale, celestial } = this.layer;
    const size = this.stations.length > 500 ? 2 : 4;
    Object.assign(pen, { fillStyle: "#111", strokeStyle: "#fff", lineWidth: 1 });
    for (const { lat, lon } of celestial ? [] : this.stations) {
      pen.beginPath();
      for (const [dx, dy] of [[0, -1.2], [1, 0.7], [-1, 0.7], [0, -1.2]]) pen.lineTo(x(lon) + dx * size, this.y(lat) + dy * size);
      pen.stroke();
      pen.fill();
    }
    for (const { lat, lon, value } of dots) {
      pen.beginPath();
      pen.arc(x(lon), this.y(lat), 2 * size, 0, 7);
      Object.assign(pen, { fillStyle: colour(scale, value), strokeStyle: "#222" }).fill();
      pen.stroke();
    }
  }

  paintGraticule(pen) {
    const step = this.view.span > 100 ? 30 : roundUp(this.view.span / 6, [1, 2, 5, 10]);
    const left = Math.max(this.x(this.view.lon - 180), 0);
    const mark = (value, box, x, y) => {
      pen.fillStyle = "#00000014";
      pen.fillRect(...box);
      Object.assign(pen, { font: "10px sans-serif", fillStyle: "#37414d", strokeStyle: "#ffffffb0", lineWidth: 2 });
      for (const write of ["strokeText", "fillText"]) pen[write](`${Number(value.toFixed(2))}°`, x, y);
    };
    for (let lat = -Math.floor(89 / step) * step; lat < 90; lat += step) {
      mark(lat, [0, this.y(lat), this.canvas.clientWidth, 1], left + 3, this.y(lat) - 2);
    }
    for (let lon = Math.ceil((this.view.lon - 180) / step) * step; lon < this.view.lon + 180; lon += step) {
      mark(wrapped(lon), [this.x(lon), 0, 1, this.canvas.clientHeight], this.x(lon) + 3, Math.max(this.y(90), 0) + 11);
    }
  }
}
