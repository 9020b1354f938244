// A driver's private page: their running sessions, their usual request and their receipts.

import { Failure, call, keepFresh } from "./api.js";
import { $, fill, html, onPress, setText } from "./dom.js";
import { dated, isFree, kwh, money, number, useSite } from "./format.js";
import { situation } from "./progress.js";
import { Mistake, fillUsual, readUsual, showUsual } from "./usual.js";
import { explain, ifPriced, need, perKwh, place, say, sentences } from "./words.js";

const token = location.pathname.split("/").pop();
const monthNames = new Intl.DateTimeFormat(document.documentElement.lang, { month: "long", year: "numeric", timeZone: "UTC" });
let state, historyFor;
let saves = 0;

/** A part is kept and relabelled, so that focus stays on its link. */
function showRunning() {
  const { sessions, time } = state;
  $("idle").hidden = sessions.length > 0;
  fill($("running"), sessions.map(({ id }) => id), (ids) =>
    ids.map((id) => {
      const open = html("a", { class: "button", href: `../${token}.${id}` }, say("me.open"));
      return html("div", {}, html("h3"), html("p", { class: "quiet" }), html("p"), open);
    }),
  );
  sessions.forEach((session, i) => {
    const [title, why, figures] = $("running").children[i].children;
    const [headline, reason] = situation(session, time);
    const promised = session.price !== null && `${say("fact.promised")}: ${need(session)}`;
    const cost = ifPriced(session.cost && money(session.cost) + each(meanRate(session)));
    const soFar = `${kwh(session.delivered_kwh)} ${say("session.so_far")}`;
    setText(title, `${place(session.charger, session.connector, session.connector > 1)}: ${headline}`);
    setText(why, reason);
    setText(figures, [soFar, cost, promised].filter(Boolean).join(" · "));
  });
}

const each = (price) => (price ? ` (${perKwh(price)})` : "");

/** From the agreed prices, since a cost that is rounded to the cent would give another. */
function meanRate({ price_per_kwh, standby, delivered_kwh }) {
  const share = standby ? standby.delivered_kwh / delivered_kwh : 0;
  return (1 - share) * price_per_kwh + share * (standby?.price_per_kwh ?? 0);
}

function sum({ delivered_kwh, billed, currency }) {
  if (isFree() && !billed) return kwh(delivered_kwh);
  const amount = currency === state.site.currency ? money(billed) : `${number(billed, 3)} ${currency}`;
  return `${kwh(delivered_kwh)} · ${amount}`;
}

function monthPart(month, index) {
  const receipts = month.sessions.map((session) => {
    const link = html("a", { href: `${token}/receipts/${session.id}` }, dated(session.started));
    const isOurs = month.currency === state.site.currency && session.price_per_kwh;
    const unit = isOurs ? [html("small", {}, perKwh(session.price_per_kwh))] : [];
    return html("li", {}, link, html("span", {}, sum({ ...session, currency: month.currency }), " ", ...unit));
  });
  const mean = month.currency === state.site.currency && month.billed && month.billed / month.delivered_kwh;
  return html(
    "details",
    index ? {} : { open: "" },
    html("summary", {}, html("strong", {}, monthNames.format(Date.parse(month.month))), ` · ${sum(month)}${each(mean)}`),
    html("ul", {}, ...receipts),
    html("a", { class: "button", href: `${token}/statements/${month.month}` }, say("me.statement")),
  );
}

/** It changes only when a session ends. */
async function refreshHistory() {
  const running = state.sessions.map(({ id }) => id).join();
  if (running === historyFor) return;
  const months = await call(`${token}/history`);
  historyFor = running;
  $("nothing-yet").hidden = months.length > 0;
  fill($("months"), months, () => months.map(monthPart));
}

function render() {
  const { site, name, card } = state;
  useSite(site, state.time);
  document.title = `${say("me.title")} · ${site.id}`;
  setText($("name"), name ?? say("me.title"));
  setText($("site"), say("me.card", { site: site.id, card }));
  $("blocked").hidden = !state.blocked;
  $("page").hidden = false;
  showRunning();
  showUsual(state);
}

function tell(text, tone) {
  $("outcome").dataset.tone = tone;
  setText($("outcome"), text);
}

async function save(read) {
  try {
    const usual = read();
    saves += 1;
    state = await call(`${token}/usual`, usual);
    saves += 1;
    const lowest = Math.min(state.price_per_kwh, (usual.standby ? state.standby_per_kwh : null) ?? Infinity);
    const isLow = usual.guarantee?.max_price_per_kwh < lowest;
    tell(sentences(say("me.saved"), isLow && say("me.low_limit")), isLow ? "warn" : "good");
    fillUsual(state);
    render();
  } catch (error) {
    if (!(error instanceof Mistake || error instanceof Failure)) throw error;
    tell(error.field ? error.message : explain(error), "bad");
    error.field?.focus();
  }
}

$("usual").onsubmit = (event) => {
  event.preventDefault();
  save(readUsual);
};
$("usual").oninput = () => {
  tell("", "");
  showUsual(state);
};
onPress($("forget"), async () => {
  await save(() => ({}));
  $("usual").querySelector(".primary").focus();
});

keepFresh(async () => {
  try {
    const [before, fresh] = [saves, await call(`${token}/state`)];
    // A save's answer is newer than a poll that overlapped it.
    if (before !== saves) return;
    if (!state) fillUsual(fresh);
    state = fresh;
    render();
    await refreshHistory();
    setText($("connection"), "");
  } catch (error) {
    if (!(error instanceof Failure)) throw error;
    setText($("connection"), explain(error));
  }
});
