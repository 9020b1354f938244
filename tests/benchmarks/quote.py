"""One quote over 96 slots with its runnable schedule, on an empty and on a busy site."""

import cProfile
import statistics
import time
from contextlib import nullcontext

from controller.config.loading import load_config
from controller.station.records import Request
from tests.benchmarks.harness import site
from tests.benchmarks.harness.run import Run
from tests.support.bench import Bench

QUOTES = 300
_DAY_S = 86_400


async def measure(run: Run):
    for count in (1, *run.sizes):
        path = site.write(run.subfolder(f"site-{count}"), max(count, 10))
        bench = Bench(load_config(path))
        bench.connect(site.PROBE, *site.charger_ids(count))
        for name in site.charger_ids(count):
            bench.start(name, site.tag_at(name))
        bench.start(site.PROBE)
        with cProfile.Profile() if run.profile_dir else nullcontext() as profile:
            times_s = [_quote_s(bench, number) for number in range(QUOTES)]
        if profile:
            profile.dump_stats(run.profile_path(f"quote-{count}"))
        alone_ms, booked_ms = (1000 * statistics.median(s) for s in zip(*times_s, strict=True))
        run.report(f"{count} running: a quote with its schedule, median CPU", alone_ms, "ms", 1)
        run.report(f"{count} running: the same, booked and announced", booked_ms, "ms")
        bench.store.close()


def _quote_s(bench, number):
    # Each is different and later, so that no answer can be reused. All are over before the other
    # chargers' silence has their ratings reserved.
    bench.wait(0.5)
    station, now = bench.station, bench.now()
    connector = station.connector(site.PROBE, 1)
    asked, booked = (
        Request(energy_kwh=kwh + number / 5, departure=now + _DAY_S) for kwh in (10, 10.1)
    )
    began_s = time.process_time()
    estimate = station.estimate(now, connector, asked)
    between_s = time.process_time()
    station.request(now, connector, booked)
    ended_s = time.process_time()
    assert estimate["schedule"]
    assert connector.session.offer.request == booked
    bench.commit()
    return between_s - began_s, ended_s - between_s
