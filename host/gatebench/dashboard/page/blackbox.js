// What led up to the last fault: a plot for each sensor, which ends at the fault.

import { $, html, setText, unitOf } from "./dom.js";
import { token } from "./link.js";
import { buildFigure, color, limitsOf } from "./plots.js";

const RIGHT_MARGIN = 0.04; // as a share of the span, so that the fault's line stands clear of the frame
const ADC_RATE_HZ = 250; // The black box repeats each of these samples until the next.
const LEAST_HEIGHT = 0.02; // as a share of the sensor's range, so that one step of noise does not fill the plot

let plots, shownFaultNumber, state;

export async function showBlackBox(board, { blackbox, status }) {
  if (status.state !== state && status.state !== "fault") fold(true); // This makes room for the waveform.
  state = status.state;
  if (!blackbox) return; // A frame has the black box only when that has changed.
  $("blackbox").hidden = !blackbox.fault;
  if (!blackbox.fault || blackbox.fault.number === shownFaultNumber) return;
  shownFaultNumber = blackbox.fault.number;
  fold(state !== "fault");
  setText($("blackbox-note"), `#${shownFaultNumber} ${blackbox.fault.cause} · ${rateWords(board.sensors, blackbox.rate_hz)}`);
  $("blackbox-csv").href = `/blackbox.csv?token=${token}`;
  plots ??= Promise.all(board.sensors.map(buildPlot));
  for (const plot of await plots) draw(plot, blackbox);
}

function rateWords(sensors, rateHz) {
  const onAdc = sensors.filter((sensor) => sensor.on_adc).length;
  const rate = onAdc === sensors.length ? ADC_RATE_HZ : rateHz;
  return `${rate.toLocaleString("en")} samples a second${onAdc && onAdc < sensors.length ? `; ${ADC_RATE_HZ} from the ADC` : ""}`;
}

function fold(folded) {
  $("blackbox-plots").hidden = folded;
  setText($("blackbox-fold"), folded ? "Show" : "Hide");
}

$("blackbox-fold").addEventListener("click", () => fold(!$("blackbox-plots").hidden));

async function buildPlot(sensor, index) {
  const ink = color(`trace-${index % 4}`);
  const [canvas, last] = [html("div", { class: "canvas" }), html("small")];
  const title = html("div", {}, html("b", {}, sensor.name), " ", last);
  title.style.color = ink;
  $("blackbox-plots").append(html("div", {}, title, canvas));

  const figure = buildFigure();
  figure.xaxes[0].formatter = new Bokeh.PrintfTickFormatter({ format: "%d ms" });
  figure.xaxes[0].ticker.desired_num_ticks = 4;
  const source = (...fields) => new Bokeh.ColumnDataSource({ data: Object.fromEntries(fields.map((name) => [name, []])) });
  const [trace, gaps] = [source("x", "y"), source("x0", "x1")];
  figure.vstrip({ field: "x0" }, { field: "x1" }, { source: gaps, fill_color: color("muted"), fill_alpha: 0.16, line_color: null });
  figure.hspan(limitsOf(sensor), { line_color: color("warning"), line_dash: { value: [5, 4] } });
  figure.vspan([0], { line_color: color("bad"), line_width: 1.5 });
  figure.line({ field: "x" }, { field: "y" }, { source: trace, line_color: ink, line_width: 1.6 });
  await Bokeh.Plotting.show(figure, canvas);
  return { sensor, figure, trace, gaps, last };
}

function draw({ sensor, figure, trace, gaps, last }, { values, times_ms: x, rate_hz }) {
  const y = values[sensor.name];
  const seen = y.filter((value) => value != null);
  const [least, most] = seen.length ? [Math.min(...seen), Math.max(...seen)] : sensor.range;
  const margin = 0.15 * Math.max(most - least, LEAST_HEIGHT * (sensor.range[1] - sensor.range[0]));
  figure.x_range.setv({ start: x[0], end: -RIGHT_MARGIN * x[0] });
  figure.y_range.setv({ start: least - margin, end: most + margin });
  trace.data = { x, y: y.map((value) => value ?? NaN) };
  gaps.data = {
    x0: x.filter((_, i) => y[i] == null && y[i - 1] !== null).map((ms) => ms - 1000 / rate_hz),
    x1: x.filter((_, i) => y[i] == null && y[i + 1] !== null),
  };
  setText(last, y.at(-1) == null ? "no value at the fault" : `${y.at(-1).toFixed(1)} ${unitOf(sensor)} ${sensor.on_adc ? "last read" : "at the fault"}`);
}
