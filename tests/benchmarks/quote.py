"""One quote over 96 slots with its runnable schedule, on an empty and on a busy site."""

import cProfile
import statistics
import time
from contextlib import nullcontext

from controller.config.loading import load_config
from controller.station.session import Request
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
            median_s = statistics.median(_quote_s(bench, number) for number in range(QUOTES))
        if profile:
            profile.dump_stats(run.profile_path(f"quote-{count}"))
        run.report(
            f"{count} running: quote, schedule and booking, median CPU", median_s * 1e3, "ms", 1
        )
        bench.store.close()


def _quote_s(bench, number):
    # Each is different, and a second later, so that no answer can be reused.
    bench.wait(1)
    request = Request(energy_kwh=10 + number / 5, departure=bench.now() + _DAY_S)
    connector = bench.station.connector(site.PROBE, 1)
    began_s = time.process_time()
    bench.station.request(bench.now(), connector, request)
    took_s = time.process_time() - began_s
    assert connector.session.offer.request == request
    bench.commit()
    return took_s
