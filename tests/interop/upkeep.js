// An ocpp-rpc client in strict mode that agrees to all an operator asks: node upkeep.js URL PROTOCOL
const { RPCClient } = require("ocpp-rpc");

const [endpoint, protocol] = process.argv.slice(2);
const options = { identity: "A", password: "secret", strictMode: true, reconnect: false };
const client = new RPCClient({ endpoint, protocols: [protocol], ...options });
const agreed = (asked, more) =>
  asked.map(({ component, variable }) => ({ component, variable, attributeStatus: "Accepted", ...more }));
const answers = {
  UnlockConnector: () => ({ status: "Unlocked" }),
  GetConfiguration: ({ key = ["Any"] }) => ({ configurationKey: [{ key: key[0], readonly: false, value: "7" }] }),
  GetVariables: (call) => ({ getVariableResult: agreed(call.getVariableData, { attributeValue: "7" }) }),
  SetVariables: (call) => ({ setVariableResult: agreed(call.setVariableData) }),
};

client.on("strictValidationFailure", ({ error }) => console.log(error.message));
client.on("close", () => process.exit());
client.handle(({ method, params }) => answers[method]?.(params) ?? { status: "Accepted" });
const boot =
  protocol === "ocpp1.6"
    ? { chargePointVendor: "v", chargePointModel: "m" }
    : { reason: "PowerUp", chargingStation: { vendorName: "v", model: "m" } };
client.connect().then(() => client.call("BootNotification", boot));
