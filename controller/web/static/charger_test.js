// "Test this charger": starting a test, following it, and applying what it found.

import { badge, command, form, ofCharger } from "./operations.js";
import { $, fill, html, onPress, setText } from "./dom.js";
import { dated } from "./format.js";

const STEPS = { waiting: ["To come"], running: ["Running", "warn"], passed: ["Passed", "good"], failed: ["Failed", "bad"], skipped: ["Not tested"] };
const WEIGHTS = { fault: ["Fault", "bad"], setting: ["Setting", "warn"], note: ["No action"] };

const BESIDE_BACKEND = " Tap a card when the test asks for one, not before. The back end counts that session as any other, and sees the charger go offline.";

let charger, report, hasBackend;

const entry = (state, ...parts) => html("li", {}, badge(...state), html("div", {}, ...parts));
const isInForce = ([key, value]) => JSON.stringify(charger.settings[key]) === JSON.stringify(value);

export function showTest(shown, latest, setup) {
  hasBackend = setup.has_backend;
  [charger, report] = [shown, latest];
  const isRunning = report?.state === "running";
  const hadFocus = $("test").contains(document.activeElement) && document.activeElement;
  $("test").hidden = !charger.known;
  $("start-test").hidden = isRunning || !charger.online;
  $("stop-test").hidden = !isRunning;
  $("report").hidden = !report;
  $("test-intro").hidden = Boolean(report);

  const { steps = [], findings = [], settings = {} } = report ?? {};
  const isGood = report?.state === "done" && findings.every(({ weight }) => weight === "note");
  setText($("summary"), report?.summary ?? "");
  $("summary").dataset.tone = isGood ? "good" : findings[0]?.weight === "fault" ? "bad" : "warn";
  setText($("tested"), report ? `Connector ${report.connector}, ${dated(report.started)}` : "");
  fill($("steps"), steps, () => steps.map((s) => entry(STEPS[s.state], html("strong", {}, s.title), s.text && html("p", {}, s.text))));
  $("found").hidden = !findings.length;
  fill($("findings"), findings, () => findings.map(({ weight, text }) => entry(WEIGHTS[weight], text)));

  const keys = Object.entries(settings);
  const isApplied = keys.every(isInForce);
  $("to-apply").hidden = isRunning || !keys.length;
  $("apply").hidden = isApplied || charger.source !== "enrolled";
  const how = charger.source === "enrolled" ? "" : "Add these to its entry in the configuration file, and reload.";
  setText($("apply-how"), isApplied ? "These are applied. Test it again." : how);
  setText($("keys"), keys.map(([key, value]) => `${key} = ${JSON.stringify(value)}`).join("\n"));
  if (hadFocus?.hidden) $("test-title").focus();
}

onPress($("start-test"), () => {
  const connectors = charger.connectors.map(({ connector }) => String(connector));
  const restart = [["", "No"], ["yes", "Yes, at the end"]];
  return form({
    title: `Test ${charger.id}`,
    intro: `Plug in a car that is not full. For about ten minutes it is paused and charged at low currents, and the charger is cut off from the gateway for a minute.${hasBackend ? BESIDE_BACKEND : ""}`,
    fields: [
      ...(connectors.length > 1 ? [{ key: "connector", label: "Connector with the car", options: connectors }] : []),
      { key: "restart", label: "Also restart the charger", options: restart, hint: "This shows whether it keeps its limits through a power cut. It may end the session." },
    ],
    values: { connector: "1", restart: charger.connectors.some((c) => c.session) ? "" : "yes" },
    verb: "Start",
    send: ({ connector = 1, restart }, outcome) =>
      command(ofCharger(charger.id, "test"), { connector: Number(connector), restart: Boolean(restart) }, "", outcome),
  });
});
onPress($("stop-test"), () => command(ofCharger(charger.id, "test/stop"), {}, "The test is stopping."));
onPress($("apply"), () => command(ofCharger(charger.id, "edit"), report.settings, "Applied."));
