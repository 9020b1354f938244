"""`--from` and `--to`."""

from datetime import datetime
from zoneinfo import ZoneInfo

from controller.errors import InputError
from controller.slots import Instant


def instant(option: str, text: str, zone: ZoneInfo) -> Instant:
    """A date is its midnight, and a time with no offset is the site's."""
    try:
        moment = datetime.fromisoformat(text.strip())
        if not 1970 <= moment.year <= 2200:
            raise ValueError(text)
    except ValueError:
        raise InputError(
            f'{option}: "{text[:40]}" is not a time. '
            "Write it as 2030-01-07, 2030-01-07T17:00 or 2030-01-07T17:00+01:00."
        ) from None
    local = moment.replace(tzinfo=moment.tzinfo or zone)
    if local.utcoffset() != local.replace(fold=1).utcoffset() and local.hour:
        raise InputError(
            f'{option}: the clocks of {zone} skip or repeat "{text}". '
            f"Add its offset, as in {local.isoformat(timespec='minutes')}."
        )
    return local.timestamp()


def require_in_order(since: Instant | None, until: Instant | None) -> None:
    if since is not None and until is not None and until <= since:
        raise InputError("--to is not after --from. It is excluded: for one day, give the next.")
