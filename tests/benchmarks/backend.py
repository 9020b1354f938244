"""What a back end adds: the same site without one, and with one over TLS."""

import asyncio
import json
import ssl
import time
from http.client import HTTPSConnection

import trustme

from tests.benchmarks.harness import servers, site
from tests.benchmarks.harness.fleet import METER_INTERVAL_S, Fleet
from tests.benchmarks.harness.run import Run, percentile, until

STARTS = 100
# The gateway bills, so that both sites do the same planning.
_SECTION = '[backend]\nurl = "wss://127.0.0.1:{}/ocpp"\nca_file = "{}"\nbilling = "gateway"'
_SECTION += '\noffline = "accept"'


async def measure(run: Run):
    count = run.sizes[-1]
    alone = await _figures(run, "alone", count)
    folder = run.subfolder("backend")
    write_certificates(folder)
    command = [*servers.module("tests.benchmarks.harness.backend"), folder]
    async with servers.other_server(command, folder) as backend:

        async def has_had(name, number):
            def has():
                return counts(folder, backend.port)[name] == number

            await until(has, f"{number} {name} at the back end", every_s=1)

        extra = _SECTION.format(backend.port, folder / "ca.pem")
        relayed = await _figures(run, "relayed", count, extra, has_had)
    for (name, unit), value in alone.items():
        run.report(f"{count} chargers: {name}, alone", value, unit)
        run.report(f"{count} chargers: {name}, with a back end", relayed[name, unit], unit)


def write_certificates(folder):
    authority = trustme.CA()
    authority.cert_pem.write_to_path(folder / "ca.pem")
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(
        folder / "server.pem"
    )


def counts(folder, port):
    tls = ssl.create_default_context(cafile=folder / "ca.pem")
    connection = HTTPSConnection("127.0.0.1", port, context=tls)
    try:
        connection.request("GET", "/")
        return json.load(connection.getresponse())
    finally:
        connection.close()


async def _figures(run, name, count, extra="", has_had=None):
    fleet = Fleet(count)
    async with (
        servers.broker(run) as mqtt_port,
        servers.daemon(run, run.subfolder(name), count, mqtt_port, extra) as server,
    ):
        await fleet.come_online(server.port)
        if has_had:
            await has_had("boots", count)
        await fleet.start_sessions()
        await fleet.quiet()
        if has_had:
            await has_had("starts", count)
        # A round goes first, so that the measured one inherits as much work as it leaves.
        await fleet.sample_in_real_time(rounds=1)
        began_s, readings_s = server.cpu_s, await _timed_round(fleet)
        used_s, starts_s = server.cpu_s - began_s, []
        for charger in fleet.chargers[:STARTS]:
            await charger.stop()
            await asyncio.sleep(0.1)
            starts_s.append(await _timed(charger.start, site.tag_at(charger.name)))
        if has_had:
            await has_had("readings", 2 * count)
            await has_had("starts", count + len(starts_s))
        figures = {
            ("share of a core", "%"): used_s / METER_INTERVAL_S * 100,
            ("peak memory", "MiB"): server.resident_mib(peak=True),
        }
    for what, waits_s in (("a reading", readings_s), ("a start", starts_s)):
        figures[f"reply to {what}, median", "ms"] = percentile(waits_s, 0.5) * 1000
        figures[f"reply to {what}, p99", "ms"] = percentile(waits_s, 0.99) * 1000
    return figures


async def _timed_round(fleet):
    began, gap_s, waits_s = time.monotonic(), METER_INTERVAL_S / len(fleet.chargers), []
    for number, charger in enumerate(fleet.chargers, start=1):
        await asyncio.sleep(began + number * gap_s - time.monotonic())
        waits_s.append(await _timed(charger.sample))
    return waits_s


async def _timed(call, *arguments):
    began = time.monotonic()
    await call(*arguments)
    return time.monotonic() - began
