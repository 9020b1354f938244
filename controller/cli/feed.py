"""The feed's part of `chargequote prices`."""

import asyncio
import sys
import time

from controller.config.model import Config
from controller.errors import ChargequoteError, InputError
from controller.feeds import schedule
from controller.feeds.failure import FeedError
from controller.feeds.kept import at_the_site
from controller.feeds.sources import SOURCES
from controller.slots import iso
from controller.tariffs import PriceRow


def fetch_once(config: Config) -> list[PriceRow]:
    """It stores nothing, since the state is the daemon's."""
    from controller.feeds.client import FeedClient

    feed, zone, now = config.tariff.feed, config.site.zone, time.time()
    if feed is None:
        raise InputError("--fetch needs a feed. Add a [tariff.feed] section.")
    source = SOURCES[feed.source]
    try:
        rows = at_the_site(asyncio.run(FeedClient().fetch(config, feed, now)), config)
    except FeedError as error:
        wait = f" Try again after {iso(now + error.wait_s, zone)}." if error.wait_s else ""
        raise ChargequoteError(f"{source.name}: {error}.{wait}") from None
    prices = [row.price_per_kwh for row in rows]
    print(
        f"note: {source.name} gave {len(rows)} prices from {iso(rows[0].start, zone)} to "
        f"{iso(rows[-1].end, zone)}. With factor and surcharge, a kWh costs {min(prices):z.4f} to "
        f"{max(prices):z.4f} {config.site.currency}.",
        file=sys.stderr,
    )
    until, due = schedule.covered_until(rows, now), schedule.due_at(now, source, config.site.id)
    if until < schedule.wanted_until(now, source, config.site.id):
        print(f"warning: it lacks the prices from {iso(until, zone)}.", file=sys.stderr)
    elif now < due:
        print(f"note: the daemon asks for tomorrow's at {iso(due, zone)}.", file=sys.stderr)
    return rows
