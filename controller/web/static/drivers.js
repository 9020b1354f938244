// The operator's list of drivers' private links.

import { call } from "./api.js";
import { HOLDER, action, command, fillTable, follow, form, tell } from "./operations.js";
import { $, confirmed, onPress, setText } from "./dom.js";
import { isFree, kwh, rate } from "./format.js";

let links = [];

const nameOf = (link) => link.name ?? `Card ${link.tag}`;

function usualText(usual) {
  if (!usual) return "";
  if (!usual.guarantee) return "Standby until full";
  const { energy_kwh, ready_by, max_price_per_kwh } = usual.guarantee;
  const limit = !isFree() && `at up to ${rate(max_price_per_kwh)} per kWh`;
  return [`${kwh(energy_kwh)} by ${ready_by}`, limit, usual.standby && "then standby"].filter(Boolean).join(", ");
}

function show(link) {
  setText($("link-title"), `Link of ${nameOf(link)}`);
  setText($("link-url"), link.url);
  setText($("link-outcome"), "");
  $("link-url").href = link.url;
  $("link").showModal();
}

async function renew(link) {
  const detail = "The present link stops working at once. Their usual request and receipts stay.";
  if (!(await confirmed(`Renew the link of ${nameOf(link)}?`, detail, "Renew"))) return;
  const renewed = await command("api/driver-links/renew", { id: link.id }, "Renewed. Send them the new link.");
  if (renewed) show(renewed.find(({ id }) => id === link.id));
}

function askWhoHolds(link) {
  return form({
    title: `${link.renamed_from} is now ${nameOf(link)}`,
    intro: "This card has another name. Its link is paused until you have answered.",
    fields: [HOLDER],
    verb: "Save",
    send: ({ new_holder }, outcome) => command("api/driver-links/holder", { id: link.id, new_holder: new_holder === "true" }, "", outcome),
  });
}

function tools(link) {
  if (link.renamed_from) return action("Say who has it", `now: ${nameOf(link)}`, () => askWhoHolds(link));
  return [action("Show link", `of ${nameOf(link)}`, () => show(link)), action("Renew", `the link of ${nameOf(link)}`, () => renew(link))];
}

function render() {
  const text = $("search").value.trim().toLowerCase();
  const shown = links.filter((link) => nameOf(link).toLowerCase().includes(text));
  setText($("none"), shown.length ? "" : links.length ? "No driver has that name." : "No card is enrolled yet.");
  const isLocal = /^https?:\/\/(localhost|127\.[\d.]+|\[::1\])[:/]/.test(links.find(({ url }) => url)?.url);
  setText($("reach"), isLocal ? "No phone can reach these links. Set web.public_url before you send them." : "");
  const title = (link) => nameOf(link) + (link.renamed_from ? ` (was ${link.renamed_from})` : "");
  fillTable($("driver-rows"), shown, (link) => [title(link), link.tag, usualText(link.usual), tools(link)]);
}

onPress($("link-copy"), async () => {
  getSelection().selectAllChildren($("link-url"));
  // The clipboard's own interface exists only over TLS, and many sites have none.
  const isCopied = document.execCommand("copy");
  tell(isCopied ? "Copied." : "Copy the selected link.", "good", $("link-outcome"));
});
onPress($("link-close"), () => $("link").close());
$("search").oninput = render;
follow("Drivers", async () => {
  links = await call("api/driver-links");
  render();
});
