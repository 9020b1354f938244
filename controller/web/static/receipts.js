// The driver's receipts.

import { $, fill, fillFacts, html, setText } from "./dom.js";
import { dated, kwh, money, rate } from "./format.js";
import { place, say } from "./words.js";

const address = ({ id }) => `${location.pathname.split("/").pop()}/receipts/${id}`;

function facts(receipt) {
  const { price, energy_kwh, shortfall_kwh, charger, connector } = receipt;
  const isAgreed = price !== null;
  return [
    [say("fact.delivered"), kwh(receipt.delivered_kwh)],
    [say("fact.agreed"), isAgreed && say("receipt.agreed", { energy: kwh(energy_kwh), price: money(price) })],
    [say("fact.rate"), isAgreed && rate(price / energy_kwh)],
    [say("fact.shortfall"), shortfall_kwh && `${kwh(shortfall_kwh)}: ${say(`cause.${receipt.shortfall_cause}`)}`],
    [say("fact.from"), dated(receipt.started)],
    [say("fact.to"), dated(receipt.ended)],
    [say("fact.charger"), place(charger, connector, connector > 1)],
    [say("fact.session"), String(receipt.id)],
  ];
}

export function showReceipt(receipt) {
  $("print").href = address(receipt);
  setText($("billed"), money(receipt.billed));
  fillFacts($("receipt-facts"), facts(receipt));
}

export function showEarlier(receipts) {
  $("earlier-receipts").hidden = !receipts.length;
  fill($("receipt-list"), receipts, () =>
    receipts.map((receipt) => {
      const list = html("dl", { class: "facts" });
      fillFacts(list, facts(receipt));
      const title = `${dated(receipt.ended)}: ${money(receipt.billed)}`;
      const full = html("a", { class: "button", href: address(receipt) }, say("receipt.print"));
      return html("details", {}, html("summary", {}, title), list, full);
    }),
  );
}
