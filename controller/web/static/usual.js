// The form for what a driver's card asks for.

import { $, setText } from "./dom.js";
import { HOUR, duration, isFree, kwh, rate } from "./format.js";
import { readNumber, writeNumber } from "./typed.js";
import { atRate, ifPriced, postedRate, say } from "./words.js";

const PRICE_DECIMALS = 4;
// Room for the price to rise as the site fills.
const SUGGESTED_LIMIT = 1.5;

export class Mistake extends Error {
  constructor(field, key) {
    super(say(key));
    this.field = field;
  }
}

const wantsRoom = () => !$("choice").hidden && $("by-room").checked;

export function fillUsual({ usual, standing, price_per_kwh, site }) {
  const own = usual?.guarantee;
  const suggested = Number((price_per_kwh * SUGGESTED_LIMIT).toFixed(site.currency_decimals));
  $(usual && !own ? "by-room" : "by-guarantee").checked = true;
  writeNumber($("energy"), own?.energy_kwh ?? standing.energy_kwh);
  $("ready-by").value = own?.ready_by ?? "07:00";
  writeNumber($("limit"), own?.max_price_per_kwh ?? standing.max_price_per_kwh ?? suggested, PRICE_DECIMALS);
  $("go-on").checked = usual?.standby ?? true;
}

export function showUsual({ usual, standing, price_per_kwh, standby_per_kwh, site }) {
  const hasStandby = standby_per_kwh !== null;
  const terms = { energy: kwh(standing.energy_kwh), duration: duration(standing.stay_hours * HOUR) };
  setText($("usual-hint"), usual ? say("me.usual_own") : say("me.usual_site", terms));
  $("choice").hidden = $("go-on-switch").hidden = !hasStandby;
  $("fields").hidden = wantsRoom();
  $("limit-field").hidden = isFree();
  $("forget").hidden = !usual;
  setText($("currency"), site.currency);
  setText($("limit-hint"), say("me.limit_hint", { rate: rate(price_per_kwh) }));
  if (!hasStandby) return;
  setText($("room-price"), ifPriced(say("page.per_kwh", { rate: postedRate(standby_per_kwh) })));
  setText($("go-on-label"), say("form.go_on") + atRate(standby_per_kwh));
}

export function readUsual() {
  if (wantsRoom()) return { standby: true };
  const energy_kwh = readNumber($("energy"));
  const max_price_per_kwh = isFree() ? 0 : readNumber($("limit"), PRICE_DECIMALS);
  if (!(energy_kwh >= 0.1 && energy_kwh <= 10_000)) throw new Mistake($("energy"), "form.bad_energy");
  if (!$("ready-by").value) throw new Mistake($("ready-by"), "me.bad_time");
  if (!(max_price_per_kwh <= 1e6)) throw new Mistake($("limit"), "me.bad_limit");
  const guarantee = { energy_kwh, ready_by: $("ready-by").value, max_price_per_kwh };
  return { guarantee, standby: !$("go-on-switch").hidden && $("go-on").checked };
}
