// The operator's page: it polls for what has changed, and sends commands.

import { address, call } from "./api.js";
import { showBackend } from "./backend.js";
import { ConnectorTable, keyOf } from "./connectors.js";
import { command, poll } from "./operations.js";
import { $, confirmed, fill, fillRows, html, onPress, setText } from "./dom.js";
import * as format from "./format.js";
import { HOUR, instant, kw, kwh, money, number, words } from "./format.js";
import { drawPlan } from "./plan.js";

const KINDS = { site: "Site", connection: "Main fuse", circuit: "Circuit", supply: "Charger", backend: "Back end's cap on" };
const LIMITS_SHOWN = 40;

const table = new ConnectorTable({ stop, link: showLink });
let state, linked, listedEvents, sessions = [];
let connectors = new Map();

function nameOf({ charger, connector }) {
  const isShared = connector > 1 || connectors.has(keyOf({ charger, connector: 2 }));
  return isShared && connector ? `${charger} / ${connector}` : charger;
}

function noteRefusals() {
  const reasons = new Map(Object.entries(state.refusals));
  for (const [key, connector] of connectors) {
    const refusal = reasons.get(connector.charger);
    if (refusal !== connector.refusal) connectors.set(key, { ...connector, refusal });
  }
}

function renderNewcomers() {
  const knocks = state.knocking && `${format.count(state.knocking, "unknown charger")} asked to connect.`;
  const text = knocks || (connectors.size ? "" : "This site has no chargers yet.");
  $("newcomers").hidden = !text;
  setText($("newcomers-text"), text);
}

function renderFigures() {
  const { utilization: now, building } = state;
  const all = [...connectors.values()];
  const offline = all.filter((connector) => !connector.online).length;
  const charging = all.filter((c) => c.online && c.status === "charging").length;
  const tiles = [
    ["Measured load", kw(now.measured_kw), `${kw(now.scheduled_kw)} scheduled`],
    ["Capacity now", kw(now.capacity_kw), `${number(now.utilization * 100, 0)}% scheduled`],
    ["Next kWh", format.rate(now.price_per_kwh), `energy costs ${format.rate(state.plan.energy_price[0])}`],
    ["Sessions", number(now.sessions), `${number(charging)} charging`],
    ["Online", `${number(all.length - offline)} of ${number(all.length)}`, "connectors"],
  ];
  if (building?.load_kw === null) tiles.push(["Building", "No reading", "the meter is silent"]);
  else if (building) tiles.push(["Building", kw(building.load_kw), `${kw(building.grid_kw)} at the grid`]);
  fill($("figures"), tiles, () =>
    tiles.map(([term, value, more]) =>
      html("div", { class: "card" }, html("dt", {}, term), html("dd", {}, value), html("dd", { class: "quiet" }, more)),
    ),
  );
}

function renderAlarms() {
  const { alarms } = state;
  $("alarms").hidden = !alarms.length;
  setText($("alarm-count"), alarms.length ? format.count(alarms.length, "alarm") : "No alarms");
  $("alarm-count").dataset.tone = alarms.length ? "bad" : "good";
  fill($("alarm-list"), alarms, () =>
    alarms.map((alarm) =>
      html("li", {}, html("strong", {}, alarm.charger ? nameOf(alarm) : words(alarm.alarm)), " ", alarm.message),
    ),
  );
}

function renderLimits() {
  const { limit, dimming } = state.utilization;
  const until = limit?.until ? `until ${format.shortWhen(limit.until)}` : "until it is lifted";
  const why = dimming?.cause === "contact" ? "by the grid operator" : "while the grid operator's contact cannot be read";
  const caps = [limit && `Curtailed to ${kw(limit.kw)} ${until}.`, dimming && `Dimmed to ${kw(dimming.kw)} ${why}.`];
  setText($("curtailment"), caps.filter(Boolean).join(" "));
  if (!limit && document.activeElement === $("lift")) $("limit-kw").focus();
  $("lift").hidden = !limit;

  const share = (row) => (row.capacity ? row.booked / row.capacity : 1);
  let rows = state.constraints;
  const spare = rows.length - LIMITS_SHOWN;
  if (spare > 0) {
    const fullest = new Set([...rows].sort((a, b) => share(b) - share(a)).slice(0, LIMITS_SHOWN));
    rows = rows.filter((row) => fullest.has(row));
  }
  setText($("limits-left-out"), spare > 0 ? `And ${number(spare)} with more room.` : "");
  fill($("limit-list"), rows, () =>
    rows.map((row) => {
      const own = ["circuit", "supply", "backend"].includes(row.kind) ? row.name : null;
      const name = [KINDS[row.kind], own, row.phase].filter(Boolean).join(" ");
      const rating = row.capacity < row.rating ? ` (rated ${number(row.rating)})` : "";
      const figures = `${number(row.booked)} of ${number(row.capacity)}\u00a0${row.unit}${rating}`;
      const bar = html("div", { class: share(row) > 0.9 ? "bar full" : "bar" }, html("div"));
      bar.firstChild.style.width = `${share(row) * 100}%`;
      return html("li", {}, html("span", {}, name), " ", html("span", { class: "quiet" }, figures), bar);
    }),
  );
}

function renderSessions() {
  $("no-sessions").hidden = sessions.length > 0;
  $("session-table").hidden = !sessions.length;
  const rows = sessions.map((s) => {
    const short = s.shortfall_kwh && `${kwh(s.shortfall_kwh)} short: ${format.cause(s.shortfall_cause)}`;
    return [
      String(s.id),
      nameOf(s),
      s.driver ?? "",
      format.shortWhen(s.started),
      format.shortWhen(s.ended),
      kwh(s.delivered_kwh),
      s.price === null ? "" : money(s.price),
      money(s.billed) + (s.price_per_kwh === null ? "" : ` (${format.rate(s.price_per_kwh)}/kWh)`),
      [short, ...s.flags.map(words)].filter(Boolean).join(", "),
    ];
  });
  fillRows($("session-rows"), rows);
}

function render() {
  if (!state) return;
  format.useSite(state.site, state.time);
  document.title = `${state.alarms.length ? `(${state.alarms.length}) ` : ""}${state.site.id} · chargequote`;
  setText($("site"), state.site.id);
  setText($("time"), `${format.dated(state.time)} · ${state.site.timezone}`);
  $("page").hidden = false;
  renderNewcomers();
  renderFigures();
  renderAlarms();
  renderLimits();
  drawPlan(state, [...connectors.values()]);
  table.show([...connectors.values()], state.alarms);
  renderSessions();
}

poll(
  async () => {
    state = await call(`api/state?since=${state?.revision ?? ""}`);
    if (!state.partial) connectors = new Map();
    for (const connector of state.connectors) connectors.set(keyOf(connector), connector);
    for (const connector of state.connectors) connector.name = nameOf(connector);
    noteRefusals();
    render();
    if (!state.partial || state.events !== listedEvents) {
      sessions = await call("api/sessions");
      listedEvents = state.events;
      renderSessions();
    }
    await showBackend(state.backend);
  },
  () => (state ? ` What you see is from ${format.clock(state.time)}.` : ""),
);

async function stop({ name, charger, connector, session }) {
  const detail = "The car gets no more energy. Its driver is billed for what was delivered.";
  if (await confirmed(`Stop the session at ${name}?`, detail, "Stop")) {
    await command("api/stop", { charger, connector, session: session.id }, `${name} is stopping.`);
  }
}

function fillLink(links) {
  const { url } = links.find((link) => keyOf(link) === keyOf(linked));
  setText($("link-url"), url);
  // By this page's own address, which works even where the public one does not.
  $("link-url").href = address(`c/${url.split("/").pop()}`);
}

async function showLink(connector) {
  const links = await command("api/links", undefined, "");
  if (!links) return;
  linked = connector;
  setText($("link-title"), `Driver's link of ${connector.name}`);
  setText($("link-outcome"), "");
  $("link-label").href = address(`labels?charger=${encodeURIComponent(connector.charger)}`);
  fillLink(links);
  $("link").showModal();
}

onPress($("link-close"), () => $("link").close());
onPress($("link-renew"), async () => {
  const { name, charger, connector } = linked;
  const detail = "The label on the charger stops working at once, so print a new one.";
  if (!(await confirmed(`Renew the link of ${name}?`, detail, "Renew"))) return;
  const done = "Renewed. Now print its label.";
  const links = await command("api/links/renew", { charger, connector }, done, $("link-outcome"));
  if (links) fillLink(links);
});

$("curtail").onsubmit = async (event) => {
  event.preventDefault();
  const [limit, hours] = [$("limit-kw").valueAsNumber, Number($("limit-hours").value)];
  const detail = "Accepted quotes that no longer fit will fall short.";
  if (!(await confirmed(`Limit all chargers to ${kw(limit)}?`, detail, "Limit"))) return;
  const until = hours ? new Date(instant(state.time) + hours * HOUR).toISOString() : null;
  await command("api/limit", { kw: limit, until }, "The limit is set.");
};
onPress($("lift"), () => command("api/limit", { kw: null }, "The limit is lifted."));
addEventListener("resize", render);
