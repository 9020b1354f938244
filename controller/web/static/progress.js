// A running session, for its driver.

import { $, fillFacts, setText } from "./dom.js";
import { instant, kw, kwh, money, number, rate, shortWhen, when } from "./format.js";
import { drawSchedule } from "./schedule.js";
import { say, sentences } from "./words.js";

function headline(session, now) {
  if (session.delivered_kwh >= session.energy_kwh - 0.05) return say("session.ready");
  if (!session.online) return say("session.offline");
  if (session.status === "faulted") return say("session.faulted");
  const next = session.schedule.find((block) => instant(block.end) > now);
  if (!next) return say("session.finished");
  if (instant(next.start) > now + 30_000) return say("session.next", { time: shortWhen(next.start) });
  return say(session.status === "paused_by_car" ? "session.paused_by_car" : "session.charging");
}

function shortfall({ shortfall_kwh, shortfall_cause }) {
  if (!shortfall_kwh) return "";
  const values = { energy: kwh(shortfall_kwh), cause: say(`cause.${shortfall_cause}`) };
  return sentences(say("session.shortfall", values), say("session.pay_for_less"));
}

export function showProgress({ session, time, max_kw }) {
  setText($("session-title"), headline(session, instant(time)));
  setText($("delivered"), number(session.delivered_kwh));
  setText($("promised"), say("session.of", { energy: kwh(session.energy_kwh) }));
  $("progress").value = session.delivered_kwh / session.energy_kwh;
  setText($("shortfall"), shortfall(session));
  fillFacts($("session-facts"), [
    [say("fact.power"), session.online && kw(session.power_kw)],
    [say("fact.ready_by"), when(session.departure)],
    [say("fact.rate"), rate(session.price / session.energy_kwh)],
    [say("fact.cost"), money(session.cost)],
    [say("fact.agreed_price"), money(session.price)],
  ]);
  drawSchedule($("session-schedule"), session, time, max_kw);
}
