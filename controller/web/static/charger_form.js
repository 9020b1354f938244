// Adding a charger, and editing one that was added here.

import { command, form, numeric, ofCharger } from "./operations.js";

// An answer, unlike the empty choice, and yet empty once it is trimmed.
const NO_CIRCUIT = " ";
const LINES = ["L1", "L2", "L3"];
const WIRINGS = {
  1: [...LINES, "L1-L2", "L2-L3", "L3-L1"],
  2: LINES.flatMap((a) => LINES.filter((b) => b !== a).map((b) => `${a},${b}`)),
  3: LINES.flatMap((a) => LINES.filter((b) => b !== a).map((b) => `${a},${b},${LINES.find((c) => c !== a && c !== b)}`)),
};

/** Not hexadecimal, which some chargers would decode. No letters that look alike. */
function newPassword() {
  const letters = "abcdefghijkmnpqrstuvwxyz23456789";
  return [...crypto.getRandomValues(new Uint8Array(20))].map((n) => letters[n % 32]).join("");
}

function fields(setup, isNew) {
  const optional = setup.allow_anonymous ? " Leave it empty for a charger with no login." : "";
  const kinds = [["", "Choose"], ["1", "AC, one phase"], ["2", "AC, two phases"], ["3", "AC, three phases"], ["dc", "DC"]];
  const amount = { inputmode: "decimal", required: "" };
  return [
    isNew && { key: "id", label: "Id", required: "", maxlength: 64, hint: "The last part of the charger's OCPP address, and its user name." },
    {
      key: "password",
      label: isNew ? "Password" : "New password",
      hint: isNew ? `Enter this in the charger, or type the one it has.${optional}` : "Leave it empty to keep the present one.",
    },
    setup.has_backend && { key: "backend_id", label: "Id at the back end", maxlength: 64, hint: "Leave it empty if it is the same." },
    setup.has_backend && { key: "backend_password", label: "Password at the back end", hint: isNew ? "Leave it empty if it needs none." : "Leave it empty to keep the present one." },
    { key: "kind", label: "Supply", options: kinds, required: "" },
    { key: "max_current_a", label: "Highest current in A", ...amount, hint: "For each phase and connector, as its label and its breaker allow. The site's safety rests on this." },
    { key: "max_power_kw", label: "Highest power in kW", ...amount, hint: "For each connector, as on its label. The site's safety rests on this." },
    { key: "connectors", label: "Cars at a time", inputmode: "numeric", required: "" },
    setup.circuits.length && { key: "circuit", label: "Circuit", required: "", options: [["", "Choose"], ...setup.circuits, [NO_CIRCUIT, "None of these"]] },
    { key: "wiring", label: "Wired to", options: [], hint: "The grid's phases, in the order of its terminals. If you do not know, room is kept on all three." },
    { key: "preset", label: "Make with known habits", options: [["", "Another make"], ...setup.presets] },
  ].filter(Boolean);
}

function adapt(elements, wiring) {
  const kind = elements.kind.value;
  const shown = { max_current_a: kind !== "dc", max_power_kw: kind === "dc", wiring: kind in WIRINGS };
  for (const [key, isShown] of Object.entries(shown)) {
    elements[key].disabled = elements[key].parentNode.hidden = !isShown;
  }
  if (elements.wiring.dataset.kind === kind) return;
  elements.wiring.dataset.kind = kind;
  const known = new Set(WIRINGS[kind]);
  if (wiring?.length === Number(kind)) known.add(wiring.join());
  const options = [...known].map((w) => new Option(w.replaceAll(",", ", "), w, false, w === wiring?.join()));
  elements.wiring.replaceChildren(new Option("Not known", ""), ...options);
}

function entryOf({ kind, password, backend_id, backend_password, ...texts }) {
  return {
    ...(backend_id !== undefined && { backend_id: backend_id || null }),
    ...(backend_password && { backend_password }),
    ...(password && { password }),
    phases: kind === "dc" ? null : Number(kind),
    max_current_a: numeric(texts.max_current_a),
    max_power_kw: numeric(texts.max_power_kw),
    connectors: numeric(texts.connectors),
    circuit: texts.circuit || null,
    wiring: texts.wiring?.length ? texts.wiring.split(",") : null,
    preset: texts.preset || null,
  };
}

/** Goes on to the new charger's page. */
export async function addCharger(setup, id = "") {
  let password;
  const isAdded = await form({
    title: "Add a charger",
    fields: fields(setup, true),
    values: { id, password: newPassword(), connectors: 1 },
    verb: "Add",
    onInput: adapt,
    send(texts, outcome) {
      ({ id, password } = texts);
      return command("api/chargers", { id, ...entryOf(texts) }, "", outcome);
    },
  });
  if (!isAdded) return;
  // The site never tells it again, and it has yet to be typed into the charger.
  sessionStorage.setItem(`password of ${id}`, password);
  location.search = new URLSearchParams({ id });
}

export function editCharger(setup, { id, entry }) {
  const kind = entry.max_power_kw ? "dc" : entry.phases;
  return form({
    title: `Edit ${id}`,
    fields: fields(setup, false),
    values: { connectors: 1, circuit: NO_CIRCUIT, ...entry, kind, password: "", backend_password: "" },
    verb: "Save",
    onInput: (elements) => adapt(elements, entry.wiring),
    send: (texts, outcome) => command(ofCharger(id, "edit"), entryOf(texts), "", outcome),
  });
}
