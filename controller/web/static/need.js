// The driver's form: energy and departure in, a price and its neighbours out.

import { Failure, call } from "./api.js";
import { showChoice, wantsRoom, wantsToGoOn } from "./choice.js";
import { $, fill, html, onPress, setEnabled, setText } from "./dom.js";
import * as format from "./format.js";
import { HOUR, MINUTE, instant, money } from "./format.js";
import { recall } from "./memory.js";
import { drawSchedule } from "./schedule.js";
import { readNumber, writeNumber } from "./typed.js";
import { capital, explain, ifPriced, need, perKwh, postedRate, say } from "./words.js";

const STEP = 15 * MINUTE;
const TYPING_MS = 250;
const OFFER_LASTS_MS = MINUTE;
// A price that rises by itself must be seen before it can be accepted.
const NOTICE_MS = 1000;
const [LEAST_KWH, MOST_KWH] = [0.1, 10_000];

export class NeedForm {
  /** The offer on the screen, while it matches the fields and may be accepted. */
  #offer = null;
  #state;
  #shown;
  #departure;
  #pricedAt = -Infinity;
  #asked = 0;
  #timer;

  constructor(link) {
    this.link = link;
    $("need").onsubmit = (event) => event.preventDefault();
    $("choice").onchange = () => this.#render();
    $("energy").oninput = () => this.#changed();
    $("departure").onchange = () => this.set({ departure: Number($("departure").value) });
    const byEnergy = (sign) => {
      const now = readNumber($("energy")) || 0;
      const step = now + sign / 2 > 10 ? 5 : 1;
      const next = sign > 0 ? Math.floor(now / step) + 1 : Math.ceil(now / step) - 1;
      this.set({ energy_kwh: Math.max(next * step, 1) });
    };
    const byTime = (sign) =>
      this.set({ departure: Math.round(this.#departure / STEP + 2 * sign) * STEP });
    onPress($("less"), () => byEnergy(-1));
    onPress($("more"), () => byEnergy(1));
    onPress($("earlier"), () => byTime(-1));
    onPress($("later"), () => byTime(1));
  }

  /** What the button accepts. For standby alone, it has no energy. */
  get terms() {
    if (wantsRoom()) return { price_per_kwh: this.#state.standby.price_per_kwh };
    return { ...this.#offer, then_standby: wantsToGoOn() };
  }

  /** Call it with each new state while the form is shown. */
  update(state) {
    const phaseChanged = this.#state?.phase !== state.phase;
    this.#state = state;
    const now = instant(state.time);
    if (!(this.#departure > now)) this.reset(state);
    else if (this.#listDepartures()) this.#changed();
    else if (phaseChanged || Math.abs(now - this.#pricedAt) >= OFFER_LASTS_MS) this.#price();
    else this.#render();
  }

  /** The energy is for the whole stay, so it must exceed `had_kwh`. */
  reset(state, had_kwh = 0) {
    const now = instant(state.time);
    const last = recall(now, now + state.max_stay_hours * HOUR);
    const usual = Math.round((now + state.defaults.stay_hours * HOUR) / STEP) * STEP;
    const wanted_kwh = readNumber($("energy")) || last.energy_kwh || state.defaults.energy_kwh;
    const energy_kwh = wanted_kwh > had_kwh ? wanted_kwh : Math.ceil(had_kwh + state.defaults.energy_kwh);
    this.set({ energy_kwh, departure: last.departure ?? usual }, state);
  }

  set({ energy_kwh, departure }, state = this.#state) {
    this.#state = state;
    if (energy_kwh) writeNumber($("energy"), energy_kwh);
    if (departure) this.#departure = instant(departure);
    this.#listDepartures();
    this.#changed();
    showChoice(state.standby, this.#shown?.offer, this.#departure);
  }

  /** Real instants, so a skipped hour is not offered and a repeated one comes twice. */
  #listDepartures() {
    const [now, before] = [instant(this.#state.time), this.#departure];
    const latest = now + this.#state.max_stay_hours * HOUR;
    const times = [];
    for (let at = Math.ceil((now + 5 * MINUTE) / STEP) * STEP; at <= latest; at += STEP) times.push(at);
    if (!times.length) times.push(latest);
    if (before <= now) this.#departure = times[0];
    if (before > latest) this.#departure = times.at(-1);
    const listed = [...new Set([...times, this.#departure])].sort((a, b) => a - b);
    fill($("departure"), [listed, format.when(listed[0])], () =>
      listed.map((at) => html("option", { value: at }, capital(format.when(at)))),
    );
    $("departure").value = this.#departure;
    setText($("stay"), say("form.stay", { duration: format.duration(this.#departure - now) }));
    return this.#departure !== before;
  }

  #changed() {
    this.#asked += 1;
    this.#pricedAt = instant(this.#state.time);
    this.#setOffer(null);
    $("result").setAttribute("aria-busy", true);
    clearTimeout(this.#timer);
    this.#timer = setTimeout(() => this.#price(), TYPING_MS);
  }

  async #price() {
    clearTimeout(this.#timer);
    const asked = ++this.#asked;
    this.#pricedAt = instant(this.#state.time);
    const energy_kwh = readNumber($("energy"));
    const isValid = energy_kwh >= LEAST_KWH && energy_kwh <= MOST_KWH;
    $("energy").setAttribute("aria-invalid", !isValid);
    let shown = { problem: say("form.bad_energy") };
    try {
      const departure = new Date(this.#departure).toISOString();
      if (isValid) shown = await call(`${this.link}/estimate`, { energy_kwh, departure });
    } catch (error) {
      if (!(error instanceof Failure)) throw error;
      shown = { problem: explain(error) };
      this.#pricedAt = -Infinity;
    }
    if (asked !== this.#asked) return;
    const hasRisen = this.#offer && shown.offer?.price > this.#offer.price;
    this.#shown = shown;
    $("result").setAttribute("aria-busy", false);
    this.#render();
    this.#setOffer(hasRisen ? null : shown.offer);
    if (hasRisen) this.#timer = setTimeout(() => this.#setOffer(shown.offer), NOTICE_MS);
  }

  #setOffer(offer) {
    this.#offer = offer;
    setEnabled($("accept"), Boolean(offer) || wantsRoom());
  }

  #render() {
    const { offer, refusal, problem, alternatives = [] } = this.#shown ?? {};
    const { phase, remote_start, time, max_kw, standby } = this.#state;
    showChoice(standby, offer, this.#departure);
    this.#setOffer(this.#offer);
    $("offer").hidden = !offer || format.isFree();
    $("offer-schedule").hidden = !offer;
    $("accept-bar").hidden = !offer && !wantsRoom();
    const reason = refusal && say(`refusal.${refusal.reason}`);
    setText($("refusal"), problem ?? reason ?? "");
    const verb = phase === "plugged" && remote_start ? "form.accept_and_start" : "form.accept";
    if (format.isFree()) setText($("accept"), say(`${verb}_free`));
    else if (wantsRoom()) setText($("accept"), say("form.accept_room", { rate: postedRate(standby.price_per_kwh) }));
    else if (offer) setText($("accept"), say(verb, { price: money(offer.price) }));
    if (offer && !wantsRoom()) {
      setText($("total"), money(offer.price));
      setText($("unit-price"), perKwh(offer.price_per_kwh));
      drawSchedule($("offer-schedule"), offer, time, max_kw);
    }
    this.#renderAlternatives(offer, alternatives);
  }

  /** The buttons are kept and relabelled, so that focus stays through a new price. */
  #renderAlternatives(offer, alternatives) {
    const list = $("alternatives");
    $("others").hidden = !alternatives.length;
    setText($("others-title"), say(offer ? "form.cheaper" : "form.nearest"));
    while (list.children.length > alternatives.length) list.lastChild.remove();
    alternatives.forEach((other, index) => {
      if (!list.children[index]) {
        const parts = [html("span"), " ", html("strong"), " ", html("small"), " ", html("small")];
        list.append(html("li", {}, html("button", { type: "button" }, ...parts)));
      }
      const button = list.children[index].firstChild;
      const [what, price, rate, saving] = button.children;
      setText(what, need(other));
      setText(price, ifPriced(money(other.price)));
      setText(rate, ifPriced(perKwh(other.price_per_kwh)));
      setText(saving, offer ? say("form.saving", { price: money(offer.price - other.price) }) : "");
      button.onclick = () => {
        this.set(other);
        $("result").focus();
      };
    });
  }
}
