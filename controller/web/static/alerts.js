// What is wrong, who is told, and what they were told.

import { call } from "./api.js";
import { badge, command, follow, tell } from "./operations.js";
import { $, fill, html, onPress, setText } from "./dom.js";
import { count, dated, words } from "./format.js";

function list(node, items, build, otherwise) {
  const none = otherwise ? [html("li", { class: "quiet" }, otherwise)] : [];
  fill(node, items, () => (items.length ? items.map((item) => html("li", {}, ...build(item))) : none));
}

const failed = (failure) => (failure ? [badge("Failed", "bad"), ` ${words(failure)}.`] : []);

follow("Alerts", async () => {
  const { offline_minutes: minutes, recipients, problems, sent } = await call("api/alerts");
  const offline = `a charger that is offline for ${count(minutes, "minute")}`;
  setText($("what"), `Of each alarm, ${offline}, a shortfall that is the site's fault, and their end.`);
  $("nobody").hidden = recipients.length > 0;
  $("test").hidden = !recipients.length;
  list($("problems"), problems, (text) => [`${text}.`], "Nothing.");
  list($("recipients"), recipients, (r) => [html("p", {}, html("code", {}, `${r.service}://…`), " ", ...failed(r.failure))]);
  const message = ({ time, service, failure, title, body }) => [
    html("p", {}, html("strong", {}, title), " ", html("span", { class: "quiet" }, `${dated(time)}, by ${service}`), " ", ...failed(failure)),
    html("pre", {}, body),
  ];
  list($("sent"), sent, message, "None since the daemon started.");
});

onPress($("test"), async () => {
  const results = await command("api/alerts/test", {}, "Sent. Check that it has arrived.");
  const failure = results?.find((result) => result.failure);
  if (failure) tell(`Not sent by ${failure.service}: ${failure.failure}.`, "bad");
});
