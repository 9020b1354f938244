import csv
import json
import sys
import time
from typing import Annotated

import typer

from controller.cli.moments import instant, require_in_order
from controller.cli.options import AsJson, ConfigFile
from controller.config.loading import load_config
from controller.errors import InputError, StoreError
from controller.slots import SlotGrid, iso

MAX_SLOTS = 600_000
_DAY_S = 86_400

From = Annotated[
    str | None, typer.Option("--from", help="A date or a time, in ISO 8601. By default, now.")
]
To = Annotated[
    str | None, typer.Option("--to", help="Excluded. By default, 24 hours after --from.")
]
Fetch = Annotated[bool, typer.Option("--fetch", help="Ask the feed now, and explain the outcome.")]


def prices(
    path: ConfigFile,
    start: From = None,
    end: To = None,
    as_json: AsJson = False,
    fetch: Fetch = False,
) -> None:
    """Show the energy price of each slot, and where it comes from."""
    from controller.cli.feed import fetch_once
    from controller.feeds.kept import SETTING, Kept, at_the_site
    from controller.store.store import stored_setting, stored_site
    from controller.tariffs import Tariff
    from controller.tariffs.gaps import gap_warning
    from controller.tariffs.price_file import read_price_file

    config = load_config(path, with_curve=False)
    site, zone = config.site, config.site.zone
    since = time.time() if start is None else instant("--from", start, zone)
    grid = SlotGrid.local(site.slot_minutes, zone, since)
    first = grid.index(since)
    until = grid.start(first) + _DAY_S if end is None else instant("--to", end, zone)
    require_in_order(since, until)
    slots = range(first, grid.index(until) + (grid.start(grid.index(until)) < until))
    if len(slots) > MAX_SLOTS:
        raise InputError(f"--from and --to span more than {MAX_SLOTS} slots. Ask for less.")

    file, tariff = read_price_file(config), Tariff(config.tariff, zone, grid)
    fetched = fetch_once(config) if fetch else []
    try:
        if config.tariff.feed and not fetch:
            kept = Kept.restored(stored_setting(site.state_dir, SETTING), config)
            fetched = at_the_site(kept.rows, config)
        tariff.push(stored_site(site.state_dir).prices or (), since)
    except StoreError as error:
        print(f"warning: prices that the daemon stored are left out: {error}", file=sys.stderr)
    tariff.load(file.rows, fetched)
    if config.tariff.feed and not fetched:
        print("warning: the daemon has stored no fetched prices. Try --fetch.", file=sys.stderr)
    if file.rows:
        print(f"note: {config.tariff.file}: {file.summary}.", file=sys.stderr)
    gaps = tariff.gaps(grid.start(first), grid.start(slots.stop))
    missing = gap_warning(gaps, zone) if tariff.loaded or tariff.pushed else None
    for warning in filter(None, (*file.warnings, missing)):
        print(f"warning: {warning}.", file=sys.stderr)

    rows = [
        {
            "start": iso(grid.start(slot), zone),
            "end": iso(grid.start(slot + 1), zone),
            "price_per_kwh": round(price, 10),
            "source": "+".join(tariff.sources(slot)),
        }
        for slot, price in zip(slots, tariff.prices(first, len(slots)).tolist(), strict=True)
    ]
    if as_json:
        print(json.dumps(rows, indent=2))
    else:
        csv.writer(sys.stdout, lineterminator="\n").writerows([rows[0], *map(dict.values, rows)])
