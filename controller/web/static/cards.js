// Enrolling, editing and blocking cards.

import { call } from "./api.js";
import { HOLDER, action, badge, chargerLink, command, fillTable, follow, form, numeric, tell } from "./operations.js";
import { $, confirmed, onPress, setText } from "./dom.js";
import { kwh, number, rate, shortWhen } from "./format.js";

const NAME = { key: "name", label: "Name", required: "", maxlength: 64, autocapitalize: "words", hint: "As it is to stand on bills." };
const USUAL = [
  { key: "energy_kwh", label: "Usual energy in kWh", hint: "Leave these empty for the site's defaults." },
  { key: "stay_hours", label: "Usual stay in hours" },
  { key: "max_price_per_kwh", label: "Highest price of a kWh", hint: "A quote up to this is accepted with no question." },
].map((field) => ({ ...field, inputmode: "decimal" }));

let cards = [];

const entryOf = (texts) => ({ ...texts, ...Object.fromEntries(USUAL.map(({ key }) => [key, numeric(texts[key])])) });
const ofCard = (card, part) => `api/cards/${card.id}/${part}`;

async function enrol(tag) {
  const typed = { key: "tag", label: "Card number", required: "", maxlength: 64, hint: "As chargers report it, which may differ from what is printed on it." };
  const isEnrolled = await form({
    title: tag ? `Enrol card ${tag}` : "Add a card",
    fields: tag ? [NAME, ...USUAL] : [typed, NAME, ...USUAL],
    verb: "Enrol",
    send: (texts, outcome) => command("api/drivers", { tag, ...entryOf(texts) }, "", outcome),
  });
  if (isEnrolled) tell("Enrolled. The card works from its next tap.", "good");
}

async function edit(card) {
  let isHandedOver;
  const onInput = ({ name, new_holder: holder }) => {
    holder.disabled = holder.parentNode.hidden = name.value.trim() === card.name;
  };
  const send = (texts, outcome) => {
    isHandedOver = texts.new_holder && texts.new_holder === "true";
    return command(ofCard(card, "edit"), { ...entryOf(texts), new_holder: isHandedOver }, "", outcome);
  };
  if (await form({ title: `Edit ${card.name}`, fields: [NAME, HOLDER, ...USUAL], values: card, verb: "Save", send, onInput })) {
    tell(isHandedOver ? "Saved. Send the new holder their link, from the page Drivers." : "Saved.", "good");
  }
}

function setBlocked(card, blocked) {
  const done = blocked ? "Blocked. A session that is running goes on until you stop it." : "The card works again.";
  return command(ofCard(card, "edit"), { blocked }, done);
}

async function remove(card) {
  const detail = "Its private link stops working. Its past sessions lose this name, also on bills. To keep the name, block the card instead.";
  if (await confirmed(`Remove the card of ${card.name}?`, detail, "Remove")) await command(ofCard(card, "remove"), {}, "Removed.");
}

function usual({ energy_kwh: energy, stay_hours: hours, max_price_per_kwh: price }) {
  const parts = [energy && kwh(energy), hours && `in ${number(hours)} h`, price !== null && `up to ${rate(price)} a kWh`];
  return parts.filter(Boolean).join(" ");
}

function render() {
  const wanted = $("search").value.trim().toLowerCase();
  const shown = cards.filter((card) => `${card.name ?? ""}\n${card.tag}`.toLowerCase().includes(wanted));
  $("search").hidden = cards.length < 2;
  setText($("none"), shown.length ? "" : cards.length ? "No card matches." : "There are none yet.");
  fillTable($("card-rows"), shown, (card) => {
    const name = card.name ?? "No name";
    const tools = [
      action("Edit", name, () => edit(card)),
      action(card.blocked ? "Unblock" : "Block", name, () => setBlocked(card, !card.blocked)),
      action("Remove", name, () => remove(card)),
    ];
    const state = card.blocked ? badge("Blocked", "bad") : badge("Works", "good");
    return [name, card.tag, state, usual(card), card.source === "file" ? "In the configuration file" : tools];
  });
}

follow("Cards", async (setup) => {
  const [unknown, known] = await Promise.all([call("api/cards/unknown"), call("api/cards")]);
  cards = known.sort((a, b) => (a.name ?? "").localeCompare(b.name ?? "", undefined, { numeric: true }));
  const open = setup.unknown_tags === "accept" ? " This site lets any card charge, so enrolling only gives it a name." : "";
  setText($("how"), `Tap a new card at any charger, and it shows here for a day.${open}`);
  const taps = unknown.map((tap) => [tap.tag, tap.charger, shortWhen(tap.time)]);
  fillTable($("unknown-rows"), taps, ([tag, at, time]) => [tag, chargerLink(at), time, action("Enrol", tag, () => enrol(tag))]);
  render();
});
$("search").oninput = render;
onPress($("add"), () => enrol());
