"""A central system on the `ocpp` package with its defaults, which only answers."""

import asyncio
import logging
import sys
from contextlib import suppress

from ocpp.routing import on
from ocpp.v16 import ChargePoint, call_result
from websockets.asyncio.server import serve
from websockets.exceptions import ConnectionClosed


class Answering(ChargePoint):
    @on("MeterValues")
    def on_meter_values(self, **_):
        return call_result.MeterValues()


async def converse(socket):
    with suppress(ConnectionClosed):
        await Answering(socket.request.path, socket).start()


async def main(port):
    # With no pings, as in the other two servers, so that only the message is counted.
    server = await serve(converse, "127.0.0.1", port, subprotocols=["ocpp1.6"], ping_interval=None)
    await server.serve_forever()


if __name__ == "__main__":
    # It would log the benchmark's test of its port.
    logging.getLogger("websockets").setLevel(logging.CRITICAL)
    asyncio.run(main(int(sys.argv[1])))
