// A readout and a plot for each sensor. A column is [time_ms, lost, extents], as in history.py.

import { Chart } from "./chart.js";
import { $, digits, html, setText, unitOf } from "./dom.js";

const PAINT_MS = 240;
const HINTS = new Map([["stuck", "no pulses on its wire"], ["saturated", "off its scale, or open"]]);
export const inkOf = (index) => `var(--trace-${index % 4})`;

const history = new Map();
const plots = [];
let board, spanS, latest;
let held = null; // the frame and the columns at the moment of Hold
let paintedAtMs = 0;

export const forgetColumns = () => history.clear();

export function addColumns(bySpan) {
  for (const [span, columns] of Object.entries(bySpan)) {
    history.set(Number(span), [...(history.get(Number(span)) ?? []), ...columns].slice(-board.columns));
  }
}

export function buildPlots(described) {
  board = described;
  spanS = board.spans_s[0];
  if (!board.sensors.length) return;
  $("sensors").hidden = false;
  buildSpans();
  plots.push(...board.sensors.map(buildPlot));
}

function buildSpans() {
  const choose = (span) => {
    spanS = span;
    buttons.forEach((button, i) => (button.ariaPressed = board.spans_s[i] === span));
    paint();
  };
  const buttons = board.spans_s.map((span) =>
    html("button", { click: () => choose(span) }, span < 60 ? `${span} s` : `${span / 60} min`),
  );
  const click = () => {
    held = held ? null : { frame: latest, history: new Map(history) };
    hold.ariaPressed = Boolean(held);
    $("plots").classList.toggle("held", Boolean(held));
  };
  const hold = html("button", { id: "hold", click }, "Hold");
  $("spans").append(...buttons, hold);
  choose(spanS);
}

function buildPlot(sensor, index) {
  const chart = new Chart(sensor.name, inkOf(index));
  const [value, bounds, peaks] = [html("output"), html("small"), html("small")];
  const limit = html("small", { class: "limit" }, limitWords(sensor));
  const canvas = html("div", { class: "canvas" }, chart.node);
  const readout = html("div", { class: "readout" }, html("b", {}, sensor.name), value, bounds, peaks, limit, ...sureTrip(sensor));
  readout.style.setProperty("--ink", inkOf(index));
  $("plots").append(html("div", { class: "plot" }, readout, canvas));
  return { sensor, index, chart, value, bounds, peaks, yRange: [0, 0] };
}

export const limitsOf = (sensor) => [sensor.lower_limit, sensor.limit].filter((limit) => limit != null);

function limitWords(sensor) {
  const limits = limitsOf(sensor);
  const which = limits.length > 1 ? "limits" : sensor.limit == null ? "lower limit" : "limit";
  return limits.length ? `${which} ${limits.join(" to ")} ${unitOf(sensor)}` : "";
}

// Builds the line that gives the true value by which each limit is sure to trip. Rounding outward keeps it true.
function sureTrip(sensor) {
  const sides = [[sensor.lower_limit, sensor.sure_lower_trip, Math.floor], [sensor.limit, sensor.sure_trip, Math.ceil]];
  const trips = sides.filter(([limit]) => limit != null).map(([, sure, round]) => sure && round(sure * 10) / 10);
  if (!trips.length) return [];
  const line = (look, words, title) => [html("small", { class: `sure ${look}`, title }, words)];
  if (trips.includes(undefined)) return line("", "true trip point unknown", "This firmware does not say; run gatebench flash again.");
  if (trips.includes(null)) return line("never", "not sure ever to trip", "The sensor's error could hide any true value; see gatebench check.");
  const words = `${trips.length > 1 ? "trips" : "sure to trip"} by ${trips.join(", ")} ${unitOf(sensor)}`;
  return line("", words, "The true value by which the limit has tripped, at the sensor's worst error.");
}

export function showPlots(frame) {
  latest = frame;
  for (const plot of plots) showReading(plot, frame.readings[plot.index]);
  if (!held && !document.hidden && performance.now() - paintedAtMs > PAINT_MS) paint();
}

export const formatReading = (value) => value.toFixed(Math.abs(value) < 10 ? 2 : 1);

function levelClass(sensor, value) {
  const outside = (low, high) => value < (low ?? -Infinity) || value > (high ?? Infinity);
  return outside(sensor.lower_limit, sensor.limit) ? "over" : outside(...sensor.warn) ? "warning" : "";
}

const bound = (number, sign) => (number == null ? `${sign}∞` : formatReading(number));
const within = ({ low, high }) => `within ${bound(low, "−")} to ${bound(high, "")}`;

function showReading({ sensor, value, bounds }, reading) {
  const valid = reading?.value != null;
  setText(value, valid ? `${formatReading(reading.value)} ${unitOf(sensor)}` : (reading?.problem ?? "no data"));
  value.className = valid ? levelClass(sensor, reading.value) : "invalid";
  const hint = HINTS.get(reading?.problem) ?? "";
  setText(bounds, valid ? within(reading) : hint);
}

function paint() {
  const frame = held?.frame ?? latest;
  if (!frame) return;
  paintedAtMs = performance.now();
  const ago = (ms) => (ms - frame.time_ms) / 1000;
  const columns = ((held?.history ?? history).get(spanS) ?? []).filter(([ms]) => ago(ms) >= -spanS);
  const faults = frame.faults.filter((fault) => fault.boot === frame.status.log.boot && ago(fault.time_ms) > -spanS);
  for (const plot of plots) {
    const points = columns.map(([ms, lost, extents]) => {
      const [least, most, low, high, invalid] = extents[plot.index];
      return { x: ago(ms), lost, least, most, low, high, invalid };
    });
    plot.chart.draw({
      x: [-spanS, 0],
      y: fitRange(plot, points),
      xTicks: [5, 4, 3, 2, 1, 0].map((fifths) => (-spanS * fifths) / 5).map((s) => [s, timeWords(s)]),
      marks: faults.map((fault) => [ago(fault.time_ms), `#${fault.number}`]),
      traces: runs(points).map((run) => run.flatMap(strokes)),
      bands: runs(points).map(outline),
      gaps: gaps(points, spanS / board.columns),
      limits: limitsOf(plot.sensor),
      warnings: plot.sensor.warn.filter((level) => level != null),
      describe: (s) => `${timeWords(s)}: ${columnWords(plot.sensor, points, s)}`,
    });
  }
}

const timeWords = (s) => (s === 0 ? "now" : spanS > 60 ? `−${digits(-s / 60, 3)} min` : `−${digits(-s, 3)} s`);

// Describes the column at a time: its least and greatest value, and their bounds.
function columnWords(sensor, points, s) {
  const point = points.findLast(({ x }) => x <= s);
  if (point?.least == null || s - point.x > (2 * spanS) / board.columns) return "no data";
  const values = new Set([point.least, point.most].map(formatReading));
  return `${[...values].join(" to ")} ${unitOf(sensor)}, ${within(point)}`;
}

// Returns the y range for the points. It changes only when the data leaves it or fills little of it, so
// that the plot does not jitter.
function fitRange(plot, points) {
  const { sensor, peaks } = plot;
  const seen = points.flatMap((point) => [point.least, point.most]).filter((value) => value != null);
  setText(peaks, seen.length ? `seen ${formatReading(Math.min(...seen))} to ${formatReading(Math.max(...seen))}` : "");
  const wanted = [...seen, ...points.flatMap((point) => [point.low, point.high]), ...limitsOf(sensor), ...sensor.warn];
  const values = seen.length ? wanted.filter((value) => value != null) : sensor.range;
  const [least, most] = [Math.min(...values), Math.max(...values)];
  const height = most - least || 1;
  const [start, end] = plot.yRange;
  if (least < start + 0.02 * height || most > end - 0.02 * height || end - start > 1.7 * height) {
    plot.yRange = [least - 0.14 * height, most + 0.14 * height];
  }
  return plot.yRange;
}

// Splits the points into unbroken runs, so that nothing is drawn across samples that were lost or had no value.
function runs(points) {
  const found = [[]];
  for (const point of points) {
    if (point.lost || point.invalid) found.push([]);
    if (point.least != null) found.at(-1).push(point);
  }
  return found.filter((run) => run.length);
}

// Returns a column's part of the line. It visits both extremes, the nearer one first.
function strokes({ x, least, most }, i, run) {
  const falling = i && run[i - 1].least > least;
  return [[x, falling ? most : least], [x + spanS / board.columns / 2, falling ? least : most]];
}

// Returns the outline of a run's error band. With no bound on a side, it runs off the plot.
const outline = (run) => [
  ...run.map(({ x, high }) => [x, high ?? Infinity]),
  ...run.map(({ x, low }) => [x, low ?? -Infinity]).reverse(),
];

// Returns the spans to shade, where samples were lost or invalid. Spans that touch are joined.
function gaps(points, widthS) {
  const spans = [];
  points.forEach(({ x, lost, invalid }, i) => {
    if (!lost && !invalid) return;
    const start = lost && i ? Math.min(x, points[i - 1].x + widthS) : x;
    if (spans.length && start - spans.at(-1)[1] < widthS / 2) spans.at(-1)[1] = x + widthS;
    else spans.push([start, x + widthS]);
  });
  return spans;
}
