"""A back end that accepts all and counts the readings: python -m … FOLDER PORT"""

import asyncio
import itertools
import json
import ssl
import sys
from contextlib import suppress
from http import HTTPStatus
from pathlib import Path

from websockets.asyncio.server import serve
from websockets.exceptions import ConnectionClosed

_ACCEPTED = {"status": "Accepted"}


async def main(folder, port):
    ids, counts = itertools.count(1), {"boots": 0, "readings": 0, "starts": 0}

    def answer(action, payload):
        counts["readings"] += action == "MeterValues" or payload.get("eventType") == "Updated"
        counts["starts"] += action == "StartTransaction" or payload.get("eventType") == "Started"
        if action == "BootNotification":
            counts["boots"] += 1
            return _ACCEPTED | {"interval": 300}
        if action == "StartTransaction":
            return {"transactionId": next(ids), "idTagInfo": _ACCEPTED}
        return {"idTokenInfo": _ACCEPTED} if "idToken" in payload else {}

    async def converse(link):
        with suppress(ConnectionClosed):
            async for text in link:
                _, call_id, action, payload = json.loads(text)
                await link.send(json.dumps([3, call_id, answer(action, payload)]))

    def tell_counts(link, request):
        return link.respond(HTTPStatus.OK, json.dumps(counts)) if request.path == "/" else None

    tls = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    tls.load_cert_chain(folder / "server.pem")
    options = {"subprotocols": ["ocpp1.6", "ocpp2.0.1"], "process_request": tell_counts}
    async with serve(converse, "127.0.0.1", port, ssl=tls, ping_interval=None, **options) as server:
        await server.serve_forever()


if __name__ == "__main__":
    asyncio.run(main(Path(sys.argv[1]), int(sys.argv[2])))
