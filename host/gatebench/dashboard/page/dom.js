// Elements and numbers. Strings only ever become text nodes, so nothing from a device is markup.

export const $ = (id) => document.getElementById(id);

function fill(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") node.addEventListener(name, value);
    else node.setAttribute(name, value);
  }
  node.append(...children);
  return node;
}

export const html = (tag, attributes = {}, ...children) =>
  fill(document.createElement(tag), attributes, children);

export const svg = (tag, attributes = {}, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

export function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

const drawnFrom = new WeakMap();

// Rebuilds a node's children, but only when `data` has changed.
export function redraw(node, data, children) {
  const key = JSON.stringify(data);
  if (drawnFrom.get(node) === key) return;
  drawnFrom.set(node, key);
  node.replaceChildren(...children());
}

export const digits = (value, count = 5) => String(Number(value.toPrecision(count)));
export const unitOf = (sensor) => (sensor.unit === "C" ? "°C" : sensor.unit);

function scaled(value, units) {
  const step = Math.max(0, Math.min(units.length - 1, Math.floor(Math.log10(value) / 3)));
  return `${digits(value / 1000 ** step)} ${units[step]}`;
}

export const duration = (ns) => scaled(ns, ["ns", "µs", "ms", "s"]);

export function describeWaveform(waveform) {
  const parts = [];
  if (waveform.freq_hz) parts.push(scaled(waveform.freq_hz, ["Hz", "kHz", "MHz"]));
  if (waveform.duty != null) parts.push(`${digits(waveform.duty * 100, 4)} %`);
  if (waveform.deadtime_ns) parts.push(`${duration(waveform.deadtime_ns)} dead time`);
  return parts.join(" · ") || waveform.mode;
}
