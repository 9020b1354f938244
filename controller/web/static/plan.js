// The operator's charts: load by car against capacity, and prices. Both are also a table.

import { Chart } from "./chart.js";
import { $, fillRows, svg } from "./dom.js";
import * as format from "./format.js";
import { DAY, HOUR, MINUTE, instant, kw, number } from "./format.js";

const PAST = 3 * HOUR;
const BIN = 5 * MINUTE;
const LEFT = 62;
// Measured load is sampled each minute. A longer silence is a gap, not a line.
const GAP = 10 * MINUTE;
export const COLOURS = 12;

/** Mean kW between each two edges. */
function binned(schedule, edges) {
  const means = new Array(edges.length - 1).fill(0);
  for (const block of schedule) {
    const [start, end] = [instant(block.start), instant(block.end)];
    for (let i = Math.max(Math.floor((start - edges[0]) / BIN) - 1, 0); i < means.length; i++) {
      if (edges[i] >= end) break;
      const overlap = Math.min(end, edges[i + 1]) - Math.max(start, edges[i]);
      if (overlap > 0) means[i] += (block.kw * overlap) / (edges[i + 1] - edges[i]);
    }
  }
  return means;
}

function drawCars(chart, connectors, now) {
  const first = Math.floor(now / BIN) * BIN;
  const edges = Array.from({ length: DAY / BIN + 1 }, (_, i) => Math.max(first + i * BIN, now));
  const isOffer = ({ session }) => Number(session.state === "quoted");
  const cars = connectors
    .filter(({ session }) => session?.schedule.length)
    .sort((a, b) => isOffer(a) - isOffer(b) || a.session.id - b.session.id);
  let lower = new Array(edges.length - 1).fill(0);
  for (const car of cars) {
    const means = binned(car.session.schedule, edges);
    const [from, to] = [means.findIndex(Boolean), means.findLastIndex(Boolean) + 1];
    if (!to) continue;
    const upper = lower.map((value, i) => value + means[i]);
    const d = chart.band(edges.slice(from, to + 1), lower.slice(from, to), upper.slice(from, to));
    const { id, energy_kwh, departure } = car.session;
    const title = `${car.name}: ${format.kwh(energy_kwh)} by ${format.shortWhen(departure)}`;
    const classes = `car colour-${id % COLOURS}${isOffer(car) ? " offered" : ""}`;
    chart.add("path", { class: classes, d }, svg("title", {}, title));
    lower = upper;
  }
}

export function drawPlan(state, connectors) {
  const { plan, utilization } = state;
  const [now, slot] = [instant(state.time), plan.slot_minutes * MINUTE];
  const slots = Math.min(plan.booked_kw.length, DAY / slot + 1);
  const edges = Array.from({ length: slots + 1 }, (_, i) => instant(plan.start) + i * slot);
  edges[0] = now;
  const [booked, capacity, energy, quoted] = ["booked_kw", "capacity_kw", "energy_price", "price_per_kwh"].map(
    (key) => plan[key].slice(0, slots),
  );
  const measured = [...state.measured, { time: state.time, kw: utilization.measured_kw }];
  const axis = { from: now - PAST, to: now + DAY, left: LEFT };

  const peak = Math.max(...booked);
  const peakAt = format.when(edges[booked.indexOf(peak)]);
  const load = new Chart($("load-chart"), {
    ...axis,
    high: Math.max(peak, ...capacity, ...measured.map((point) => point.kw)) * 1.03,
    height: 270,
    label: (value) => (value ? kw(value) : number(0)),
    summary: `Load by car. Bookings peak at ${kw(peak)}, ${peakAt}. The table below has each hour.`,
  });
  load.add("path", { class: "booked", d: load.band(edges, booked.map(() => 0), booked) });
  drawCars(load, connectors, now);
  load.add("path", { class: "line capacity", d: load.steps(edges, capacity) });
  const trace = measured.map((point, i) => {
    const joins = i && instant(point.time) - instant(measured[i - 1].time) <= GAP;
    return `${joins ? "L" : "M"}${load.x(instant(point.time))} ${load.y(point.kw)}`;
  });
  load.add("path", { class: "line measured", d: trace.join("") });
  load.add("circle", { class: "latest", cx: load.x(now), cy: load.y(utilization.measured_kw), r: 3.5 });
  load.mark(now, "now");

  // Near capacity the curve climbs far past what any driver pays, which would flatten the rest.
  const highest = Math.max(...energy, Math.min(Math.max(...quoted), state.max_value_per_kwh ?? Infinity));
  const range = `${format.rate(Math.min(...quoted))} to ${format.rate(Math.max(...quoted))}`;
  const prices = new Chart($("price-chart"), {
    ...axis,
    low: Math.min(0, ...energy),
    high: highest,
    height: 130,
    label: format.rate,
    summary: `The next kWh is quoted at ${range}. The table below has each hour.`,
  });
  prices.add("path", { class: "line energy", d: prices.steps(edges, energy) });
  prices.add("path", { class: "line quoted", d: prices.steps(edges, quoted) });
  prices.mark(now, "");

  const hours = [];
  for (let i = 0; i < slots; i++) {
    if (!i || format.wall(edges[i]) % HOUR === 0) hours.push([]);
    hours.at(-1).push(i);
  }
  const rows = hours.map((hour) => {
    const of = (values) => hour.map((i) => values[i]);
    return [
      format.words(format.when(hour[0] ? edges[hour[0]] : instant(plan.start))),
      kw(Math.max(...of(booked))),
      kw(Math.min(...of(capacity))),
      format.rate(Math.max(...of(energy))),
      format.rate(Math.max(...of(quoted))),
    ];
  });
  fillRows($("plan-rows"), rows);
}
