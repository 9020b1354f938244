// For the benchmarks, an ocpp-rpc server in strict mode that only answers: node baseline.js PORT
const { RPCServer } = require("ocpp-rpc");

const server = new RPCServer({ protocols: ["ocpp1.6"], strictMode: true, pingIntervalMs: 3600000 });
server.on("client", (client) => client.handle("MeterValues", () => ({})));
server.listen(Number(process.argv[2]), "127.0.0.1");
