"""Which stored sessions go on which statement or receipt."""

from collections.abc import Iterable

from controller.bills.bill import Account, Bill
from controller.bills.periods import Period
from controller.config.model import Config
from controller.station.records import SessionRecord
from controller.store.drivers import Drivers
from controller.store.store import stored_sessions

Stored = Iterable[tuple[SessionRecord, str]]


def in_month(config: Config, month: Period, tag: str | None = None) -> Stored:
    since, until = month.span(config.site.zone)
    return stored_sessions(config.site.state_dir, since=since, until=until, tag=tag)


def ended(config: Config, session_id: int) -> list[tuple[SessionRecord, str]]:
    """That one session, or none."""
    found = stored_sessions(config.site.state_dir, session_id=session_id)
    return [(session, currency) for session, currency in found if session.ended_at is not None]


def accounts(config: Config, sessions: Stored) -> list[Account]:
    """One for each driver and currency, in the order of their names."""
    site, drivers = config.site, Drivers(config.site.state_dir, config.drivers)
    groups: dict[tuple[str | None, str], list[SessionRecord]] = {}
    for session, currency in sessions:
        groups.setdefault((drivers.of(session), currency), []).append(session)
    found = []
    for (driver, currency), group in groups.items():
        bills = [Bill.of(each, currency, site) for each in group if each.ended_at is not None]
        found.append(Account(driver, currency, bills, running=len(group) - len(bills)))
    return sorted(found, key=lambda account: ((account.driver or "").casefold(), account.currency))
