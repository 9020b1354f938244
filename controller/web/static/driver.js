// The driver's page: which screen a state calls for, and what its buttons do.

import { Failure, call, keepFresh } from "./api.js";
import { $, confirmed, fill, fillFacts, html, onPress, setText } from "./dom.js";
import * as format from "./format.js";
import { HOUR, instant, kwh, money, shortWhen } from "./format.js";
import { NeedForm } from "./need.js";
import { drawSchedule } from "./schedule.js";

const RECEIPT_IS_NEWS_MS = 12 * HOUR;
const CLOSED = {
  busy: [
    "This connector is in use",
    "A session can be seen and changed only in the browser that accepted its price. If the car " +
      "is yours, open this page there, or unplug and plug in again to start afresh.",
  ],
  offline: ["This charger is offline", "This page will show a price as soon as it is back."],
  out_of_order: ["This charger is out of order", "Please try another one."],
};
const BADGES = {
  free: "Free",
  plugged: "Plugged in",
  open: "Plugged in",
  mine: "Your session",
  busy: "In use",
  offline: "Offline",
  out_of_order: "Out of order",
};

const link = location.pathname.split("/").pop();
const form = new NeedForm(link);
let state, screen, seenReceipt, hasSeenSetback;
let isEditing = false;
let note = "";
let commands = 0;

const place = (charger, connector, isShared) =>
  isShared ? `${charger}, connector ${connector}` : charger;
const hasCar = () => state.phase === "plugged" || state.phase === "open";

function latestReceipt() {
  const { charger, connector, time } = state;
  const receipt = state.receipts.find((r) => r.charger === charger && r.connector === connector);
  const isNews = receipt && instant(time) - instant(receipt.ended) < RECEIPT_IS_NEWS_MS;
  return isNews && receipt.id !== seenReceipt ? receipt : null;
}

function chooseScreen() {
  const { phase, session, acceptance } = state;
  const isSetBack = ["lapsed", "price_rose"].includes(acceptance?.step);
  if (!isSetBack) hasSeenSetback = false;
  else if (!hasSeenSetback && !(phase in CLOSED)) {
    hasSeenSetback = true;
    if (acceptance.step === "price_rose") askAgain(acceptance);
    else if (phase !== "mine") {
      note = "Your acceptance lapsed before charging began, so nothing was booked. This is the price now.";
      form.set(acceptance, state);
    }
  }
  if (phase === "mine") return session.price === null || isEditing ? "form" : "session";
  if (!acceptance && latestReceipt()) return "receipt";
  if (phase in CLOSED) return "closed";
  return acceptance && !isSetBack ? "waiting" : "form";
}

function askAgain(terms) {
  note = `The price of ${money(terms.price)} is no longer on offer, so it was not booked. Please choose again.`;
  isEditing = true;
  form.set(terms, state);
}

const SCREENS = {
  closed() {
    setText($("closed-title"), CLOSED[state.phase][0]);
    setText($("closed-text"), CLOSED[state.phase][1]);
  },

  form() {
    const { phase, session, standing_terms } = state;
    const isBooked = phase === "mine" && session.price !== null;
    setText($("form-title"), isBooked ? "Change your plan" : "What do you need?");
    let hint = "";
    if (isBooked) hint = `The energy and the price are for the whole stay, with the ${kwh(session.delivered_kwh)} so far.`;
    else if (standing_terms) hint = "A car has just started here on standing terms. If it is yours, you can set your own.";
    else if (hasCar()) hint = "A car is plugged in here. Accept only if it is yours.";
    setText($("form-hint"), hint);
    $("keep").hidden = !isBooked;
    $("follow").hidden = !standing_terms;
    $("give-up").hidden = phase !== "mine" || isBooked;
    form.update(state);
  },

  waiting() {
    const { step, knows_card, ...terms } = state.acceptance;
    const asks = step === "needs_car" && hasCar();
    const card = state.remote_start ? "" : " and present your card";
    let texts = [`Now plug in${card}`, "Then come back to this page, and confirm that the car is yours."];
    if (asks) texts = ["Is this your car?", "A car has been plugged in here. Confirm it to book your price."];
    else if (step === "starting") texts = ["Starting the charger", "This takes a few seconds."];
    else if (step === "needs_card") texts = ["Now present your card", "Your price is booked as soon as the charger takes it."];
    else if (knows_card) texts[1] = "With the card that you used before, that is all. Otherwise, confirm here that the car is yours.";
    setText($("waiting-title"), texts[0]);
    setText($("waiting-text"), texts[1]);
    fillFacts($("waiting-facts"), [
      ["Energy", kwh(terms.energy_kwh)],
      ["Ready by", format.when(terms.departure)],
      ["Price", `at most ${money(terms.price)}`],
    ]);
    const lapses = format.clock(terms.lapses);
    setText($("waiting-note"), `Nothing is booked yet. This lapses at ${lapses}. If the price rises, you are asked again.`);
    $("confirm").hidden = !asks;
  },

  session() {
    const { session, time, max_kw } = state;
    setText($("session-title"), headline(session, instant(time)));
    setText($("delivered"), format.number(session.delivered_kwh));
    setText($("promised"), `of ${kwh(session.energy_kwh)}`);
    $("progress").value = session.delivered_kwh / session.energy_kwh;
    const missing = session.shortfall_kwh && kwh(session.shortfall_kwh);
    setText(
      $("shortfall"),
      missing
        ? `Expect ${missing} less than agreed, because ${format.cause(session.shortfall_cause)}. You pay only for what you get.`
        : "",
    );
    fillFacts($("session-facts"), [
      ["Power now", session.online && format.kw(session.power_kw)],
      ["Ready by", format.when(session.departure)],
      ["Cost so far", money(session.cost)],
      ["Agreed price", money(session.price)],
    ]);
    drawSchedule($("session-schedule"), session, time, max_kw);
  },

  receipt() {
    const receipt = latestReceipt();
    setText($("billed"), money(receipt.billed));
    fillFacts($("receipt-facts"), receiptFacts(receipt));
  },
};

function headline(session, now) {
  if (session.delivered_kwh >= session.energy_kwh - 0.05) return "Your car is ready";
  if (!session.online) return "The charger is offline";
  if (session.status === "faulted") return "The charger has a fault";
  const next = session.schedule.find((block) => instant(block.end) > now);
  if (!next) return "Charging has finished";
  if (instant(next.start) > now + 30_000) return `Next charging at ${shortWhen(next.start)}`;
  return session.status === "paused_by_car" ? "Paused by the car" : "Charging";
}

function receiptFacts(receipt) {
  const { price, energy_kwh, shortfall_kwh, charger, connector } = receipt;
  return [
    ["Delivered", kwh(receipt.delivered_kwh)],
    ["Agreed", price === null ? "no price was agreed" : `${kwh(energy_kwh)} for ${money(price)}`],
    ["Price per kWh", price !== null && format.rate(price / energy_kwh)],
    ["Not delivered or billed", shortfall_kwh && `${kwh(shortfall_kwh)}: ${format.cause(receipt.shortfall_cause)}`],
    ["From", format.dated(receipt.started)],
    ["To", format.dated(receipt.ended)],
    ["Charger", place(charger, connector, connector > 1)],
    ["Session", String(receipt.id)],
  ];
}

function renderEarlier() {
  const shown = screen === "receipt" ? latestReceipt() : null;
  const earlier = state.receipts.filter((receipt) => receipt !== shown);
  $("earlier-receipts").hidden = !earlier.length;
  fill($("receipt-list"), earlier, () =>
    earlier.map((receipt) => {
      const facts = html("dl", { class: "facts" });
      fillFacts(facts, receiptFacts(receipt));
      const title = `${format.dated(receipt.ended)}: ${money(receipt.billed)}`;
      return html("details", {}, html("summary", {}, title), facts);
    }),
  );
}

function render() {
  if (!state) return;
  format.useSite(state.site, state.time);
  const name = place(state.charger, state.connector, state.connectors > 1);
  document.title = `${name} · ${state.site.id}`;
  setText($("place"), name);
  setText($("site"), `${state.site.id} · up to ${format.kw(state.max_kw)}`);
  setText($("badge"), BADGES[state.phase]);
  $("badge").dataset.tone = state.phase in CLOSED ? "warn" : "good";

  const before = screen;
  screen = chooseScreen();
  if (screen !== "form") [isEditing, note] = [false, ""];
  setText($("note"), note);
  for (const section of document.querySelectorAll("[data-screen]")) {
    section.hidden = section.dataset.screen !== screen;
  }
  SCREENS[screen]();
  renderEarlier();
  if (before && before !== screen) {
    setText($("failure"), "");
    $(`${screen}-title`).focus();
  }
}

async function command(name, body = {}) {
  setText($("failure"), "");
  commands += 1;
  try {
    state = await call(`${link}/${name}`, body);
    [isEditing, note] = [false, ""];
  } catch (error) {
    if (!(error instanceof Failure)) throw error;
    if (error.reason !== "price_rose") {
      setText($("failure"), error.message);
      $("failure").scrollIntoView({ block: "nearest" });
    } else {
      if (state.acceptance) await command("cancel");
      askAgain(body);
      scrollTo(0, 0);
    }
  }
  commands += 1;
  render();
}

// `my_car` is what the screen said at the tap, not what the server knows by then.
const accept = ({ energy_kwh, departure, price }) =>
  command("accept", { energy_kwh, departure, price, my_car: hasCar() });

async function stop() {
  if (await confirmed("Stop charging?", "You pay only for the energy delivered so far.", "Stop")) {
    await command("stop");
  }
}

onPress($("accept"), () => accept(form.offer));
onPress($("confirm"), () => accept(state.acceptance));
onPress($("follow"), () => command("follow"));
onPress($("cancel"), () => command("cancel"));
onPress($("stop"), stop);
onPress($("give-up"), stop);
onPress($("print"), () => print());
onPress($("keep"), () => command("cancel"));
onPress($("change"), () => {
  isEditing = true;
  form.set(state.session, state);
  render();
});
onPress($("again"), () => {
  seenReceipt = latestReceipt().id;
  form.reset(state);
  render();
});
addEventListener("resize", render);

keepFresh(async () => {
  const before = commands;
  try {
    const fresh = await call(`${link}/state`);
    setText($("connection"), "");
    // A command's answer is newer than a poll that overlapped it.
    if (before !== commands) return;
    const isFirst = !state;
    state = fresh;
    if (isFirst && state.phase === "open") seenReceipt = latestReceipt()?.id;
    render();
  } catch (error) {
    if (!(error instanceof Failure)) throw error;
    const goesOn = state?.session && !error.status ? " Charging goes on as planned." : "";
    setText($("connection"), error.message + goesOn);
  }
});
