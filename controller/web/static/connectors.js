// The table of connectors. A row is made once and then only relabelled, so focus stays in it.

import { hurryVerb, toggleHurry } from "./charge_now.js";
import { $, html, onPress, setText } from "./dom.js";
import { cause, count, kw, kwh, money, number, rate, shortWhen, words } from "./format.js";
import { COLOURS } from "./plan.js";

const STATUSES = { available: "Free", occupied: "Plugged in", paused_by_charger: "Waiting", unavailable: "Out of service" };
const UNBOOKED = {
  started: "Not quoted yet",
  quoted: "Quote open",
  declined: "Quote declined",
  expired: "Quote expired",
  refused: "Request does not fit",
};

// Why a car gets nothing unless somebody acts.
const STRANDED = {
  not_authorized: "no card was accepted",
  needs_answer: "its quote is not answered",
  no_promise: "nothing is booked",
  standby_off: "nothing is booked, and standby is off",
  above_max_price: "the price is above its driver's limit",
  charger_unsuitable: "this charger cannot give standby",
};

function stranded({ session, status }) {
  if (!session) return status === "occupied" ? STRANDED.not_authorized : undefined;
  return session.state === "accepted" ? undefined : STRANDED[session.waiting?.reason];
}

const isTroubled = (c) =>
  !c.online || c.status === "faulted" || c.session?.shortfall_kwh > 0 || Boolean(stranded(c));
const FILTERS = {
  all: () => true,
  used: (c) => c.session,
  free: (c) => c.online && !c.session && c.status === "available",
  trouble: (c, alarmed) => isTroubled(c) || alarmed.has(c.charger),
};

export const keyOf = ({ charger, connector }) => `${connector}/${charger}`;

export function statusText({ online, status, session, refusal, favour }) {
  if (!online) return refusal ? "Refused" : "Offline";
  if (favour === "test") return "Being tested";
  if (session && status === "available") return "In use";
  const isServed = session?.state === "accepted" && session.delivered_kwh >= session.energy_kwh - 0.05;
  const wantsMore = ["scheduled", "no_room", "energy_dear"].includes(session?.waiting?.reason) && session.standby;
  return isServed && !wantsMore && status.startsWith("paused") ? "Charged" : (STATUSES[status] ?? words(status));
}

function remark(connector) {
  const { session } = connector;
  if (stranded(connector)) return `Gets nothing: ${stranded(connector)}`;
  if (!session) return "";
  if (session.shortfall_kwh) {
    return `${kwh(session.shortfall_kwh)} short: ${cause(session.shortfall_cause)}`;
  }
  const isStandbyAlone = session.standby && ["started", "expired"].includes(session.state);
  const isPromisedFirst = session.state === "accepted" && session.delivered_kwh < session.energy_kwh;
  return [session.standby && (isPromisedFirst ? "Then standby" : "On standby"), !isStandbyAlone && UNBOOKED[session.state], ...session.flags.map(words)].filter(Boolean).join(", ");
}

class Row {
  constructor(actions) {
    this.swatch = html("span", { class: "swatch" });
    this.name = html("a");
    this.circuit = html("small");
    this.status = html("span", { class: "badge" });
    this.cells = ["number", "number", "", "number", "", "number", "remark"].map((kind) =>
      html("td", { class: kind }),
    );
    this.hurry = html("button", { type: "button" });
    onPress(this.hurry, () => toggleHurry(this.connector.name, this.connector));
    this.stop = html("button", { type: "button" }, "Stop");
    this.link = html("button", { type: "button" }, "Link");
    onPress(this.stop, async () => {
      await actions.stop(this.connector);
      if (document.activeElement === document.body) this.link.focus();
    });
    onPress(this.link, () => actions.link(this.connector));
    this.node = html(
      "tr",
      {},
      html("th", { scope: "row" }, this.swatch, this.name, " ", this.circuit),
      html("td", {}, this.status),
      ...this.cells,
      html("td", { class: "actions" }, this.hurry, " ", this.stop, " ", this.link),
    );
  }

  show(connector) {
    if (connector === this.connector) return;
    this.connector = connector;
    const { name, online, status, session } = connector;
    setText(this.name, name);
    this.name.href = `chargers?id=${encodeURIComponent(connector.charger)}`;
    setText(this.circuit, connector.circuit ?? "");
    this.swatch.className = session?.schedule.length ? `swatch colour-${session.id % COLOURS}` : "swatch";
    setText(this.status, statusText(connector));
    this.status.dataset.tone = !online ? "warn" : ({ faulted: "bad", charging: "good" }[status] ?? "");
    const isPriced = ["accepted", "quoted"].includes(session?.state);
    const [standby, each] = [session?.standby, (price) => `${rate(price)}/kWh`];
    const texts = [
      online && (session || connector.power_kw) ? kw(connector.power_kw) : "",
      session ? kw(connector.limit_kw) : "",
      session?.driver ?? "",
      isPriced ? `${number(session.delivered_kwh)} of ${kwh(session.energy_kwh)}` : standby ? kwh(session.delivered_kwh) : "",
      isPriced ? shortWhen(session.departure) : "",
      isPriced ? `${money(session.price)} (${each(session.price / session.energy_kwh)})` : standby ? each(standby.price_per_kwh) : "",
      connector.refusal ? words(connector.refusal) : connector.favour === "test" ? "" : remark(connector),
    ];
    texts.forEach((text, i) => setText(this.cells[i], text));
    const [verb, focused] = [hurryVerb(connector), document.activeElement];
    this.hurry.hidden = !verb;
    this.stop.hidden = !session;
    if (focused.hidden && this.node.contains(focused)) this.link.focus();
    setText(this.hurry, verb ?? "");
    this.hurry.setAttribute("aria-label", `${verb} at ${name}`);
    this.stop.setAttribute("aria-label", `Stop ${name}`);
    this.link.setAttribute("aria-label", `Link of ${name}`);
  }
}

export class ConnectorTable {
  #rows = new Map();
  #alarmed = new Set();

  constructor(actions) {
    this.actions = actions;
    $("search").oninput = $("filter").onchange = () => this.#filter();
  }

  show(connectors, alarms) {
    const keys = connectors.map(keyOf);
    if (keys.join("\n") !== [...this.#rows.keys()].join("\n")) {
      this.#rows = new Map(keys.map((key) => [key, this.#rows.get(key) ?? new Row(this.actions)]));
      $("connector-rows").replaceChildren(...[...this.#rows.values()].map((row) => row.node));
    }
    connectors.forEach((connector, i) => this.#rows.get(keys[i]).show(connector));
    this.#alarmed = new Set(alarms.map((alarm) => alarm.charger));
    this.#filter();
  }

  #filter() {
    const [text, passes] = [$("search").value.trim().toLowerCase(), FILTERS[$("filter").value]];
    let shown = 0;
    for (const { node, connector } of this.#rows.values()) {
      const names = [connector.name, connector.circuit, connector.session?.driver].join("\n");
      const fits = passes(connector, this.#alarmed) && names.toLowerCase().includes(text);
      node.hidden = !fits && !node.contains(document.activeElement);
      shown += !node.hidden;
    }
    const all = count(this.#rows.size, "connector");
    setText($("shown"), shown === this.#rows.size ? all : `${number(shown)} of ${all}`);
  }
}
