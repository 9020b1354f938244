// A bar chart of days or months, drawn at its real size so that its text stays legible.

import { roundStep } from "./chart.js";
import { svg } from "./dom.js";

const [HEIGHT, LEFT, TOP, BOTTOM] = [170, 64, 10, 148];
const LABEL_PX = 34;

/** Each series has a `name`, which is its class, and a value for each of the `ticks`. */
export function drawBars(holder, { ticks, series, label, summary }) {
  const width = Math.max(holder.clientWidth, 240);
  const values = series.flatMap((each) => each.values);
  const [low, high] = [Math.min(0, ...values), Math.max(1, ...values)];
  const step = roundStep(high - low, 4);
  const [first, last] = [Math.floor(low / step), Math.ceil(high / step)];
  const y = (value) => BOTTOM - ((BOTTOM - TOP) * (value / step - first)) / (last - first);
  const root = svg("svg", { viewBox: `0 0 ${width} ${HEIGHT}`, role: "img", "aria-label": summary });
  for (let n = first; n <= last; n++) {
    root.append(
      svg("path", { class: "grid", d: `M${LEFT} ${y(n * step)}H${width}` }),
      svg("text", { x: LEFT - 6, y: y(n * step) + 4, "text-anchor": "end" }, label(n * step)),
    );
  }
  const slot = (width - LEFT - 4) / ticks.length;
  const bar = (slot * 0.8) / series.length;
  ticks.forEach((tick, i) => {
    const x = LEFT + i * slot;
    if (i % Math.ceil(LABEL_PX / slot) === 0) {
      root.append(svg("text", { x: x + slot / 2, y: HEIGHT - 4, "text-anchor": "middle" }, tick));
    }
    series.forEach(({ name, values }, n) => {
      const [from, to] = [y(Math.max(values[i], 0)), y(Math.min(values[i], 0))];
      const box = { class: name, x: x + slot * 0.1 + n * bar, y: from, width: bar, height: to - from };
      root.append(svg("rect", box, svg("title", {}, `${tick}: ${label(values[i])}`)));
    });
  });
  holder.replaceChildren(root);
}
