// A running session, for its driver.

import { $, fillFacts, setText } from "./dom.js";
import { instant, kw, kwh, money, number, shortWhen, when } from "./format.js";
import { drawSchedule } from "./schedule.js";
import { atRate, ifPriced, postedRate, say, sentences } from "./words.js";

// With these, the car starts by itself.
const PASSING = ["no_room", "energy_dear", "storage_failed"];
const START_LAG_MS = 30_000;

const hasPromisedEnergy = (s) => s.price !== null && s.delivered_kwh >= s.energy_kwh - 0.05;

const startsLater = (waiting, time) => waiting?.starts && instant(waiting.starts) > instant(time) + START_LAG_MS;

/** When a waiting car starts, for a driver who has not taken its session yet. */
export function startOf(waiting, time) {
  if (startsLater(waiting, time)) return `${say("session.starts", { time: shortWhen(waiting.starts) })}.`;
  return !waiting?.starts && PASSING.includes(waiting?.reason) && say(`why.${waiting.reason}`);
}

/** A headline, and why the car waits if it does. */
export function situation(session, time) {
  const { waiting, goes_on } = session;
  const isDone = hasPromisedEnergy(session);
  const why = waiting ? say(`why.${waiting.reason}`) : "";
  if (isDone && !goes_on) return [say("session.ready"), ""];
  if (!session.online) return [say("session.offline"), why];
  if (session.status === "faulted") return [say("session.faulted"), ""];
  if (startsLater(waiting, time)) {
    return [say(session.delivered_kwh < 0.05 ? "session.starts" : "session.next", { time: shortWhen(waiting.starts) }), why];
  }
  if (waiting?.reason === "car_not_drawing" || session.status === "paused_by_car") {
    return [say(isDone ? "session.ready" : "session.paused_by_car"), say("why.car_not_drawing")];
  }
  if (!waiting || waiting.starts) return [say("session.charging"), ""];
  if (PASSING.includes(waiting.reason) && (goes_on || session.promise_runs)) return [say(isDone ? "session.done" : "session.waiting"), why];
  if (session.price !== null && !goes_on) return [say("session.finished"), ""];
  return [say(waiting.reason === "delivered" ? "session.ready" : "session.not_charging"), why];
}

function shortfall({ shortfall_kwh, shortfall_cause }) {
  if (!shortfall_kwh) return "";
  const values = { energy: kwh(shortfall_kwh), cause: say(`cause.${shortfall_cause}`) };
  return sentences(say("session.shortfall", values), ifPriced(say("session.pay_for_less")));
}

export function showProgress({ session, time, max_kw, standby }) {
  const [headline, why] = situation(session, time);
  const isPromised = session.price !== null;
  const isUnderPromise = isPromised && session.delivered_kwh < session.energy_kwh + 0.05;
  setText($("session-title"), headline);
  setText($("why"), why);
  setText($("delivered"), isUnderPromise ? number(session.delivered_kwh) : kwh(session.delivered_kwh));
  setText($("promised"), isUnderPromise ? say("session.of", { energy: kwh(session.energy_kwh) }) : say("session.so_far"));
  $("progress").hidden = !isUnderPromise;
  if (isUnderPromise) $("progress").value = session.delivered_kwh / session.energy_kwh;
  setText($("shortfall"), shortfall(session));
  const extra = session.standby;
  fillFacts($("session-facts"), [
    [say("fact.power"), session.online && kw(session.power_kw)],
    [say("fact.promised"), isPromised && !isUnderPromise && kwh(session.energy_kwh)],
    [say("fact.ready_by"), isUnderPromise && when(session.departure)],
    [say("fact.rate"), isPromised && ifPriced(postedRate(session.price_per_kwh))],
    [say("fact.agreed_price"), isPromised && ifPriced(money(session.price))],
    [say("fact.standby"), extra && kwh(extra.delivered_kwh) + atRate(extra.price_per_kwh)],
    [say("fact.cost"), ifPriced(money(session.cost))],
  ]);
  // Standby is given out a few minutes at a time, which would read as a plan that ends soon.
  const awaitsRoom = session.promise_runs && session.waiting?.reason === "no_room";
  $("session-schedule").hidden = !isPromised || awaitsRoom || (hasPromisedEnergy(session) && session.goes_on);
  if (!$("session-schedule").hidden) drawSchedule($("session-schedule"), session, time, max_kw);
  $("standby-switch").hidden = !standby;
  if (standby) setText($("standby-label"), say("session.standby_on") + atRate(standby.price_per_kwh));
  if (!("working" in $("standby-on").dataset)) $("standby-on").checked = session.goes_on;
  setText($("change"), say(isPromised ? "session.change" : "session.guarantee"));
}
