// A chart over time, drawn at its real size so that its text stays legible.

import { svg } from "./dom.js";
import { HOUR, MINUTE, tickLabel, wall } from "./format.js";

const TICK_STEPS = [0.25, 0.5, 1, 2, 3, 6, 12, 24, 48].map((hours) => hours * HOUR);
const QUARTER = 15 * MINUTE;
const TICK_WIDTH_PX = 64;

export function roundStep(span, count) {
  const power = 10 ** Math.floor(Math.log10(span / count));
  return [1, 2, 5, 10].map((n) => n * power).find((step) => span / step <= count);
}

export class Chart {
  /** `label` writes a value for the axis, and `summary` stands for the picture. */
  constructor(holder, { from, to, low = 0, high, height, left, label, summary }) {
    const width = Math.max(holder.clientWidth, 240);
    const [top, right, bottom] = [18, width - 6, height - 22];
    const step = roundStep(high - low || 1, height > 200 ? 6 : 3);
    const [first, last] = [Math.floor(low / step), Math.ceil((high || 1) / step)];
    const within = (share) => Math.min(Math.max(share, 0), 1);
    this.x = (at) => +(left + (right - left) * within((at - from) / (to - from))).toFixed(1);
    this.y = (value) =>
      +(bottom - (bottom - top) * within((value / step - first) / (last - first))).toFixed(1);
    Object.assign(this, { top, bottom, middle: (left + right) / 2 });
    this.root = svg("svg", { viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": summary });

    for (let n = first; n <= last; n++) {
      const y = this.y(n * step);
      this.add("path", { class: "grid", d: `M${left} ${y}H${right}` });
      this.add("text", { x: left - 6, y: y + 4, "text-anchor": "end" }, label(n * step));
    }
    const most = (right - left) / TICK_WIDTH_PX;
    const every = TICK_STEPS.find((ms) => (to - from) / ms <= most) ?? TICK_STEPS.at(-1);
    // Every zone is a whole number of quarter hours from UTC.
    for (let at = Math.ceil(from / QUARTER) * QUARTER, shownX = -99; at <= to; at += QUARTER) {
      const x = this.x(at);
      if (wall(at) % every || x > right - 18 || x < shownX + TICK_WIDTH_PX / 2) continue;
      shownX = x;
      this.add("path", { class: "grid", d: `M${x} ${bottom}v5` });
      this.add("text", { x, y: height - 4, "text-anchor": "middle" }, tickLabel(at));
    }
    holder.replaceChildren(this.root);
  }

  add(tag, attributes, ...children) {
    this.root.append(svg(tag, attributes, ...children));
  }

  /** Path data along values that each hold from one edge to the next. */
  steps(edges, values, move = "M") {
    const ys = values.map(this.y);
    const turns = ys.map((y, i) => (i && y !== ys[i - 1] ? `H${this.x(edges[i])}V${y}` : ""));
    return `${move}${this.x(edges[0])} ${ys[0]}${turns.join("")}H${this.x(edges[ys.length])}`;
  }

  /** Path data for the area between two such lines. */
  band(edges, lower, upper) {
    const back = this.steps([...edges].reverse(), [...lower].reverse(), "L");
    return `${this.steps(edges, upper)}${back}Z`;
  }

  mark(at, text) {
    const x = this.x(at);
    this.add("path", { class: "mark", d: `M${x} ${this.top - 3}V${this.bottom}` });
    this.add("text", { x, y: 10, "text-anchor": x > this.middle ? "end" : "start" }, text);
  }
}
