"""Telling the operator where prices are missing."""

from collections.abc import Sequence
from zoneinfo import ZoneInfo

from controller.slots import iso
from controller.tariffs.tariff import Gap

# Tomorrow's prices come out some seven hours before today's end, at the latest.
LOOKAHEAD_S = 6 * 3600
_MAX_NAMED = 3


def gap_warning(gaps: Sequence[Gap], zone: ZoneInfo) -> str | None:
    if not gaps:
        return None
    named = [f"from {iso(start, zone)} to {iso(end, zone)}" for start, end in gaps[:_MAX_NAMED]]
    more = f" and in {len(gaps) - _MAX_NAMED} more gaps" if len(gaps) > _MAX_NAMED else ""
    return (
        f"energy prices are missing {', '.join(named)}{more}; "
        "tariff.periods and tariff.price_per_kwh apply there"
    )
