// One session as an ocpp-rpc client in strict mode: node session.js URL ID PROTOCOL
const { RPCClient } = require("ocpp-rpc");

const [endpoint, identity, protocol] = process.argv.slice(2);
const is16 = protocol === "ocpp1.6";
const client = new RPCClient({
  endpoint,
  identity,
  password: "secret",
  protocols: [protocol],
  strictMode: true,
  reconnect: false,
});
const seen = { failures: [], profiles: [] };
let onProfile = () => {};
const nextProfile = () => new Promise((resolve) => (onProfile = resolve));
const now = () => new Date().toISOString();
const accepted = () => ({ status: "Accepted" });
const variables = (asked, extra) =>
  asked.map(({ component, variable }) => ({
    component,
    variable,
    attributeStatus: "Accepted",
    ...extra(variable.name),
  }));

client.on("strictValidationFailure", ({ error }) => seen.failures.push(error.message));
client.handle("ClearChargingProfile", accepted);
client.handle("ChangeConfiguration", accepted);
client.handle("GetConfiguration", ({ params }) => ({
  configurationKey: params.key.map((key) => ({
    key,
    readonly: true,
    value: key.endsWith("Periods") ? "24" : "Current",
  })),
}));
client.handle("GetVariables", ({ params }) => ({
  getVariableResult: variables(params.getVariableData, (name) => ({
    attributeValue: name === "RateUnit" ? "W" : "24",
  })),
}));
client.handle("SetVariables", ({ params }) => ({
  setVariableResult: variables(params.setVariableData, () => ({})),
}));
client.handle("SetChargingProfile", ({ params }) => {
  seen.profiles.push(params.csChargingProfiles ?? params.chargingProfile);
  onProfile();
  return accepted();
});

async function session16() {
  await client.call("Authorize", { idTag: "TAG" });
  const scheduled = nextProfile();
  const start = { connectorId: 1, idTag: "TAG", meterStart: 1000, timestamp: now() };
  const { transactionId } = await client.call("StartTransaction", start);
  await scheduled;
  const meterValue = [{ timestamp: now(), sampledValue: [{ value: "1200" }] }];
  await client.call("MeterValues", { connectorId: 1, transactionId, meterValue });
  await client.call("StopTransaction", { transactionId, idTag: "TAG", meterStop: 1500, timestamp: now() });
}

async function session201() {
  const idToken = { idToken: "TAG", type: "ISO14443" };
  const event = (eventType, seqNo, value, rest) =>
    client.call("TransactionEvent", {
      eventType,
      seqNo,
      timestamp: now(),
      triggerReason: "Trigger",
      transactionInfo: { transactionId: "tx-a" },
      meterValue: [{ timestamp: now(), sampledValue: [{ value }] }],
      ...rest,
    });
  await client.call("Authorize", { idToken });
  const scheduled = nextProfile();
  await event("Started", 0, 1000, { idToken, evse: { id: 1 } });
  await scheduled;
  await event("Updated", 1, 1200);
  await event("Ended", 2, 1500);
}

async function main() {
  await client.connect();
  const defaulted = nextProfile();
  await client.call(
    "BootNotification",
    is16
      ? { chargePointVendor: "test", chargePointModel: "test" }
      : { reason: "PowerUp", chargingStation: { vendorName: "test", model: "test" } },
  );
  await defaulted;
  await client.call("Heartbeat", {});
  await (is16 ? session16() : session201());
  await client.close();
  console.log(JSON.stringify(seen));
}

main().catch((error) => {
  console.error(error);
  process.exit(1);
});
