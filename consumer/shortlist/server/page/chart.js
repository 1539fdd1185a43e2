// The value against its upper bound, for as long as the page has followed the collection.

import { byId, show, svg } from "./dom.js";
import { duration, number } from "./format.js";

const SHORTEST_MS = 10_000;
const LONGEST_MS = 300_000;
const RESOLUTION_MS = 250;
const MARGIN = { top: 8, right: 16, bottom: 24, left: 58 };

export class Chart {
  #points = [];

  add({ value, upper_bound: bound, degraded }) {
    const time = Date.now();
    if (time - this.#points.at(-2)?.time < RESOLUTION_MS) this.#points.pop();
    this.#points.push({ time, value, bound: degraded ? value : bound });
    while (this.#points[1]?.time < time - LONGEST_MS) this.#points.shift();
  }

  draw() {
    const { width, height } = byId("chart").getBoundingClientRect();
    if (!this.#points.length || !width) return;
    const now = Date.now();
    const span = Math.min(LONGEST_MS, Math.max(SHORTEST_MS, now - this.#points[0].time));
    const [low, high] = rangeOf(this.#points);
    const [left, right, floor] = [MARGIN.left, width - MARGIN.right, height - MARGIN.bottom];
    const x = (time) => Math.max(left, right - ((now - time) / span) * (right - left));
    const y = (value) => floor - ((value - low) / (high - low)) * (floor - MARGIN.top);
    const [values, bounds] = ["value", "bound"].map((key) => steps(this.#points, key, x, y, now));
    show(
      byId("chart"),
      ...[low, (low + high) / 2, high].flatMap((level) => [
        svg("line", { class: "grid", x1: left, x2: right, y1: y(level), y2: y(level) }),
        svg("text", { x: left - 8, y: y(level) + 4, "text-anchor": "end" }, number(level)),
      ]),
      svg("polygon", { class: "gap", points: [...values, ...bounds.toReversed()].join(" ") }),
      svg("polyline", { class: "bound", points: bounds.join(" ") }),
      svg("polyline", { class: "value", points: values.join(" ") }),
      svg("text", { x: left, y: height - 6 }, `${duration(span / 1000)} ago`),
      svg("text", { x: right, y: height - 6, "text-anchor": "end" }, "now"),
    );
  }
}

/** Round limits with some room, so that a tiny wobble does not fill the chart. */
function rangeOf(points) {
  const least = Math.min(...points.map((point) => point.value));
  const most = Math.max(...points.map((point) => Math.max(point.value, point.bound)));
  const room = Math.max((most - least) / 10, most / 50) || 1;
  const step = 10 ** Math.floor(Math.log10(2 * room));
  return [Math.max(0, Math.floor((least - room) / step) * step), Math.ceil((most + room) / step) * step];
}

/** A figure holds until the next change, so its line goes in steps. */
function steps(points, key, x, y, now) {
  return points.flatMap((point, at) =>
    [point.time, points[at + 1]?.time ?? now].map((time) => `${x(time).toFixed(1)},${y(point[key]).toFixed(1)}`),
  );
}
