// One car's schedule, as a picture and in words.

import { Chart } from "./chart.js";
import { fill, html, setText } from "./dom.js";
import { MINUTE, instant, kw, number, shortWhen } from "./format.js";
import { say, sentences } from "./words.js";

function inWords(blocks, now) {
  const ahead = blocks.filter((block) => block.end > now);
  if (!ahead.length) return say("schedule.none");
  const pauses = ahead.filter((block, i) => i && block.start > ahead[i - 1].end).length;
  const power = kw(Math.max(...ahead.map((block) => block.kw)));
  const span = { start: shortWhen(ahead[0].start), end: shortWhen(ahead.at(-1).end), power };
  return sentences(
    say(ahead[0].start < now + MINUTE ? "schedule.from_now" : "schedule.from_later", span),
    pauses && say(pauses === 1 ? "schedule.pause" : "schedule.pauses", { count: pauses }),
  );
}

export function drawSchedule(figure, { schedule, departure, started }, time, maxKw) {
  const [now, leaves] = [instant(time), instant(departure)];
  const blocks = schedule.map((b) => ({ start: instant(b.start), end: instant(b.end), kw: b.kw }));
  if (!figure.firstChild) {
    figure.append(html("div", { class: "chart" }), html("figcaption"), html("ul", { class: "unseen" }));
  }
  const [holder, caption, list] = figure.children;
  setText(caption, inWords(blocks, now));
  const lines = blocks.map((b) =>
    say("schedule.block", { start: shortWhen(b.start), end: shortWhen(b.end), power: kw(b.kw) }),
  );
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
    summary: say("schedule.summary"),
  });
  const outline = (clamp) =>
    blocks.map((b) => chart.band([clamp(b.start), clamp(b.end)], [0], [b.kw])).join("");
  chart.add("path", { class: "done", d: outline((at) => Math.min(at, now)) });
  chart.add("path", { class: "ahead", d: outline((at) => Math.max(at, now)) });
  if (now < from + (to - from) * 0.7 || now >= leaves) chart.mark(now, say("schedule.now"));
  else chart.mark(now, "");
  if (now < leaves) chart.mark(leaves, say("schedule.leave"));
}
