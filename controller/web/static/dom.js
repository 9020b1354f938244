// Text only ever enters a page as a text node. The Content-Security-Policy forbids the other ways.

export const $ = (id) => document.getElementById(id);

function filled(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

export const html = (tag, attributes = {}, ...children) =>
  filled(document.createElement(tag), attributes, children);

export const svg = (tag, attributes = {}, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

/** Leaves equal text alone, so that a live region does not repeat itself and a selection stays. */
export function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

const shownKeys = new WeakMap();

/** Rebuilds a node's children only when what they show has changed. */
export function fill(node, data, build) {
  const key = JSON.stringify(data);
  if (shownKeys.get(node) === key) return;
  shownKeys.set(node, key);
  node.replaceChildren(...build(data));
}

/** A description list, from [term, value] pairs. A pair with no value is left out. */
export function fillFacts(node, pairs) {
  fill(node, pairs.filter(([, value]) => value), (shown) =>
    shown.map(([term, value]) => html("div", {}, html("dt", {}, term), html("dd", {}, value))),
  );
}

export function fillRows(body, rows) {
  fill(body, rows, () =>
    rows.map(([head, ...cells]) =>
      html("tr", {}, html("th", { scope: "row" }, head), ...cells.map((c) => html("td", {}, c))),
    ),
  );
}

/** Not `disabled`, which would drop the keyboard's focus. */
export const setEnabled = (button, enabled) => button.setAttribute("aria-disabled", !enabled);

export function onPress(button, action) {
  button.addEventListener("click", async () => {
    if (button.getAttribute("aria-disabled") === "true" || "working" in button.dataset) return;
    button.dataset.working = "";
    try {
      await action();
    } finally {
      delete button.dataset.working;
    }
  });
}

/** Resolves to whether the user agreed. */
export function confirmed(question, detail, verb, refusal = "Cancel") {
  const no = html("button", { type: "button", autofocus: "" }, refusal);
  const yes = html("button", { type: "button", class: "danger" }, verb);
  const dialog = html(
    "dialog",
    { "aria-labelledby": "question", "aria-describedby": "question-detail" },
    html("h2", { id: "question" }, question),
    html("p", { id: "question-detail" }, detail),
    html("div", { class: "buttons" }, no, yes),
  );
  no.onclick = () => dialog.close();
  yes.onclick = () => dialog.close("yes");
  document.body.append(dialog);
  dialog.showModal();
  return new Promise((resolve) => {
    dialog.onclose = () => {
      dialog.remove();
      resolve(dialog.returnValue === "yes");
    };
  });
}
