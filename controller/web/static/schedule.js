// One car's schedule, as a picture and in words.

import { Chart } from "./chart.js";
import { fill, html, setText } from "./dom.js";
import { MINUTE, count, instant, kw, number, shortWhen } from "./format.js";

function inWords(blocks, now) {
  const ahead = blocks.filter((block) => block.end > now);
  if (!ahead.length) return "No more charging is planned.";
  const pauses = ahead.filter((block, i) => i && block.start > ahead[i - 1].end).length;
  const start = ahead[0].start < now + MINUTE ? "now" : shortWhen(ahead[0].start);
  const peak = kw(Math.max(...ahead.map((block) => block.kw)));
  const breaks = pauses ? `, with ${count(pauses, "pause")}` : "";
  return `Charges from ${start} until ${shortWhen(ahead.at(-1).end)}, at up to ${peak}${breaks}.`;
}

export function drawSchedule(figure, { schedule, departure, started }, time, maxKw) {
  const [now, leaves] = [instant(time), instant(departure)];
  const blocks = schedule.map((b) => ({ start: instant(b.start), end: instant(b.end), kw: b.kw }));
  if (!figure.firstChild) {
    figure.append(html("div", { class: "chart" }), html("figcaption"), html("ul", { class: "unseen" }));
  }
  const [holder, caption, list] = figure.children;
  setText(caption, inWords(blocks, now));
  const lines = blocks.map((b) => `${shortWhen(b.start)} to ${shortWhen(b.end)}: ${kw(b.kw)}`);
  fill(list, lines, () => lines.map((line) => html("li", {}, line)));

  const from = Math.min(instant(started ?? now), now);
  const to = Math.max(leaves, now + MINUTE);
  const chart = new Chart(holder, {
    from,
    to,
    high: Math.max(maxKw / 2, ...blocks.map((block) => block.kw)),
    height: 124,
    left: 50,
    label: (value) => (value ? kw(value) : number(0)),
    summary: "Charging power until you leave, as listed below",
  });
  const outline = (clamp) =>
    blocks.map((b) => chart.band([clamp(b.start), clamp(b.end)], [0], [b.kw])).join("");
  chart.add("path", { class: "done", d: outline((at) => Math.min(at, now)) });
  chart.add("path", { class: "ahead", d: outline((at) => Math.max(at, now)) });
  if (now < from + (to - from) * 0.7 || now >= leaves) chart.mark(now, "now");
  else chart.mark(now, "");
  if (now < leaves) chart.mark(leaves, "you leave");
}
