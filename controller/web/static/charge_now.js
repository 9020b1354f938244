// Letting a waiting car go first.

import { command, ofCharger } from "./operations.js";
import { confirmed } from "./dom.js";

/** What can be done for the car at a connector, if anything. */
export function hurryVerb({ favour, can_hurry }) {
  if (favour === "hurry") return "Let it wait";
  return can_hurry ? "Charge now" : null;
}

export async function toggleHurry(name, { charger, connector, session, favour }) {
  const on = favour !== "hurry";
  const isPriced = session.standby || (session.state === "accepted" && session.delivered_kwh < session.energy_kwh - 0.05);
  const bill = isPriced ? "Its driver's price stays the same." : "Its driver has agreed to no price for this energy, so it is not billed.";
  const detail = `It gets all that is not promised to other cars, until it has what it asked for. ${bill}`;
  if (on && !(await confirmed(`Charge the car at ${name} now?`, detail, "Charge now"))) return;
  await command(ofCharger(charger, "charge-now"), { connector, on }, on ? "It is charging." : "It is back on its schedule.");
}
