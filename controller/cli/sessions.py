import csv
import json
import sys
from decimal import Decimal

from controller.cli.options import AsJson, ConfigFile
from controller.config.loading import load_config

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def sessions(path: ConfigFile, as_json: AsJson = False) -> None:
    """List the stored sessions as CSV, also while the daemon runs."""
    from controller.store.export import COLUMNS, session_rows

    site = load_config(path).site
    if not site.state_dir.is_dir():
        print(f"note: no daemon has run on {site.state_dir}; see site.state_dir.", file=sys.stderr)
    rows = session_rows(site.state_dir, site.zone)
    if as_json:
        print(json.dumps(list(rows), indent=2, default=float))
        return
    cells = [[_cell(row[column]) for column in COLUMNS] for row in rows]
    csv.writer(sys.stdout, lineterminator="\n").writerows([COLUMNS, *cells])


def _cell(value: object) -> object:
    if isinstance(value, list):
        return " ".join(value)
    if isinstance(value, Decimal):
        return f"{value:f}"
    # A spreadsheet would run it.
    return f"'{value}" if isinstance(value, str) and value.startswith(_FORMULA_STARTS) else value
