// A charger with two connectors that is in mid-session at first contact, and then reboots and loses
// its transaction. ocpp-rpc in strict mode: node takeover.js URL ID PROTOCOL TIME
const { RPCClient } = require("ocpp-rpc");

const [endpoint, identity, protocol, time] = process.argv.slice(2);
const is16 = protocol === "ocpp1.6";
const options = { endpoint, identity, password: "secret", protocols: [protocol] };
const client = new RPCClient({ ...options, strictMode: true, reconnect: false });
const seen = { failures: [], calls: [] };
const waiting = [];
const until = (holds) => new Promise((resolve) => waiting.push([holds, resolve]));
const now = () => time;
const setting = (name) => (/Level/.test(name) ? "3" : /Periods/.test(name) ? "24" : "A");
const each = (asked, extra) =>
  asked.map(({ component, variable }) => ({
    component,
    variable,
    attributeStatus: "Accepted",
    ...extra(variable.name),
  }));
let runs = true;

function sample() {
  const meterValue = [{ timestamp: now(), sampledValue: [{ value: is16 ? "1200" : 1200 }] }];
  return is16
    ? client.call("MeterValues", { connectorId: 2, transactionId: 41, meterValue })
    : client.call("TransactionEvent", {
        eventType: "Updated",
        seqNo: 9,
        timestamp: now(),
        triggerReason: "Trigger",
        transactionInfo: { transactionId: "41" },
        meterValue,
      });
}

const answers = {
  GetConfiguration: ({ key }) => ({
    configurationKey: key.map((key) => ({ key, readonly: true, value: setting(key) })),
  }),
  GetVariables: ({ getVariableData }) => ({
    getVariableResult: each(getVariableData, (name) => ({ attributeValue: setting(name) })),
  }),
  SetVariables: ({ setVariableData }) => ({ setVariableResult: each(setVariableData, () => ({})) }),
  GetTransactionStatus: () => ({ ongoingIndicator: runs, messagesInQueue: false }),
  TriggerMessage: ({ requestedMessage, connectorId, evse }) => {
    const has = runs && requestedMessage !== "StatusNotification" && (connectorId ?? evse.id) === 2;
    if (has) setImmediate(sample);
    return { status: has ? "Accepted" : "Rejected" };
  },
};

client.on("strictValidationFailure", ({ error }) => seen.failures.push(error.message));
client.handle(({ method, params }) => {
  seen.calls.push([method, params]);
  for (const [holds, resolve] of waiting) if (holds(method, params)) setImmediate(resolve);
  return answers[method]?.(params) ?? { status: "Accepted" };
});

async function main() {
  await client.connect();
  const served = until((_, params) => JSON.stringify(params).includes('"transactionId"'));
  const swept = until((_, params) => JSON.stringify(params).includes("MaxProfile"));
  await client.call("Heartbeat", {});
  await Promise.all([served, swept]);
  if (!is16) {
    runs = false;
    const asked = until((method) => method === "GetTransactionStatus");
    const chargingStation = { vendorName: "test", model: "test" };
    await client.call("BootNotification", { reason: "PowerUp", chargingStation });
    await asked;
  }
  await client.call("Heartbeat", {});
  await client.close();
  console.log(JSON.stringify(seen));
}

main().catch((error) => {
  console.error(error);
  process.exit(1);
});
