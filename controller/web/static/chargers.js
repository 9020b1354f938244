// The list of chargers, and of those that ask to connect.

import { call } from "./api.js";
import { addCharger } from "./charger_form.js";
import { isRefused, ocppAddress, stateOf } from "./charger_words.js";
import { action, badge, chargerLink, fillTable, follow } from "./operations.js";
import { $, onPress, setText } from "./dom.js";
import { shortWhen, words } from "./format.js";

let setup, chargers = [];

function render() {
  const strangers = chargers.filter((c) => !c.source);
  $("knocking").hidden = !strangers.length;
  const knocks = strangers.map((c) => [c.id, shortWhen(c.refused_at), c.refused_address]);
  fillTable($("stranger-rows"), knocks.sort(), ([id, ...rest]) =>
    id ? [id, ...rest, action("Add", id, () => addCharger(setup, id))] : ["Its address ends in no id", ...rest, ""],
  );

  const own = chargers.filter((c) => c.source).map((c) => [
    c.id,
    stateOf(c),
    [c.vendor, c.model].filter(Boolean).join(" "),
    c.firmware,
    c.online ? "now" : c.last_seen && shortWhen(c.last_seen),
    c.problem ?? (isRefused(c) && !c.blocked ? words(c.refusal) : ""),
  ]);
  const wanted = $("search").value.trim().toLowerCase();
  const shown = own.filter(([id, , make]) => `${id}\n${make}`.toLowerCase().includes(wanted));
  $("search").hidden = own.length < 2;
  setText($("none"), shown.length ? "" : own.length ? "No charger matches." : "There are none yet.");
  fillTable($("charger-rows"), shown, ([id, state, ...rest]) => [chargerLink(id), badge(...state), ...rest]);
  setText($("address"), ocppAddress(setup, "ID"));
}

follow("Chargers", async (latest) => {
  [setup, chargers] = [latest, await call("api/chargers")];
  render();
});
$("search").oninput = render;
onPress($("add"), () => addCharger(setup));
