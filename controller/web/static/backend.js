// Each charger's link to the back end. The card is there only where the site has one.

import { call } from "./api.js";
import { $, fillRows, html, setText } from "./dom.js";
import * as format from "./format.js";

const STATES = {
  up: "Connected",
  connecting: "Connecting",
  down: "No link",
  unregistered: "Not accepted",
  idle: "Charger offline",
};
const COLUMNS = ["Charger", "Link", "Since", "Waiting", "Notes"];
const MAX_ROWS = 50;

function build() {
  const head = html("tr", {}, ...COLUMNS.map((name) => html("th", {}, name)));
  const table = html("table", {}, html("thead", {}, head), html("tbody", { id: "backend-rows" }));
  $("sessions-title").parentElement.before(
    html(
      "section",
      { id: "backend", class: "card wide", "aria-labelledby": "backend-title" },
      html("h2", { id: "backend-title" }, "Back end"),
      html("p", { id: "backend-summary", class: "quiet" }),
      html("div", { class: "scroller", role: "group", "aria-label": "Table of links", tabindex: 0 }, table),
    ),
  );
}

function notes(link) {
  return [
    link.problem && link.problem[0].toUpperCase() + link.problem.slice(1),
    link.refused && `It refuses ${format.count(link.refused, "message")}`,
    link.left_out && `No room for ${format.count(link.left_out, "reading")}`,
    link.overruled && `Not passed on: ${link.overruled}`,
  ]
    .filter(Boolean)
    .join(". ");
}

export async function showBackend(summary) {
  if (!summary) return;
  const { chargers } = await call(`api/backend?most=${MAX_ROWS}`);
  if (!$("backend")) build();
  const shown = chargers.length < summary.links ? ` The ${chargers.length} that most need attention are listed.` : "";
  setText(
    $("backend-summary"),
    `${summary.up} of ${format.count(summary.links, "charger")} connected to it. ` +
      `${format.count(summary.waiting, "message")} waiting, and the outbox is ${Math.round(summary.outbox_percent)}% full.${shown}`,
  );
  fillRows(
    $("backend-rows"),
    chargers.map((link) => [link.charger, STATES[link.state], format.shortWhen(link.since), `${link.waiting}`, notes(link)]),
  );
}
