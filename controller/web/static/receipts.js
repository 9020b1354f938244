// The driver's receipts.

import { $, fill, fillFacts, html, setText } from "./dom.js";
import { dated, isFree, kwh, money } from "./format.js";
import { ifPriced, place, postedRate, say } from "./words.js";

const address = ({ id }) => `${location.pathname.split("/").pop()}/receipts/${id}`;

const total = (receipt) => (isFree() ? kwh(receipt.delivered_kwh) : money(receipt.billed));

function lineFact({ kind, energy_kwh, price_per_kwh, amount }) {
  const energy = kwh(energy_kwh);
  if (price_per_kwh === null) return [say(`fact.${kind}`), energy];
  return [say(`fact.${kind}`), say("receipt.line", { energy, rate: postedRate(price_per_kwh), price: money(amount) })];
}

function facts(receipt) {
  const { price, energy_kwh, shortfall_kwh, charger, connector } = receipt;
  const agreed = price !== null && say("receipt.agreed", { energy: kwh(energy_kwh), price: money(price) });
  return [
    [say("fact.delivered"), kwh(receipt.delivered_kwh)],
    ...(isFree() ? [] : receipt.lines.map(lineFact)),
    [say("fact.agreed"), shortfall_kwh && ifPriced(agreed)],
    [say("fact.shortfall"), shortfall_kwh && `${kwh(shortfall_kwh)}: ${say(`cause.${receipt.shortfall_cause}`)}`],
    [say("fact.from"), dated(receipt.started)],
    [say("fact.to"), dated(receipt.ended)],
    [say("fact.charger"), place(charger, connector, connector > 1)],
    [say("fact.session"), String(receipt.id)],
  ];
}

export function showReceipt(receipt) {
  $("print").href = address(receipt);
  setText($("billed"), total(receipt));
  $("no-payment").hidden = isFree();
  fillFacts($("receipt-facts"), facts(receipt));
}

export function showEarlier(receipts) {
  $("earlier-receipts").hidden = !receipts.length;
  fill($("receipt-list"), receipts, () =>
    receipts.map((receipt) => {
      const list = html("dl", { class: "facts" });
      fillFacts(list, facts(receipt));
      const title = `${dated(receipt.ended)}: ${total(receipt)}`;
      const full = html("a", { class: "button", href: address(receipt) }, say("receipt.print"));
      return html("details", {}, html("summary", {}, title), list, full);
    }),
  );
}
