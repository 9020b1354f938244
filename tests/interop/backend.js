// A 2.0.1 back end on ocpp-rpc in strict mode. It prints what it hears, a JSON line each, and makes
// the calls that it reads from standard input.
const readline = require("node:readline");
const { RPCServer } = require("ocpp-rpc");

const say = (news) => console.log(JSON.stringify(news));
const server = new RPCServer({ protocols: ["ocpp2.0.1"], strictMode: true });
const now = () => new Date().toISOString();
const verdict = ({ idToken }) =>
  idToken ? { idTokenInfo: { status: idToken.idToken === "BAD" ? "Blocked" : "Accepted" } } : {};
const ANSWERS = {
  BootNotification: () => ({ status: "Accepted", interval: 300, currentTime: now() }),
  Heartbeat: () => ({ currentTime: now() }),
  Authorize: verdict,
  TransactionEvent: verdict,
};
let charger;

server.auth((accept, reject, { password }) => (String(password) === "upstream" ? accept() : reject(401)));
server.on("client", (client) => {
  charger = client;
  client.on("strictValidationFailure", ({ method, error }) => say({ failure: `${method}: ${error.message}` }));
  client.on("badMessage", ({ error }) => say({ failure: error.message }));
  client.handle(({ method, params }) => {
    say({ action: method, payload: params });
    return ANSWERS[method]?.(params) ?? {};
  });
});
server.listen(0, "127.0.0.1").then((listening) => say({ port: listening.address().port }));

readline
  .createInterface({ input: process.stdin })
  .on("line", (line) =>
    charger.call(...JSON.parse(line)).then(
      (reply) => say({ reply }),
      (error) => say({ reply: { error: error.message } }),
    ),
  )
  .on("close", () => process.exit());
