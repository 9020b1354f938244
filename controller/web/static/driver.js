// The driver's page: which screen a state calls for, and what its buttons do.

import { Failure, call, keepFresh } from "./api.js";
import { setChoice } from "./choice.js";
import { $, confirmed, fillFacts, onPress, setText } from "./dom.js";
import * as format from "./format.js";
import { HOUR, instant, kwh, money } from "./format.js";
import { remember } from "./memory.js";
import { NeedForm } from "./need.js";
import { showProgress, situation, startOf } from "./progress.js";
import { showEarlier, showReceipt } from "./receipts.js";
import { atRate, explain, ifPriced, need, place, postedRate, priced, say, sentences } from "./words.js";

const RECEIPT_IS_NEWS_MS = 12 * HOUR;
const CLOSED = ["busy", "offline", "out_of_order"];
const SETBACKS = ["lapsed", "no_room"];

const link = location.pathname.split("/").pop();
// From a driver's private page, the link is their token and a session's id.
const home = link.includes(".") && `me/${link.split(".")[0]}`;
const form = new NeedForm(link);
let state, screen, seenReceipt, hasSeenSetback;
let isEditing = false;
let note = "";
let commands = 0;

const isClosed = () => CLOSED.includes(state.phase);
const hasCar = () => state.phase === "plugged" || state.phase === "open";

function latestReceipt() {
  const { charger, connector, time } = state;
  const receipt = state.receipts.find((r) => r.charger === charger && r.connector === connector);
  const isNews = receipt && instant(time) - instant(receipt.ended) < RECEIPT_IS_NEWS_MS;
  return isNews && receipt.id !== seenReceipt ? receipt : null;
}

function chooseScreen() {
  const { phase, session, acceptance } = state;
  const isSetBack = SETBACKS.includes(acceptance?.step);
  if (!isSetBack) hasSeenSetback = false;
  else if (!hasSeenSetback && !isClosed()) {
    hasSeenSetback = true;
    if (acceptance.step !== "lapsed" || phase !== "mine") askAgain(acceptance, acceptance.step);
  }
  if (phase === "mine") return !session.has_plan || isEditing ? "form" : "session";
  if (!acceptance && latestReceipt()) return "receipt";
  if (isClosed()) return "closed";
  return acceptance && !isSetBack ? "waiting" : "form";
}

function askAgain(terms, setback) {
  note = say(`form.${setback}`, { price: terms.energy_kwh ? money(terms.price) : postedRate(terms.price_per_kwh) });
  isEditing = true;
  setChoice(terms);
  form.set(terms, state);
}

function nextStep({ step, knows_card }) {
  if (step !== "needs_car") return [`accepted.${step}`, `accepted.${step}_text`];
  if (hasCar()) return ["accepted.ask", "accepted.ask_text"];
  return [
    state.remote_start ? "accepted.plug_in" : "accepted.plug_in_and_tap",
    knows_card ? "accepted.known_card" : "accepted.come_back",
  ];
}

function acceptedFacts({ energy_kwh, departure, price, price_per_kwh, then_standby }) {
  const untilFull = (rate) => [say("fact.standby"), say("form.until_full") + atRate(rate)];
  if (!energy_kwh) return [untilFull(price_per_kwh)];
  return [
    [say("fact.energy"), kwh(energy_kwh)],
    [say("fact.ready_by"), format.when(departure)],
    [say("fact.rate"), ifPriced(format.rate(price / energy_kwh))],
    [say("fact.price"), ifPriced(say("accepted.at_most", { price: money(price) }))],
    ...(then_standby && state.standby ? [untilFull(state.standby.price_per_kwh)] : []),
  ];
}

const SCREENS = {
  closed() {
    setText($("closed-title"), say(`closed.${state.phase}`));
    setText($("closed-text"), say(`closed.${state.phase}_text`));
  },

  form() {
    const { phase, session } = state;
    const isBooked = phase === "mine" && session.has_plan;
    setText($("form-title"), say(isBooked ? "form.change_title" : "form.title"));
    let hint = hasCar() ? say("form.has_car") : "";
    if (isBooked) hint = say("form.whole_stay", { energy: kwh(session.delivered_kwh) });
    else if (session) [, hint] = situation(session, state.time);
    setText($("form-hint"), hint);
    $("keep").hidden = !isBooked || Boolean(state.standing_terms);
    $("give-up").hidden = phase !== "mine" || isBooked;
    form.update(state);
  },

  waiting() {
    const terms = state.acceptance;
    const [title, text] = nextStep(terms);
    setText($("waiting-title"), say(title));
    setText($("waiting-text"), say(text));
    fillFacts($("waiting-facts"), acceptedFacts(terms));
    const lapses = say("accepted.lapses", { time: format.clock(terms.lapses) });
    const price = say(terms.step === "needs_car" ? "accepted.may_rise" : "accepted.holds");
    setText($("waiting-note"), sentences(lapses, ifPriced(price)));
    $("confirm").hidden = title !== "accepted.ask";
  },

  session: () => showProgress(state),
  receipt: () => showReceipt(latestReceipt()),
};

/** What the car gets if its driver walks away now, beside whatever else the page asks. */
function renderStanding() {
  const { standing_terms: booked, acceptance: wanted } = state;
  $("standing").hidden = !booked || !["form", "waiting"].includes(screen);
  if (!booked) return;
  const isPromised = Boolean(booked.energy_kwh);
  const isLess = wanted?.energy_kwh > (booked.energy_kwh ?? Infinity);
  const terms = isPromised && [need(booked), ifPriced(priced(booked))].filter(Boolean).join(", ");
  const price = booked.goes_on && atRate(state.standby.price_per_kwh);
  const text = sentences(
    isPromised && say("form.standing", { terms }),
    isLess && say("form.standing_is_less", { energy: kwh(wanted.energy_kwh) }),
    booked.goes_on && say(isPromised ? "form.standing_goes_on" : "form.standing_room", { price }),
    startOf(booked.waiting, state.time),
  );
  setText($("standing-terms"), text);
  $("standing-terms").className = isLess ? "notice" : "";
}

function render() {
  if (!state) return;
  format.useSite(state.site, state.time);
  const name = place(state.charger, state.connector, state.connectors > 1);
  document.title = `${name} · ${state.site.id}`;
  setText($("place"), name);
  setText($("site"), say("page.up_to", { site: state.site.id, power: format.kw(state.max_kw) }));
  setText($("badge"), say(`phase.${state.phase}`));
  $("badge").dataset.tone = isClosed() ? "warn" : "good";

  const before = screen;
  screen = chooseScreen();
  if (screen !== "form") [isEditing, note] = [false, ""];
  setText($("note"), note);
  for (const section of document.querySelectorAll("[data-screen]")) {
    section.hidden = section.dataset.screen !== screen;
  }
  SCREENS[screen]();
  renderStanding();
  const shown = screen === "receipt" ? latestReceipt() : null;
  showEarlier(state.receipts.filter((receipt) => receipt !== shown));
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
    if (name === "accept") remember(body);
  } catch (error) {
    if (!(error instanceof Failure)) throw error;
    if (error.reason !== "price_rose") {
      setText($("failure"), explain(error));
      $("failure").scrollIntoView({ block: "nearest" });
    } else {
      if (state.acceptance) await command("cancel");
      askAgain(body, "price_rose");
      scrollTo(0, 0);
    }
  }
  commands += 1;
  render();
}

// `my_car` is what the screen said at the tap, not what the server knows by then.
function accept({ energy_kwh, departure, price, price_per_kwh, then_standby }) {
  if (!energy_kwh) return command("accept-standby", { price_per_kwh, my_car: hasCar() });
  return command("accept", { energy_kwh, departure, price, then_standby, my_car: hasCar() });
}

async function stop() {
  const texts = ["session.stop_question", "session.stop_detail", "session.stop_verb", "page.cancel"];
  if (await confirmed(...texts.map((key) => say(key)))) await command("stop");
}

onPress($("accept"), () => accept(form.terms));
onPress($("confirm"), () => accept(state.acceptance));
onPress($("follow"), () => command("follow"));
onPress($("cancel"), () => command("cancel"));
onPress($("stop"), stop);
onPress($("give-up"), stop);
onPress($("keep"), () => command("cancel"));
onPress($("change"), () => {
  isEditing = true;
  const { session } = state;
  setChoice({ ...session, energy_kwh: true });
  if (session.price !== null) form.set(session, state);
  else form.reset(state, session.delivered_kwh);
  render();
});
$("standby-on").onchange = async ({ target }) => {
  target.dataset.working = "";
  await command("standby", { on: target.checked });
  delete target.dataset.working;
  render();
};
onPress($("again"), () => {
  seenReceipt = latestReceipt().id;
  form.reset(state);
  render();
});
if (home) Object.assign($("back"), { href: home, hidden: false });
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
    if (home && error.status === 404) return location.replace(home);
    const goesOn = state?.session && !error.status && say("page.goes_on");
    setText($("connection"), sentences(explain(error), goesOn));
  }
});
