// The operator's history: a month or a year, searched, summed and listed.

import { Failure, call } from "./api.js";
import { drawBars } from "./bars.js";
import { $, html, onPress, setText } from "./dom.js";
import { cause, count, dated, kwh, money, number, rate, useSite, words } from "./format.js";

const TYPING_MS = 300;
const NOTHING = { sessions: 0, running: 0, delivered_kwh: 0, billed: 0, vat: 0, energy_cost: 0 };

let report, timer;
let period = location.hash.slice(1);
let asked = 0;

const query = (more) => new URLSearchParams({ period, search: $("search").value, ...more });
const named = (part, options) =>
  new Intl.DateTimeFormat(undefined, { timeZone: "UTC", ...options }).format(Date.parse(part));
const isMonth = () => period.length > 4;
const isOurs = (row) => row.currency === report.site.currency;
const amount = (value, row) => (isOurs(row) ? money(value) : `${number(value, 3)} ${row.currency}`);
const link = (href, text, label) => html("a", { href, "aria-label": label }, text);

function tableRow(head, ...cells) {
  return html("tr", {}, html("th", { scope: "row" }, head), ...cells.map((c) => html("td", {}, c)));
}

function sumRow(head, row) {
  const amounts = [row.billed, row.vat, row.energy_cost].map((value) => amount(value, row));
  return tableRow(head, number(row.sessions), kwh(row.delivered_kwh), ...amounts);
}

function driverRow(row) {
  const name = row.driver || "No card";
  const address = `money/statements?${new URLSearchParams({ month: period, driver: row.driver })}`;
  return sumRow(isMonth() ? link(address, name, `Statement of ${name}`) : name, row);
}

function sessionRow(row) {
  const { id, departure, shortfall_kwh, billed } = row;
  const unit = row.price_per_kwh;
  const short = shortfall_kwh && `${kwh(shortfall_kwh)} short: ${cause(row.shortfall_cause)}`;
  const standby = row.standby_kwh && `${kwh(row.standby_kwh)} on standby`;
  return tableRow(
    departure ? link(`money/receipts/${id}`, `Receipt ${id}`, `Receipt ${id}`) : String(id),
    dated(row.arrival),
    row.driver ?? "",
    row.connector > 1 ? `${row.charger}/${row.connector}` : row.charger,
    kwh(row.delivered_kwh),
    unit === null ? "" : isOurs(row) ? rate(unit) : amount(unit, row),
    billed === null ? "" : amount(billed, row),
    [!departure && "Still running", standby, short, ...row.flags.map(words)].filter(Boolean).join(", "),
  );
}

function remarks(total) {
  const others = report.totals.filter((row) => !isOurs(row)).map((row) => row.currency);
  return [
    !report.totals.length && "No session matches.",
    total.running && `${count(total.running, "session")} still running, and not billed yet.`,
    total.without_cost && `${count(total.without_cost, "session")} with no recorded cost.`,
    others.length && `Sessions in ${others.join(" and ")} are in the tables only.`,
    !report.seller && "Statements name no seller: add [seller] to the configuration.",
  ];
}

function showFigures(total) {
  const vat = report.vat_percent === null && !total.vat ? "no VAT rate is set" : `with ${money(total.vat)} of VAT`;
  const each = (value) => (total.delivered_kwh ? `${rate(value / total.delivered_kwh)} per kWh` : "");
  const standby = total.standby_kwh ? `, ${kwh(total.standby_kwh)} on standby` : "";
  const figures = [
    ["Energy", kwh(total.delivered_kwh), count(total.sessions, "session") + standby],
    ["Revenue", money(total.billed), [each(total.billed), vat].filter(Boolean).join(", ")],
    ["Cost of energy", money(total.energy_cost), each(total.energy_cost)],
  ];
  $("figures").replaceChildren(
    ...figures.map(([name, value, detail]) =>
      html("div", { class: "card" }, html("dt", {}, name), html("dd", {}, value), html("dd", { class: "quiet" }, detail)),
    ),
  );
}

function drawCharts() {
  if (!report) return;
  const { axis, by, parts } = report;
  const rows = axis.map((part) => parts.find((row) => row[by] === part && isOurs(row)) ?? NOTHING);
  const ticks = axis.map((part) => named(part, by === "day" ? { day: "numeric" } : { month: "short" }));
  const series = (name, key) => ({ name, values: rows.map((row) => row[key]) });
  drawBars($("energy-chart"), {
    ticks,
    series: [series("delivered", "delivered_kwh")],
    label: kwh,
    summary: `Energy by ${by}, as in the table below`,
  });
  drawBars($("money-chart"), {
    ticks,
    series: [series("revenue", "billed"), series("cost", "energy_cost")],
    label: money,
    summary: `Revenue and cost by ${by}, as in the table below`,
  });
}

function showLinks() {
  // The reader's spreadsheet most likely writes numbers as their browser does.
  const csv = query(number(0.5).includes(",") ? { decimal: "comma" } : {});
  $("parts-csv").href = `money/${report.by}.csv?${csv}`;
  $("drivers-csv").href = `money/driver.csv?${csv}`;
  $("sessions-csv").href = `money/sessions.csv?${csv}`;
  $("all-statements").href = `money/statements?month=${period}`;
  $("all-statements").hidden = !isMonth() || !report.totals.length;
  const hint = "A name opens that driver's statement, with all of the month's sessions.";
  setText($("statement-hint"), isMonth() ? hint : "Choose a month to print statements.");
}

function render() {
  const { by } = report;
  useSite(report.site, report.time);
  period = report.period;
  history.replaceState(null, "", `#${period}`);
  document.title = `Money · ${report.site.id}`;
  $("span").value = isMonth() ? "month" : "year";
  setText($("period"), isMonth() ? named(period, { month: "long", year: "numeric" }) : period);
  const total = report.totals.find(isOurs) ?? NOTHING;
  setText($("remarks"), remarks(total).filter(Boolean).join(" "));
  showFigures(total);
  drawCharts();
  setText($("part-name"), words(by));
  const style = by === "day" ? { dateStyle: "medium" } : { month: "long" };
  $("part-rows").replaceChildren(...report.parts.map((row) => sumRow(named(row[by], style), row)));
  $("driver-rows").replaceChildren(...report.drivers.map(driverRow));
  $("session-rows").replaceChildren(...report.sessions.map(sessionRow));
  $("older").hidden = !report.has_older;
  showLinks();
}

async function load(before) {
  const mine = ++asked;
  try {
    const fresh = await call(`api/money?${query(before && { before })}`, undefined, { isSlow: true });
    if (mine !== asked) return;
    if (before) fresh.sessions.unshift(...report.sessions);
    report = fresh;
    setText($("failure"), "");
    render();
  } catch (error) {
    if (!(error instanceof Failure)) throw error;
    if (mine !== asked) return;
    setText($("failure"), error.message);
    period = report?.period ?? "";
  }
}

function move(by) {
  if (!report) return load();
  const [year, month] = period.split("-").map(Number);
  period = month ? new Date(Date.UTC(year, month - 1 + by)).toISOString().slice(0, 7) : String(year + by);
  return load();
}

$("earlier").onclick = () => move(-1);
$("later").onclick = () => move(1);
onPress($("older"), async () => {
  await load(report.sessions.at(-1).id);
  if ($("older").hidden) $("sessions-title").focus();
});
$("selection").onsubmit = (event) => event.preventDefault();
$("span").onchange = () => {
  const [year, today] = [period.slice(0, 4), report?.time ?? ""];
  const month = today.startsWith(year) ? today.slice(0, 7) : `${year}-12`;
  period = $("span").value === "year" ? year : month;
  load();
};
$("search").oninput = () => {
  clearTimeout(timer);
  timer = setTimeout(load, TYPING_MS);
};
addEventListener("resize", drawCharts);
load();
