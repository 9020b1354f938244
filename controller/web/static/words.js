// The catalogue that the server put into the page.

import { $ } from "./dom.js";
import { exactRate, instant, isFree, kwh, money, rate, shortWhen } from "./format.js";

const { texts, errors } = JSON.parse($("words").textContent);

export const say = (key, values = {}) => texts[key].replace(/\{(\w+)\}/g, (_, name) => values[name]);
export const capital = (text) => text[0].toUpperCase() + text.slice(1);
export const sentences = (...parts) => parts.filter(Boolean).join(" ");

/** What the catalogue does not know keeps the daemon's English, which beats hiding the cause. */
export function explain({ status, error, message }) {
  if (Object.hasOwn(errors, error)) return `${capital(errors[error])}.`;
  return texts[`status.${status}`] ?? sentences(say("status.other"), message);
}

export const place = (charger, connector, isShared) =>
  isShared ? say("page.place", { charger, connector }) : charger;

/** A free site shows no prices. */
export const ifPriced = (text) => (isFree() ? "" : text);
/** A price that is billed as it stands, and so is not rounded as a mean is. */
export const postedRate = exactRate;
export const atRate = (amount) => ifPriced(` (${say("page.per_kwh", { rate: exactRate(amount) })})`);
export const perKwh = (amount) => say("page.per_kwh", { rate: rate(amount) });
export const priced = ({ price, energy_kwh }) =>
  say("page.priced", { price: money(price), rate: rate(price / energy_kwh) });
export const need = ({ energy_kwh, departure }) =>
  say("page.need", { energy: kwh(energy_kwh), time: shortWhen(instant(departure)) });
