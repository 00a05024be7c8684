// Draws the gate signals to scale: a period with its dead time magnified, a shot, or the duties of a sine.

import { $, clockTime, describeWaveform, duration, percent, redraw, setText, svg } from "./dom.js";

const [NAME_PX, ZOOM_PX, GUTTER_PX, TOP_PX, FOOT_PX, LANE_PX, LETTER_PX] = [64, 130, 28, 6, 22, 24, 7];

function caption({ ramp, shot, shot_mark: mark, status: { waveform } }) {
  if (ramp) {
    const step = describeWaveform({ ...waveform, duty: ramp.duty, ramp_ms: 0 });
    return `${duration(waveform.ramp_ms * 1e6)} ramp to ${percent(waveform.duty)}${ramp.duty == null ? " ·" : ", now"} ${step}`;
  }
  if (waveform) return `achieved ${describeWaveform(waveform)}`;
  return `every gate off${shot ? ` · shot ${mark.number} at ${clockTime(mark.epoch_s)}: ${describeWaveform(shot)}` : ""}`;
}

export function showWaveform(board, frame) {
  const { timing, status: { waveform } } = frame;
  setText($("achieved"), caption(frame));
  $("active-low").hidden = !board.active_low.length;
  setText($("active-low"), `Active low, and drawn high when on: ${board.active_low.join(", ")}.`);
  $("waveform").style.minHeight = `${TOP_PX + LANE_PX * board.lanes.length + FOOT_PX}px`;
  const { clientWidth: width, clientHeight: height } = $("waveform");
  redraw($("waveform"), [timing, Boolean(waveform), width, height], () => {
    if (waveform && !timing) return [];
    if (width <= NAME_PX) return []; // The panel is hidden, as it is behind the black box.
    return timing?.kind === "cycle" ? drawCycle(timing, width, height) : drawGates(board.lanes, timing, width, height);
  });
}

function drawGates(gates, timing, width, height) {
  const floor = height - FOOT_PX;
  const pitch = (floor - TOP_PX) / gates.length;
  const lanes = gates.map((gate, i) => ({ gate, high: TOP_PX + i * pitch + 4, low: TOP_PX + (i + 1) * pitch - 6 }));
  const names = lanes.map((lane) => label(0, lane, lane.gate));
  if (!timing) {
    return [...names, ...lanes.map(({ low }) => svg("path", { class: "idle", d: `M${NAME_PX} ${low}H${width}` }))];
  }
  const span = timing.span_ns;
  // One dead time is magnified, or both if they differ, as far as there is room.
  const gaps = Object.values(timing.dead).find((each) => each.length) ?? [];
  const [first, last] = gaps.map(([from, to]) => to - from);
  const room = Math.max(0, Math.floor((width - NAME_PX - ZOOM_PX) / (GUTTER_PX + ZOOM_PX)));
  const zoomed = gaps.slice(Math.abs(first - last) > 0.5 ? 0 : -1).slice(0, room);
  const right = width - zoomed.length * (ZOOM_PX + GUTTER_PX);
  const whole = scale(-0.04 * span, 1.04 * span, NAME_PX, right);
  const parts = [...names, ...view(timing, lanes, whole), ...lanes.flatMap((lane) => onTimes(timing, lane, whole))];
  if (timing.kind === "shot") {
    const [[, from], [to]] = Object.values(timing.on).flat();
    return [...parts, ...dimension(whole(from), whole(to), floor, `gap ${duration(to - from)}`)];
  }
  parts.push(...dimension(whole(0), whole(span), floor, `period ${duration(span)}`));
  zoomed.forEach(([from, to], i) => {
    const left = right + GUTTER_PX + i * (ZOOM_PX + GUTTER_PX);
    const zoom = scale(from - (to - from), to + (to - from), left, left + ZOOM_PX);
    parts.push(
      svg("path", { class: "rule", d: `M${left - GUTTER_PX / 2} 0V${height}` }),
      ...view(timing, lanes, zoom),
      ...dimension(zoom(from), zoom(to), floor, `dead ${duration(to - from)}`, "dead-time"),
    );
  });
  return parts;
}

function drawCycle({ span_ns: span, duties }, width, height) {
  const floor = height - FOOT_PX;
  const y = (duty) => floor - 6 - duty * (floor - 6 - TOP_PX);
  const right = width - NAME_PX - GUTTER_PX;
  const grid = [0, 0.5, 1].flatMap((duty) => [
    svg("path", { class: "rule", d: `M${NAME_PX} ${y(duty)}H${right}` }),
    svg("text", { x: NAME_PX - 8, y: y(duty) + 4, "text-anchor": "end" }, `${duty * 100} %`),
  ]);
  const curves = Object.entries(duties).flatMap(([gate, curve], leg) => {
    const points = curve.map((duty, i) => `${NAME_PX + ((right - NAME_PX) * i) / (curve.length - 1)},${y(duty)}`);
    return [
      svg("polyline", { class: `gate leg-${leg}`, points: points.join(" ") }),
      svg("text", { class: `leg-${leg}`, x: right + GUTTER_PX / 2, y: TOP_PX + 10 + 18 * leg }, `${gate} duty`),
    ];
  });
  return [...grid, ...curves, ...dimension(NAME_PX, right, floor, `cycle ${duration(span)}`)];
}

// Returns a function from ns to pixels, which clamps to the edges of the view.
function scale(fromNs, toNs, left, right) {
  const x = (ns) => left + (right - left) * Math.max(0, Math.min(1, (ns - fromNs) / (toNs - fromNs)));
  return Object.assign(x, { left, right });
}

// Returns the parts of an interval that are in view, in pixels. The neighbouring periods show at either end.
function pieces({ kind, span_ns: span }, [from, to], x) {
  if (kind === "period" && to - from > span - 0.5) return [[x.left, x.right]];
  const shifts = kind === "period" ? [-2 * span, -span, 0, span] : [0];
  return shifts.map((shift) => [x(from + shift), x(to + shift)]).filter(([start, end]) => end > start);
}

// Draws each lane's trace and dead times, on the time scale `x`.
function view(timing, lanes, x) {
  return lanes.flatMap(({ gate, high, low }, i) => {
    const [gaps, pulses] = [timing.dead, timing.on].map((all) => all[gate].flatMap((one) => pieces(timing, one, x)));
    const steps = pulses.map(
      ([start, end]) => `${start > x.left ? `H${start}V` : `M${start} `}${high}H${end}${end < x.right ? `V${low}` : ""}`,
    );
    const band = { class: "dead", y: high - 4, height: low - high + 10 };
    return [
      ...gaps.map(([start, end]) => svg("rect", { ...band, x: start, width: Math.max(1, end - start) })),
      svg("path", { class: `gate gate-${(lanes.length - i) % 2}`, d: `M${x.left} ${low}${steps.join("")}H${x.right}` }),
    ];
  });
}

// Labels each pulse of a lane with its width.
function onTimes(timing, lane, x) {
  if (!timing.on[lane.gate].length) return [label(x.left + 24, lane, "stays off")];
  return timing.on[lane.gate].flatMap((pulse) => {
    const words = `on ${duration(pulse[1] - pulse[0])}`;
    const room = LETTER_PX * words.length;
    const [start, end] = pieces(timing, pulse, x).reduce((a, b) => (b[1] - b[0] > a[1] - a[0] + 1 ? b : a));
    if (end - start > room) return label((start + end) / 2, lane, words, "middle");
    if (timing.kind === "shot") return []; // A label beside a shot's pulse would cover the gap or the other pulse.
    return end + room + 8 < x.right ? label(end + 8, lane, words) : label(start - 8, lane, words, "end");
  });
}

const label = (x, { high, low }, words, anchor = "start") =>
  svg("text", { x, y: (high + low) / 2 + 4, "text-anchor": anchor }, words);

// Draws a dimension line with its label.
function dimension(start, end, y, words, look = "") {
  return [
    svg("path", { class: "measure", d: `M${start} ${y}v8m0 -4H${end}m0 -4v8` }),
    svg("text", { class: look, x: (start + end) / 2, y: y + 19, "text-anchor": "middle" }, words),
  ];
}
