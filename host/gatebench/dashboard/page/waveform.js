// One period of the gate signals, to scale, and beside it one dead time magnified.

import { $, describeWaveform, duration, redraw, setText, svg } from "./dom.js";

const [NAME_PX, ZOOM_PX, GUTTER_PX, TOP_PX, FOOT_PX] = [64, 170, 28, 6, 22];

export function showWaveform(board, { timing, status: { waveform } }) {
  setText($("achieved"), waveform ? `achieved ${describeWaveform(waveform)}` : "every gate off");
  const { clientWidth: width, clientHeight: height } = $("waveform");
  redraw($("waveform"), [timing, Boolean(waveform), width, height], () =>
    waveform && !timing ? [] : draw(board.lanes, timing, width, height),
  );
}

function draw(gates, timing, width, height) {
  const floor = height - FOOT_PX;
  const pitch = (floor - TOP_PX) / gates.length;
  const lanes = gates.map((gate, i) => ({ gate, high: TOP_PX + i * pitch + 4, low: TOP_PX + (i + 1) * pitch - 6 }));
  const names = lanes.map(({ gate, high, low }) => svg("text", { x: 0, y: (high + low) / 2 + 4 }, gate));
  if (!timing) {
    return [...names, ...lanes.map(({ low }) => svg("path", { class: "idle", d: `M${NAME_PX} ${low}H${width}` }))];
  }
  const { period_ns: period, dead } = timing;
  const right = dead.length ? width - ZOOM_PX - GUTTER_PX : width;
  const whole = scale(-0.04 * period, 1.04 * period, NAME_PX, right);
  const parts = [
    ...names,
    ...view(timing, lanes, whole, floor),
    ...lanes.flatMap((lane) => onTime(timing.on[lane.gate], lane, whole)),
    ...dimension(whole(0), whole(period), floor, `period ${duration(period)}`),
  ];
  if (dead.length) {
    const [from, to] = dead.at(-1);
    const zoom = scale(from - (to - from), to + (to - from), width - ZOOM_PX, width);
    parts.push(
      svg("path", { class: "rule", d: `M${right + GUTTER_PX / 2} 0V${height}` }),
      ...view(timing, lanes, zoom, floor),
      ...dimension(zoom(from), zoom(to), floor, `dead ${duration(to - from)}`, "dead-time"),
    );
  }
  return parts;
}

// Time to pixels, held at the edges of the view.
function scale(fromNs, toNs, left, right) {
  const x = (ns) => left + (right - left) * Math.max(0, Math.min(1, (ns - fromNs) / (toNs - fromNs)));
  return Object.assign(x, { left, right });
}

function view({ period_ns: period, on, dead }, lanes, x, floor) {
  const repeated = ([from, to]) =>
    [-period, 0, period].map((shift) => [x(from + shift), x(to + shift)]).filter(([start, end]) => end > start);
  const gaps = dead
    .flatMap(repeated)
    .map(([start, end]) => svg("rect", { class: "dead", x: start, width: Math.max(1, end - start), y: 0, height: floor }));
  const traces = lanes.map(({ gate, high, low }, i) => {
    const held = on[gate] && on[gate][1] - on[gate][0] > period - 0.5;
    const pulses = held ? [[x.left, x.right]] : on[gate] ? repeated(on[gate]) : [];
    const steps = pulses.map(
      ([start, end]) => `${start > x.left ? `H${start}V` : `M${start} `}${high}H${end}${end < x.right ? `V${low}` : ""}`,
    );
    return svg("path", { class: `gate gate-${(lanes.length - i) % 2}`, d: `M${x.left} ${low}${steps.join("")}H${x.right}` });
  });
  return [...gaps, ...traces];
}

function onTime(pulse, { high, low }, x) {
  const y = (high + low) / 2 + 4;
  if (!pulse) return [svg("text", { x: x.left + 24, y }, "stays off")];
  const [start, end] = pulse.map(x);
  const words = `on ${duration(pulse[1] - pulse[0])}`;
  if (end - start > 90) return [svg("text", { x: (start + end) / 2, y, "text-anchor": "middle" }, words)];
  const after = end + 100 < x.right;
  return [svg("text", { x: after ? end + 8 : start - 8, y, "text-anchor": after ? "start" : "end" }, words)];
}

function dimension(start, end, y, words, look = "") {
  return [
    svg("path", { class: "measure", d: `M${start} ${y}v8m0 -4H${end}m0 -4v8` }),
    svg("text", { class: look, x: (start + end) / 2, y: y + 19, "text-anchor": "middle" }, words),
  ];
}
