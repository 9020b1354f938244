// The two services side by side: a guarantee, and charging when there is room.

import { $, setText } from "./dom.js";
import { shortWhen } from "./format.js";
import { atRate, ifPriced, perKwh, postedRate, say } from "./words.js";

export const wantsRoom = () => !$("choice").hidden && $("by-room").checked;
export const wantsToGoOn = () => !$("go-on-switch").hidden && $("go-on").checked;

/** From an acceptance or a session. One with no energy is for standby alone. */
export function setChoice({ energy_kwh, then_standby, goes_on }) {
  $(energy_kwh ? "by-guarantee" : "by-room").checked = true;
  $("go-on").checked = Boolean(then_standby || goes_on);
}

export function showChoice(standby, offer, departure) {
  $("choice").hidden = !standby?.alone;
  $("go-on-switch").hidden = !standby;
  $("fields").hidden = $("result").hidden = wantsRoom();
  $("room-text").hidden = !wantsRoom();
  if (!standby) return;
  setText($("guarantee-title"), say("form.guaranteed", { time: shortWhen(departure) }));
  setText($("guarantee-price"), offer ? ifPriced(perKwh(offer.price_per_kwh)) : "");
  setText($("room-price"), ifPriced(say("page.per_kwh", { rate: postedRate(standby.price_per_kwh) })));
  setText($("go-on-label"), say("form.go_on") + atRate(standby.price_per_kwh));
}
