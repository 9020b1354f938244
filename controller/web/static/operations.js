// What the operator's pages share: polling, commands, tables and forms.

import { Failure, call, keepFresh } from "./api.js";
import { $, fill, html, onPress, setText } from "./dom.js";
import { useSite } from "./format.js";

let refresh = () => {};

/** Keeps a page fresh, and says when it cannot. `age` may add how old the page then is. */
export function poll(update, age = () => "") {
  refresh = keepFresh(async () => {
    try {
      await update();
      setText($("connection"), "");
    } catch (error) {
      if (!(error instanceof Failure)) throw error;
      setText($("connection"), error.message + age());
    }
  });
}

/** `show` gets the site's setup, and fetches and draws the rest. */
export function follow(title, show) {
  poll(async () => {
    const setup = await call("api/setup");
    useSite(setup.site, setup.time);
    document.title = `${title} · ${setup.site.id} · chargequote`;
    await show(setup);
    $("page").hidden = false;
  });
}

export function tell(text, tone, outcome = $("outcome")) {
  outcome.dataset.tone = tone;
  setText(outcome, text);
  if (tone === "good") setTimeout(() => outcome.textContent === text && setText(outcome, ""), 8000);
}

/** Says how it went; `done` may be a function of the answer. Returns that, or nothing if it failed. */
export async function command(path, body, done, outcome = $("outcome")) {
  setText(outcome, "");
  try {
    const answer = await call(path, body, { isSlow: true });
    tell(typeof done === "function" ? done(answer) : done, "good", outcome);
    return answer;
  } catch (error) {
    if (!(error instanceof Failure)) throw error;
    tell(error.message, "bad", outcome);
  } finally {
    refresh();
  }
}

export const ofCharger = (id, part) => `api/chargers/${encodeURIComponent(id)}${part ? `/${part}` : ""}`;
export const chargerLink = (id) => html("a", { href: `chargers?id=${encodeURIComponent(id)}` }, id);
export const badge = (text, tone = "") => html("span", { class: "badge", "data-tone": tone }, text);

/** The question that a card's new name raises. */
export const HOLDER = {
  key: "new_holder",
  label: "Who has the card?",
  options: [["", "Choose"], ["false", "The same person"], ["true", "Somebody else"]],
  required: "",
  hint: "The same person keeps their private link. Somebody else gets a new one, with none of the earlier receipts, and the old link stops working.",
};

/** A button in a row. Its label names the row too, for those who do not see it. */
export function action(verb, subject, run) {
  const button = html("button", { type: "button", "aria-label": `${verb} ${subject}` }, verb);
  onPress(button, run);
  return button;
}

/** Fills a table's body from `data`, with `cells` for each item. The keyboard's focus stays. */
export function fillTable(body, data, cells) {
  const nameOf = (node) => node.getAttribute("aria-label") ?? node.textContent;
  const controls = () => [...body.querySelectorAll("a, button")];
  const [focused, place] = [nameOf(document.activeElement), controls().indexOf(document.activeElement)];
  const titles = [...body.closest("table").tHead.rows[0].cells];
  const cell = (content, column) => {
    const parts = [content].flat().filter(Boolean);
    const { textContent: title, className } = titles[column];
    if (!column) return html("th", { scope: "row" }, ...parts);
    return html("td", { class: className, "data-title": title }, ...parts);
  };
  fill(body, data, () => data.map((item) => html("tr", {}, ...cells(item).map(cell))));
  body.closest("table").hidden = !data.length;
  if (place < 0 || body.contains(document.activeElement)) return;
  // A button may have been relabelled, as Block is.
  (controls().find((node) => nameOf(node) === focused) ?? controls()[place])?.focus();
}

function control({ key, options, hint, label, ...attributes }, value) {
  const own = { id: `field-${key}`, name: key, ...(hint && { "aria-describedby": `hint-${key}` }) };
  const choices = options?.map((option) => [option].flat()).map(([v, text = v]) => html("option", { value: v }, text));
  const input = choices
    ? html("select", { ...own, ...attributes }, ...choices)
    : html("input", { autocomplete: "off", autocapitalize: "off", spellcheck: "false", ...own, ...attributes });
  input.value = value ?? "";
  const note = hint ? [html("small", { id: `hint-${key}`, class: "quiet" }, hint)] : [];
  return html("div", { class: "field" }, html("label", { for: own.id }, label), input, ...note);
}

/**
 * A form in a dialog, which stays open until `send` has succeeded. Resolves to whether it did.
 * `send` gets the fields' texts, and where to tell of a failure.
 */
export function form({ title, intro, fields, values = {}, verb, send, onInput = () => {} }) {
  const outcome = html("p", { class: "notice", role: "alert" });
  const cancel = html("button", { type: "button" }, "Cancel");
  const buttons = html("div", { class: "buttons" }, cancel, html("button", { class: "primary" }, verb));
  const node = html("form", {}, ...fields.map((field) => control(field, values[field.key])), outcome, buttons);
  const head = [html("h2", { id: "form-title" }, title), ...(intro ? [html("p", {}, intro)] : [])];
  const dialog = html("dialog", { class: "form", "aria-labelledby": "form-title" }, ...head, node);
  let isSending = false;
  cancel.onclick = () => dialog.close();
  node.oninput = () => onInput(node.elements);
  node.onsubmit = async (event) => {
    event.preventDefault();
    if (isSending) return;
    isSending = true;
    const texts = [...new FormData(node)].map(([key, text]) => [key, text.trim()]);
    if (await send(Object.fromEntries(texts), outcome)) dialog.close("sent");
    isSending = false;
  };
  onInput(node.elements);
  document.body.append(dialog);
  dialog.showModal();
  return new Promise((resolve) => {
    dialog.onclose = () => {
      dialog.remove();
      resolve(dialog.returnValue === "sent");
    };
  });
}

/** An empty field is null, and "12,5" is twelve and a half. The site names what is no number. */
export function numeric(text) {
  if (!text) return null;
  return /^\d+([.,]\d{1,2}|\.\d+)?$/.test(text) ? Number(text.replace(",", ".")) : text;
}
