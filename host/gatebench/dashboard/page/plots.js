// A readout and a BokehJS plot for each sensor. A column is [time_ms, lost, extents], as in history.py.

import { $, digits, html, setText, unitOf } from "./dom.js";

const PAINT_MS = 240;
const UNBOUNDED = 1e3; // An error band with no bound is drawn this many plot heights away.
const HINTS = new Map([["stuck", "no pulses on its wire"], ["saturated", "off its scale, or open"]]);
const style = getComputedStyle(document.documentElement);
export const color = (name) => style.getPropertyValue(`--${name}`).trim();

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

export async function buildPlots(described) {
  board = described;
  spanS = board.spans_s[0];
  if (!board.sensors.length) return;
  $("sensors").hidden = false;
  buildSpans();
  for (const [index, sensor] of board.sensors.entries()) plots.push(await buildPlot(sensor, index));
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

async function buildPlot(sensor, index) {
  const ink = color(`trace-${index % 4}`);
  const [value, bounds, peaks] = [html("output"), html("small"), html("small")];
  const limit = html("small", { class: "limit" }, limitWords(sensor));
  const canvas = html("div", { class: "canvas" });
  const readout = html("div", { class: "readout" }, html("b", {}, sensor.name), value, bounds, peaks, limit, ...sureTrip(sensor));
  readout.style.setProperty("--ink", ink);
  $("plots").append(html("div", { class: "plot" }, readout, canvas));

  const figure = buildFigure();
  const layer = (glyph, fields, looks) => {
    const source = new Bokeh.ColumnDataSource({ data: Object.fromEntries(fields.map((name) => [name, []])) });
    figure[glyph](...fields.map((field) => ({ field })), { source, ...looks });
    return source;
  };
  const sources = {
    gaps: layer("vstrip", ["x0", "x1"], { fill_color: color("muted"), fill_alpha: 0.16, line_color: null }),
    band: layer("patch", ["x", "y"], { fill_color: ink, fill_alpha: 0.14, line_color: null }),
    limit: layer("hspan", ["y"], { line_color: color("warning"), line_dash: { value: [5, 4] } }),
    warn: layer("hspan", ["y"], { line_color: color("muted"), line_dash: { value: [2, 4] } }),
    trace: layer("line", ["x", "y"], { line_color: ink, line_width: 1.6, line_join: "round" }),
    marks: layer("vspan", ["x"], { line_color: color("bad"), line_width: 1.5 }),
    labels: layer("text", ["x", "y", "text"], {
      text_color: color("bad"),
      text_font_size: "11px",
      text_align: "right",
      text_baseline: "top",
      x_offset: -4,
      y_offset: 3,
    }),
  };
  sources.limit.data = { y: limitsOf(sensor) };
  sources.warn.data = { y: sensor.warn.filter((level) => level != null) };
  await Bokeh.Plotting.show(figure, canvas);
  return { sensor, index, figure, sources, value, bounds, peaks };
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

export function buildFigure() {
  const figure = Bokeh.Plotting.figure({
    sizing_mode: "stretch_both",
    tools: [],
    toolbar_location: null,
    x_range: new Bokeh.Range1d({ start: -spanS, end: 0 }),
    y_range: new Bokeh.Range1d({ start: 0, end: 1 }),
    background_fill_color: color("page"),
    border_fill_color: color("panel"),
    outline_line_color: color("rule"),
    min_border_left: 44,
    min_border_right: 14,
  });
  for (const axis of [...figure.xaxes, ...figure.yaxes]) {
    axis.setv({ axis_line_color: null, major_tick_line_color: null, minor_tick_line_color: null, major_tick_out: 0 });
    axis.setv({ major_label_text_color: color("muted"), major_label_text_font_size: "11px" });
  }
  figure.yaxes[0].ticker.desired_num_ticks = 4;
  figure.grid.grid_line_color = color("rule");
  return figure;
}

export function showPlots(frame) {
  latest = frame;
  for (const plot of plots) showReading(plot, frame.readings[plot.index]);
  if (!held && !document.hidden && performance.now() - paintedAtMs > PAINT_MS) paint();
}

const formatReading = (value) => value.toFixed(Math.abs(value) < 10 ? 2 : 1);

function levelClass(sensor, value) {
  const outside = (low, high) => value < (low ?? -Infinity) || value > (high ?? Infinity);
  return outside(sensor.lower_limit, sensor.limit) ? "over" : outside(...sensor.warn) ? "warning" : "";
}

function showReading({ sensor, value, bounds }, reading) {
  const valid = reading?.value != null;
  setText(value, valid ? `${formatReading(reading.value)} ${unitOf(sensor)}` : (reading?.problem ?? "no data"));
  value.className = valid ? levelClass(sensor, reading.value) : "invalid";
  const bound = (number, sign) => (number == null ? `${sign}∞` : formatReading(number));
  const hint = HINTS.get(reading?.problem) ?? "";
  setText(bounds, valid ? `within ${bound(reading.low, "−")} to ${bound(reading.high, "")}` : hint);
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
    const [bottom, top] = fitAxes(plot, points);
    const { sources } = plot;
    sources.trace.data = trace(points);
    sources.band.data = band(points, UNBOUNDED * (top - bottom));
    sources.gaps.data = gaps(points, spanS / board.columns);
    const x = faults.map((fault) => ago(fault.time_ms));
    sources.marks.data = { x };
    sources.labels.data = { x, y: x.map(() => top), text: faults.map((fault) => `#${fault.number}`) };
  }
}

// Fits the axes to the points, and returns the y range. That range changes only when the data leaves it or
// fills little of it, so that the plot does not jitter.
function fitAxes({ sensor, figure, peaks }, points) {
  const seen = points.flatMap((point) => [point.least, point.most]).filter((value) => value != null);
  setText(peaks, seen.length ? `seen ${formatReading(Math.min(...seen))} to ${formatReading(Math.max(...seen))}` : "");
  const wanted = [...seen, ...points.flatMap((point) => [point.low, point.high]), ...limitsOf(sensor), ...sensor.warn];
  const values = seen.length ? wanted.filter((value) => value != null) : sensor.range;
  const [least, most] = [Math.min(...values), Math.max(...values)];
  const height = most - least || 1;
  const { start, end } = figure.y_range;
  if (least < start + 0.02 * height || most > end - 0.02 * height || end - start > 1.7 * height) {
    figure.y_range.setv({ start: least - 0.14 * height, end: most + 0.14 * height });
  }
  if (figure.x_range.start !== -spanS || !figure.xaxes[0].major_label_overrides.size) labelTime(figure);
  return [figure.y_range.start, figure.y_range.end];
}

function labelTime(figure) {
  const ticks = [5, 4, 3, 2, 1, 0].map((fifths) => 0 - (spanS * fifths) / 5);
  const words = (s) => (s === 0 ? "now" : spanS > 60 ? `−${digits(-s / 60)} min` : `−${digits(-s)} s`);
  figure.x_range.start = -spanS;
  figure.xaxes[0].ticker = new Bokeh.FixedTicker({ ticks });
  figure.xgrid.ticker = figure.xaxes[0].ticker;
  figure.xaxes[0].major_label_overrides = new Map(ticks.map((s) => [s, words(s)]));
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

function polyline(pieces) {
  const vertices = pieces.flatMap((piece) => [...piece, [NaN, NaN]]);
  return { x: vertices.map(([x]) => x), y: vertices.map(([, y]) => y) };
}

// Returns the sensor's line. It visits both extremes of each column, the nearer one first.
function trace(points) {
  const strokes = ({ x, least, most }, i, run) => {
    const falling = i && run[i - 1].least > least;
    return [[x, falling ? most : least], [x + spanS / board.columns / 2, falling ? least : most]];
  };
  return polyline(runs(points).map((run) => run.flatMap(strokes)));
}

function band(points, far) {
  const outline = (run) => [
    ...run.map(({ x, most, high }) => [x, high ?? most + far]),
    ...run.map(({ x, least, low }) => [x, low ?? least - far]).reverse(),
  ];
  return polyline(runs(points).map(outline));
}

// Returns the spans to shade, where samples were lost or invalid. Spans that touch are joined.
function gaps(points, widthS) {
  const [x0, x1] = [[], []];
  points.forEach(({ x, lost, invalid }, i) => {
    if (!lost && !invalid) return;
    const start = lost && i ? Math.min(x, points[i - 1].x + widthS) : x;
    if (x1.length && start - x1.at(-1) < widthS / 2) x1.pop();
    else x0.push(start);
    x1.push(x + widthS);
  });
  return { x0, x1 };
}
