// Helpers that build elements and format numbers. A string only ever becomes a text node, so that nothing
// from a device can be markup.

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

// Builds a list that shows all its choices. An open drop-down would swallow Esc and Space, the STOP keys.
export const listBox = (attributes, choices) =>
  html("select", { size: Math.max(2, choices.length), ...attributes }, ...choices.map((choice) => html("option", {}, choice)));

export function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

// Enables or disables a control. A disabled one gives up the focus, since some browsers send the page no
// keys from it, not even Esc.
export function enable(control, enabled) {
  if (!enabled && control.contains(document.activeElement)) document.activeElement.blur();
  control.disabled = !enabled;
}

const drawnFrom = new WeakMap();

// Rebuilds a node's children, but only when `data` has changed.
export function redraw(node, data, children) {
  const key = JSON.stringify(data);
  if (drawnFrom.get(node) === key) return;
  node.replaceChildren(...children());
  drawnFrom.set(node, key);
}

export const digits = (value, count = 5) => String(Number(value.toPrecision(count)));
const SYMBOLS = new Map([["C", "°C"], ["percent", "%"]]);
export const unitOf = (sensor) => SYMBOLS.get(sensor.unit) ?? sensor.unit;

function scaled(value, units) {
  const step = Math.max(0, Math.min(units.length - 1, Math.floor(Math.log10(value) / 3)));
  return `${digits(value / 1000 ** step)} ${units[step]}`;
}

export const duration = (ns) => scaled(ns, ["ns", "µs", "ms", "s"]);
export const percent = (duty) => [duty].flat().map((share) => `${digits(share * 100, 4)} %`).join(", ");
const frequency = (hz) => scaled(hz, ["Hz", "kHz", "MHz"]);

// Returns the time of day, with the date too unless that is today's.
export function clockTime(epochS) {
  const when = new Date(epochS * 1000);
  const time = when.toLocaleTimeString("en-GB");
  return when.toDateString() === new Date().toDateString() ? time : `${when.toLocaleDateString("sv")} ${time}`;
}

export function describeWaveform(waveform) {
  const parts = [];
  const times = [waveform.width_ns, waveform.first_ns, waveform.gap_ns, waveform.second_ns].filter(Boolean);
  if (waveform.gate) parts.push(`${waveform.gate} ${times.map(duration).join(", ")}`);
  if (waveform.peak_amps) parts.push(`${digits(waveform.current_amps, 3)} A, ${digits(waveform.peak_amps, 3)} A peak`);
  if (waveform.bus_volts != null) parts.push(`at ${digits(waveform.bus_volts, 4)} V`);
  if (waveform.count) parts.push(`burst of ${waveform.count}`);
  if (waveform.modulation) {
    parts.push(`${frequency(waveform.fundamental_hz)} ${waveform.modulation}`, `index ${waveform.index.toFixed(3)}`);
  }
  if (waveform.flat_topped) parts.push("peaks flattened");
  if (waveform.freq_hz) parts.push(frequency(waveform.freq_hz));
  if (waveform.duty != null) parts.push(percent(waveform.duty));
  if (waveform.side) parts.push(`${waveform.side} side alone`);
  if (waveform.phase_deg != null) parts.push(`${digits(waveform.phase_deg, 4)}° lag`);
  if (waveform.ramp_ms) parts.push(`${duration(waveform.ramp_ms * 1e6)} ramp`);
  const [highNs, lowNs] = [waveform.deadtime_high_ns, waveform.deadtime_low_ns];
  if (highNs !== lowNs) parts.push(`dead time ${duration(highNs)} before high, ${duration(lowNs)} before low`);
  else if (waveform.deadtime_ns) parts.push(`${duration(waveform.deadtime_ns)} dead time`);
  if (waveform.out_freq_hz) parts.push(`OUT should follow at ${frequency(waveform.out_freq_hz)}`);
  return parts.join(" · ") || waveform.mode;
}
