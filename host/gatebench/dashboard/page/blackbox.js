// What led up to the last fault: a plot for each sensor, which ends at the fault.

import { Chart, roundTicks } from "./chart.js";
import { $, digits, html, setText, unitOf } from "./dom.js";
import { token } from "./link.js";
import { formatReading, inkOf, limitsOf } from "./plots.js";

const RIGHT_MARGIN = 0.04; // as a share of the span, so that the fault's line stands clear of the frame
const ADC_RATE_HZ = 250; // The black box repeats each of these samples until the next.
const LEAST_HEIGHT = 0.02; // as a share of the sensor's range, so that one step of noise does not fill the plot

let plots, shownFaultNumber, state;

export function showBlackBox(board, { blackbox, blackbox_loads: loads, status }) {
  if (status.state !== state && status.state !== "fault") fold(true); // This makes room for the waveform.
  state = status.state;
  // The plots and the CSV that are at hand may be an earlier fault's, so neither is offered meanwhile.
  $("blackbox").classList.toggle("loading", loads);
  if (loads) {
    $("blackbox").hidden = false;
    return setText($("blackbox-note"), "loading…");
  }
  if (blackbox === undefined) return; // A frame has the black box only when that has changed.
  $("blackbox").hidden = !blackbox?.fault;
  if (!blackbox?.fault) return;
  const { number, cause } = blackbox.fault;
  if (number !== shownFaultNumber) fold(state !== "fault");
  shownFaultNumber = number;
  setText($("blackbox-note"), `#${number} ${cause} · ${rateWords(board.sensors, blackbox.rate_hz)}`);
  $("blackbox-csv").href = `/blackbox.csv?token=${token}&fault=${number}`;
  plots ??= board.sensors.map(buildPlot);
  for (const plot of plots) draw(plot, blackbox);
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

function buildPlot(sensor, index) {
  const [chart, last] = [new Chart(`${sensor.name} before the fault`, inkOf(index)), html("small")];
  const title = html("div", {}, html("b", {}, sensor.name), " ", last);
  title.style.color = inkOf(index);
  $("blackbox-plots").append(html("div", {}, title, html("div", { class: "canvas" }, chart.node)));
  return { sensor, chart, last };
}

function draw({ sensor, chart, last }, { values, times_ms: times, rate_hz }) {
  const [readings, stepMs] = [values[sensor.name], 1000 / rate_hz];
  const seen = readings.filter((value) => value != null);
  const [least, most] = seen.length ? [Math.min(...seen), Math.max(...seen)] : sensor.range;
  const margin = 0.15 * Math.max(most - least, LEAST_HEIGHT * (sensor.range[1] - sensor.range[0]));
  const startMs = Math.min(times[0] ?? 0, -stepMs);
  const [traces, gaps] = [[], []];
  readings.forEach((value, i) => {
    const begins = !i || (value == null) !== (readings[i - 1] == null);
    if (value == null && begins) gaps.push([times[i] - stepMs, times[i]]);
    else if (value == null) gaps.at(-1)[1] = times[i];
    else if (begins) traces.push([[times[i], value]]);
    else traces.at(-1).push([times[i], value]);
  });
  const words = (value) => (value == null ? "no value" : `${formatReading(value)} ${unitOf(sensor)}`);
  const ms = (time) => `${digits(time).replace("-", "−")} ms`;
  chart.draw({
    x: [startMs, -RIGHT_MARGIN * startMs],
    y: [least - margin, most + margin],
    xTicks: roundTicks([startMs, 0], 3).map((time) => [time, ms(time)]),
    marks: [[0, ""]],
    limits: limitsOf(sensor),
    traces,
    gaps,
    describe(time) {
      const i = Math.max(0, times.length - 1 + Math.min(0, Math.round(time / stepMs)));
      return `${ms(times[i] ?? 0)}: ${words(readings[i])}`;
    },
  });
  setText(last, `${words(readings.at(-1))} ${sensor.on_adc ? "last read" : "at the fault"}`);
}
