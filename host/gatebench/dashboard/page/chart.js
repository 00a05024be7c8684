// A line chart in SVG, which fills its element. Under the pointer it shows the values at that place.
//
// A picture is an object in the data's own units. Only `x`, `y` and `xTicks` are required.
//   x, y              the range of each axis, as [from, to]
//   xTicks, marks     [x, words] for each label of the x axis, and for each red line
//   traces, bands     the lines and the filled outlines, each a list of [x, y]
//   gaps              [from, to] for each span of x to shade
//   limits, warnings  the y of each dashed line, and of each dotted one
//   describe          a function from x to the words to show there

import { digits, svg } from "./dom.js";

const [LEFT_PX, RIGHT_PX, TOP_PX, FOOT_PX] = [44, 16, 5, 20];

// Returns about `count` round values within a range. They are 1, 2 or 5 times a power of ten apart.
export function roundTicks([from, to], count) {
  const rough = (to - from) / count;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => power * factor * 1.4 >= rough);
  const first = Math.ceil(from / step);
  return Array.from({ length: Math.floor(to / step) - first + 1 }, (_, i) => Number(digits((first + i) * step, 9)));
}

export class Chart {
  #picture;
  #drawing = svg("g");
  #cursor = svg("g", { class: "cursor" });
  #pointerPx = null; // from the left of the chart, while the pointer is over it

  constructor(name, ink) {
    const point = (px) => {
      this.#pointerPx = px;
      this.#drawCursor();
    };
    const pointermove = ({ clientX }) => point(clientX - this.node.getBoundingClientRect().left);
    const attributes = { class: "chart", role: "img", "aria-label": name, pointermove, pointerleave: () => point(null) };
    this.node = svg("svg", attributes, this.#drawing, this.#cursor);
    this.node.style.setProperty("--ink", ink);
    new ResizeObserver(() => this.#picture && this.draw(this.#picture)).observe(this.node);
  }

  draw(picture) {
    this.#picture = picture;
    const { width, height, x, y } = this.#frame();
    if (width <= 0 || height <= 0) return; // It is hidden. The observer draws it once it has a size.
    const { xTicks, marks = [], traces = [], bands = [], gaps = [], limits = [], warnings = [] } = picture;
    const yTicks = roundTicks(picture.y, Math.max(4, height / 40));
    const level = (look) => (value) => svg("line", { class: look, x1: 0, x2: width, y1: y(value), y2: y(value) });
    const upright = (look) => ([at]) => svg("line", { class: look, x1: x(at), x2: x(at), y1: 0, y2: height });
    const points = (vertices) => vertices.map(([at, value]) => `${x(at).toFixed(1)},${y(value).toFixed(1)}`).join(" ");
    // An inner <svg> clips what runs off the axes.
    const area = svg(
      "svg",
      { x: LEFT_PX, y: TOP_PX, width, height },
      svg("rect", { class: "paper", width, height }),
      ...yTicks.map(level("rule")),
      ...xTicks.map(upright("rule")),
      ...gaps.map(([from, to]) => svg("rect", { class: "gap", x: x(from), width: Math.max(1, x(to) - x(from)), height })),
      ...bands.map((outline) => svg("polygon", { class: "band", points: points(outline) })),
      ...limits.map(level("limit")),
      ...warnings.map(level("warn")),
      ...traces.map((run) => svg("polyline", { class: "trace", points: points([run[0], ...run]) })), // A lone point is a dot.
      ...marks.map(upright("mark")),
      ...marks.map(([at, words]) => svg("text", { class: "mark", x: x(at) - 4, y: 13 }, words)),
    );
    this.#drawing.replaceChildren(
      area,
      ...yTicks.map((value) => svg("text", { class: "y", x: LEFT_PX - 6, y: TOP_PX + y(value) }, String(value))),
      ...xTicks.map(([at, words]) => svg("text", { class: "x", x: LEFT_PX + x(at), y: TOP_PX + height + 15 }, words)),
    );
    this.#drawCursor();
  }

  // Returns the size of the area within the axes, and the functions from data to pixels in it.
  #frame() {
    const [width, height] = [this.node.clientWidth - LEFT_PX - RIGHT_PX, this.node.clientHeight - TOP_PX - FOOT_PX];
    const { x: [left, right], y: [bottom, top] } = this.#picture;
    return {
      width,
      height,
      x: (at) => (width * (at - left)) / (right - left),
      y: (value) => Math.max(-height, Math.min(2 * height, (height * (top - value)) / (top - bottom))), // This also takes Infinity.
    };
  }

  #drawCursor() {
    this.#cursor.replaceChildren();
    if (this.#pointerPx == null || !this.#picture?.describe) return;
    const { width, height } = this.#frame();
    const [px, share] = [this.#pointerPx, (this.#pointerPx - LEFT_PX) / width];
    if (share < 0 || share > 1) return;
    const { x: [left, right], describe } = this.#picture;
    const words = svg("text", { y: TOP_PX + height - 6 }, describe(left + share * (right - left)));
    this.#cursor.append(svg("line", { x1: px, x2: px, y1: TOP_PX, y2: TOP_PX + height }), words);
    // The words follow the pointer, as far as they fit.
    words.setAttribute("x", Math.max(0, Math.min(px + 6, LEFT_PX + width - 6 - words.getComputedTextLength())));
  }
}
