from dataclasses import asdict
from typing import Annotated

import typer

from controller.cli.moments import instant, require_in_order
from controller.cli.options import AsJson, ConfigFile
from controller.cli.spreadsheet import print_csv, print_json
from controller.config.loading import load_config
from controller.errors import InputError
from controller.slots import iso

From = Annotated[str | None, typer.Option("--from", help="Only those in force from this time on.")]
To = Annotated[str | None, typer.Option("--to", help="Only those that started before this.")]
DecimalComma = Annotated[
    bool, typer.Option("--decimal-comma", help="Write 1,50, and semicolons between cells.")
]

COLUMNS = ("start", "end", "cause", "cap_kw", "peak_kw", "settled_peak_kw", "grid_peak_kw")


def curtailments(
    path: ConfigFile,
    start: From = None,
    end: To = None,
    decimal_comma: DecimalComma = False,
    as_json: AsJson = False,
) -> None:
    """List each limit and dimming, with the highest power under it. Also while the daemon runs."""
    from controller.store.curtailments import stored

    site = load_config(path, with_curve=False).site
    since = None if start is None else instant("--from", start, site.zone)
    until = None if end is None else instant("--to", end, site.zone)
    require_in_order(since, until)
    if not site.state_dir.is_dir():
        # An empty list would pass for proof that there were none.
        raise InputError(f"no daemon has run on {site.state_dir}. Check site.state_dir.")
    records = (
        asdict(each)
        | {
            "start": iso(each.started_at, site.zone),
            "end": None if each.ended_at is None else iso(each.ended_at, site.zone),
        }
        for each in stored(site.state_dir, since, until)
    )
    rows = ({column: record[column] for column in COLUMNS} for record in records)
    if as_json:
        print_json(rows)
    else:
        print_csv(rows, COLUMNS, decimal_comma, decimal_comma)
