import sys
from collections.abc import Iterable
from typing import Annotated

import typer

from controller.cli.moments import instant, require_in_order
from controller.cli.options import AsJson, ConfigFile
from controller.cli.spreadsheet import print_csv, print_json
from controller.config.loading import load_config
from controller.errors import InputError

From = Annotated[
    str | None,
    typer.Option("--from", help="Only sessions that started at this date or time, or later."),
]
To = Annotated[str | None, typer.Option("--to", help="Only sessions that started before this.")]
Driver = Annotated[
    list[str] | None,
    typer.Option(help="Only this driver's: a name, a tag, or a number such as '#12'. Repeatable."),
]
Totals = Annotated[bool, typer.Option("--totals", help="One row for each driver and currency.")]
By = Annotated[
    str | None, typer.Option(help="Energy, revenue, VAT and cost by: day, month or driver.")
]
Search = Annotated[
    list[str] | None, typer.Option(help="Only sessions that hold each of these words. Repeatable.")
]
Excel = Annotated[
    bool, typer.Option("--excel", help="Mark the CSV as UTF-8, and write times as spreadsheets do.")
]
DecimalComma = Annotated[
    bool,
    typer.Option("--decimal-comma", help="As --excel, with 1,50 and semicolons between cells."),
]


def sessions(
    path: ConfigFile,
    start: From = None,
    end: To = None,
    driver: Driver = None,
    totals: Totals = False,
    excel: Excel = False,
    decimal_comma: DecimalComma = False,
    as_json: AsJson = False,
    by: By = None,
    search: Search = None,
) -> None:
    """List the stored sessions, or total them by driver, as CSV. Also while the daemon runs."""
    from controller.bills import history, spreadsheet
    from controller.store import export
    from controller.store.drivers import Drivers
    from controller.store.enrolled import with_enrolled

    if by is not None and (totals or by not in list(history.By)):
        raise InputError("--by: give day, month or driver, and leave out --totals.")
    if as_json and (excel or decimal_comma):
        raise InputError("--excel and --decimal-comma are for CSV. Leave them out with --json.")
    config = with_enrolled(load_config(path, with_curve=False))
    site = config.site
    since = None if start is None else instant("--from", start, site.zone)
    until = None if end is None else instant("--to", end, site.zone)
    require_in_order(since, until)
    if not site.state_dir.is_dir():
        print(f"note: no daemon has run on {site.state_dir}; see site.state_dir.", file=sys.stderr)
    drivers = Drivers(site.state_dir, config.drivers)
    rows: Iterable[export.Row]
    rows = export.session_rows(site.state_dir, site.zone, drivers, since=since, until=until)
    if driver:
        wanted = {drivers.find(each) for each in driver}
        rows = (row for row in rows if row["driver"] in wanted)
    rows = history.matching(rows, " ".join(search)) if search else rows
    columns: tuple[str, ...] = export.COLUMNS
    if totals:
        rows, columns = export.totals_by_driver(rows), export.TOTAL_COLUMNS
    elif by:
        sums = history.Sums(history.By(by), site, rows)
        rows, columns = sums.rows(), sums.columns
    elif excel or decimal_comma:
        rows = spreadsheet.with_wall_times(rows, export.TIME_COLUMNS)
    if as_json:
        print_json(rows)
    else:
        print_csv(rows, columns, excel or decimal_comma, decimal_comma)
