// One charger's page.

import { address, call } from "./api.js";
import { hurryVerb, toggleHurry } from "./charge_now.js";
import { editCharger } from "./charger_form.js";
import { showTest } from "./charger_test.js";
import { isRefused, ocppAddress, stateOf } from "./charger_words.js";
import { statusText } from "./connectors.js";
import { action, badge, command, fillTable, follow, form, ofCharger, tell } from "./operations.js";
import { $, confirmed, fill, fillFacts, html, onPress, setText } from "./dom.js";
import { count, dated, kw, number, shortWhen, words } from "./format.js";

const LATER = {
  scheduled: "It will, once the session has ended.",
  rebootrequired: "Saved. It takes effect after a restart of the charger.",
};

const id = new URLSearchParams(location.search).get("id");
let setup, charger, settings = [];

const order = (part, body, done, outcome) =>
  command(ofCharger(id, part), body, (answer) => LATER[answer.status] ?? done, outcome);

function renderFacts() {
  const { detected, settings: keys } = charger;
  const skew = detected.clock_skew_s;
  fillFacts($("about"), [
    ["Maker", charger.vendor ?? "Not known until it next starts up"],
    ["Model", charger.model],
    ["Firmware", charger.firmware],
    ["Serial number", charger.serial],
    ["OCPP", charger.version],
    ["Address", charger.address],
    ["Last seen", charger.last_seen ? dated(charger.last_seen) : "Never"],
    ["Last refused", charger.refusal && `${dated(charger.refused_at)}, from ${charger.refused_address}: ${charger.refusal}`],
    ["Takes limits in", { A: "Amps", W: "Watts" }[detected.rate_unit]],
    ["Steps in a schedule", detected.max_periods && number(detected.max_periods)],
    ["Safe default limit", charger.last_seen && (detected.holds_default ? "Accepted" : "Not accepted")],
    ["Clock", charger.online && (Math.abs(skew) > 5 ? `${number(Math.abs(skew))} s ${skew > 0 ? "fast" : "slow"}` : "Right")],
  ]);
  const rating = keys.max_power_kw ? `${kw(keys.max_power_kw)} DC` : `${number(keys.max_current_a)} A on ${count(keys.phases, "phase")}`;
  fillFacts($("entry"), [
    ["Rating", charger.known && rating],
    ["Cars at a time", keys.connectors && number(keys.connectors)],
    ["Circuit", keys.circuit],
    ["Wired to", keys.wiring?.join(", ")],
    ["Preset", keys.preset],
    ["Login", charger.known && (keys.security_profile === 3 ? "Certificate" : keys.password ? "Password" : "None")],
  ]);
  setText($("all-keys"), Object.entries(keys).map(([key, value]) => `${key} = ${JSON.stringify(value)}`).join("\n"));
  $("in-file").hidden = charger.source === "enrolled";
  $("entry-tools").hidden = charger.source !== "enrolled";
  setText($("block"), charger.blocked ? "Unblock" : "Block");

  if (charger.online) sessionStorage.removeItem(`password of ${id}`);
  $("connect").hidden = !charger.known || charger.blocked || Boolean(charger.last_seen && !isRefused(charger));
  fillFacts($("connect-facts"), [
    ["OCPP address", ocppAddress(setup, id, keys.security_profile)],
    ["User name", keys.password && id],
    ["Password", keys.password && (sessionStorage.getItem(`password of ${id}`) || "The one in its entry. It cannot be shown again.")],
  ]);
}

function renderProblems() {
  const problems = charger.alarms.map((a) => (a.connector ? `Connector ${a.connector} ${a.message}` : words(a.message)));
  if (charger.problem) problems.push(`This entry cannot be used: ${charger.problem}`);
  if (isRefused(charger) && !charger.blocked) problems.push(`Turned away at ${shortWhen(charger.refused_at)}: ${charger.refusal}.`);
  $("alarms").hidden = !problems.length;
  fill($("alarm-list"), problems, () => problems.map((text) => html("li", {}, text)));
}

function renderConnectors() {
  const rows = charger.connectors.map((c) => ({
    connector: c.connector,
    online: c.online,
    status: statusText(c),
    hurry: hurryVerb(c),
    isOut: c.status === "unavailable",
    cells: c.session ? [kw(c.power_kw), kw(c.limit_kw), c.session.driver] : ["", "", ""],
  }));
  fillTable($("connector-rows"), rows, ({ connector, online, status, hurry, isOut, cells }) => {
    const name = `connector ${connector}`;
    const tools = [
      hurry && action(hurry, `at ${name}`, () => toggleHurry(name, charger.connectors[connector - 1])),
      action("Unlock the cable", `of ${name}`, () => unlock(connector)),
      action(isOut ? "Put in service" : "Take out of service", name, () => setInService(connector, isOut)),
    ];
    return [words(name), badge(status), ...cells, online && tools];
  });
  $("reset").hidden = !charger.online;
  $("hard-reset").hidden = !charger.online || charger.version !== "1.6";
}

function renderSettings() {
  fillTable($("setting-rows"), settings, (setting) => {
    const fixed = setting.readonly ? "Read-only" : setting.guarded && `Locked: ${setting.guarded}`;
    const tool = fixed ? html("span", { class: "quiet" }, fixed) : action("Change", setting.key, () => change(setting));
    return [setting.key, setting.value, tool];
  });
}

follow(id, async (latest) => {
  [setup, charger] = [latest, await call(ofCharger(id))];
  const [state, tone] = stateOf(charger);
  setText($("state"), state);
  $("state").dataset.tone = tone;
  renderProblems();
  renderConnectors();
  renderFacts();
  showTest(charger, charger.known ? await call(ofCharger(id, "test")) : null, setup);
});
setText($("title"), id);

async function unlock(connector) {
  const isBusy = charger.connectors[connector - 1].session;
  if (isBusy && !(await confirmed("Unlock the cable?", "This may end the session that runs there.", "Unlock"))) return;
  await order("unlock", { connector }, "The cable is unlocked.");
}

async function setInService(connector, inService) {
  const detail = "No new session can start there. A running one may finish.";
  if (!inService && !(await confirmed(`Take connector ${connector} out of service?`, detail, "Take out"))) return;
  await order("availability", { connector, in_service: inService }, `It is ${inService ? "in" : "out of"} service.`);
}

async function reset(hard) {
  const detail = "Its sessions usually end, and their drivers must start again.";
  if (await confirmed(`Restart ${id}?`, detail, "Restart")) await order("reset", { hard }, "It is restarting.");
}
onPress($("reset"), () => reset(false));
onPress($("hard-reset"), () => reset(true));

onPress($("edit"), async () => {
  if (!(await editCharger(setup, charger))) return;
  sessionStorage.removeItem(`password of ${id}`);
  tell("Saved.", "good");
});
onPress($("block"), async () => {
  const blocked = !charger.blocked;
  const detail = "It is disconnected, and turned away until you unblock it.";
  if (blocked && !(await confirmed(`Block ${id}?`, detail, "Block"))) return;
  await order("edit", { blocked }, blocked ? "It is blocked." : "It may connect again.");
});
onPress($("remove"), async () => {
  const detail = "The site no longer limits it or keeps room for it, so switch it off. Its past sessions are kept.";
  if (!(await confirmed(`Remove ${id}?`, detail, "Remove"))) return;
  if (await order("remove", {}, "Removed.")) location.search = "";
});

async function read(key) {
  const path = ofCharger(id, `settings?${new URLSearchParams({ key })}`);
  return command(path, undefined, (found) => `It has listed ${count(found.length, "setting")}.`);
}

$("read").onsubmit = async (event) => {
  event.preventDefault();
  settings = (await read($("key").value)) ?? [];
  renderSettings();
};

async function change(setting) {
  let answer;
  const isChanged = await form({
    title: `Change ${setting.key}`,
    fields: [{ key: "value", label: "Value" }],
    values: setting,
    verb: "Change",
    send: async ({ value }, outcome) => (answer = await order("settings", { key: setting.key, value }, "", outcome)),
  });
  if (!isChanged) return;
  // What the charger has made of it.
  Object.assign(setting, (await read(setting.key))?.[0]);
  renderSettings();
  tell(LATER[answer.status] ?? "Changed.", "good");
}

$("download").href = address(ofCharger(id, "frames"));
onPress($("show-frames"), async () => {
  const frames = await command(ofCharger(id, "frames"), undefined, (found) => (found.length ? "" : "It has sent nothing since the daemon started."));
  $("frames").hidden = !frames?.length;
  const items = (frames ?? []).reverse().map(({ time, direction, frame }) => {
    const head = `${time.slice(11, 19)} ${direction === "in" ? "from" : "to"} the charger `;
    return html("li", {}, html("span", { class: "quiet" }, head), html("code", { class: direction }, frame));
  });
  $("frame-list").replaceChildren(...items);
});
