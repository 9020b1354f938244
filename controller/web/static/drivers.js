// The operator's list of drivers' private links.

import { call } from "./api.js";
import { action, command, fillTable, follow, tell } from "./operations.js";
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

function render() {
  const text = $("search").value.trim().toLowerCase();
  const shown = links.filter((link) => nameOf(link).toLowerCase().includes(text));
  setText($("none"), shown.length ? "" : links.length ? "No driver has that name." : "No card is enrolled yet.");
  const isLocal = /^https?:\/\/(localhost|127\.[\d.]+|\[::1\])[:/]/.test(links[0]?.url);
  setText($("reach"), isLocal ? "No phone can reach these links. Set web.public_url before you send them." : "");
  fillTable($("driver-rows"), shown, (link) => [
    nameOf(link),
    link.tag,
    usualText(link.usual),
    [action("Show link", `of ${nameOf(link)}`, () => show(link)), action("Renew", `the link of ${nameOf(link)}`, () => renew(link))],
  ]);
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
