"""What the subcommands that read a session log share."""

import re
import sys
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from controller.config.backtest import ROLES, ValueModel
from controller.config.model import Config
from controller.errors import InputError
from controller.textfile import zones
from controller.textfile.cells import DateOrder
from controller.textfile.numbers import DecimalMark

if TYPE_CHECKING:
    from controller.backtest.log import SessionLog

_MAX_REASONS = 10

LogFile = Annotated[Path, typer.Argument(metavar="LOG", help="Sessions, as CSV, JSON or xlsx.")]
Columns = Annotated[
    list[str] | None,
    typer.Option("--column", metavar="ROLE=TITLE", help=f"Repeatable. Roles: {', '.join(ROLES)}."),
]
Dates = Annotated[DateOrder | None, typer.Option(help="For dates that could be read two ways.")]
Days = Annotated[int | None, typer.Option(min=1, max=36500, help="Only the first days.")]
Decimal = Annotated[DecimalMark | None, typer.Option(help="For numbers such as 1,250.")]
Zone = Annotated[str | None, typer.Option(help="Of times that name none, such as UTC.")]
Capacity = Annotated[float | None, typer.Option(help="In place of site.capacity_kw.")]
Values = Annotated[ValueModel, typer.Option(help="For values that the log lacks.")]


def load_log(
    path: Path,
    config: Config,
    columns: list[str] | None,
    dates: DateOrder | None,
    decimal: DecimalMark | None = None,
    zone: str | None = None,
) -> "SessionLog":
    from controller.backtest.instance import price_notes
    from controller.backtest.log import read_log

    mapping: dict[str, str] = {}
    for entry in columns or []:
        role, _, title = entry.partition("=")
        if role.strip() not in ROLES or not title.strip():
            raise InputError(
                f'--column: "{entry}" is not ROLE=TITLE with one of {", ".join(ROLES)}.'
            )
        if mapping.setdefault(role.strip(), title) != title:
            raise InputError(f"--column: {role.strip()} is given two titles. Leave one out.")
    try:
        unsaid_zone = zones.of_cell(zone, config.site.zone) if zone else None
    except zones.ZoneError as error:
        raise InputError(f"--zone: {error}.") from None
    log = read_log(path, config.site.zone, mapping, dates, decimal, unsaid_zone)
    reasons = _reasons(log.skipped)
    if not log.sessions:
        why = [*reasons[:1], *log.notes] or ["It has a header and no rows."]
        raise InputError(f"{path}: no row can be used. {' '.join(why)}")
    tell(reasons)
    tell(price_notes(log.sessions, config))
    return log


def _reasons(skipped: list[tuple[int, str]]) -> list[str]:
    """The commonest first. Those that differ only in the cell that they quote count as one."""
    counts, firsts = Counter[str](), dict[str, tuple[int, str]]()
    for row, reason in skipped:
        kind = re.sub('".*"', "", reason)
        counts[kind] += 1
        firsts.setdefault(kind, (row, reason))
    return [
        f"Skipped {count} from row {firsts[kind][0]} on: {firsts[kind][1]}."
        for kind, count in counts.most_common(_MAX_REASONS)
    ]


def with_capacity(config: Config, capacity_kw: float | None) -> Config:
    if capacity_kw is None:
        return config
    if not 0.1 <= capacity_kw <= 1e6:
        raise InputError("--capacity-kw: should be from 0.1 to 1000000.")
    return config.changed("site", capacity_kw=capacity_kw)


def tell(lines: Iterable[str]) -> None:
    for line in lines:
        # A log's text must not steer the terminal.
        print("".join(c if c.isprintable() else "?" for c in line), file=sys.stderr)


def require_writable(path: Path | None, *inputs: Path) -> None:
    """Before the work, so that a long run is not lost to a wrong path."""
    if path is None:
        return
    if path.is_dir() or not path.parent.is_dir():
        raise InputError(f"{path}: not a file in a folder that exists. Give another path.")
    if path.exists() and any(other.exists() and path.samefile(other) for other in inputs):
        raise InputError(f"{path}: is an input of this command. Give another path.")


def write_file(path: Path, lines: Iterable[str]) -> None:
    """Whole or not at all, since a daemon may read it at any time."""
    target = path.resolve()
    # A pipe or a device cannot be replaced.
    draft = (
        target.with_name(f".{target.name}.part")
        if target.is_file() or not target.exists()
        else path
    )
    try:
        with draft.open("w", encoding="utf-8") as file:
            file.writelines(lines)
        if draft != path:
            draft.replace(target)
    except OSError as error:
        raise InputError(f"{path}: not written ({error.strerror}).") from None
