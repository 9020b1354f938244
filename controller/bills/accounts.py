"""Which stored sessions go on which statement or receipt."""

from collections.abc import Iterable
from decimal import Decimal

from controller.bills.bill import Account, Bill, price_per_kwh
from controller.bills.periods import Period
from controller.config.model import Config
from controller.slots import Instant, iso
from controller.station.records import SessionRecord
from controller.store.drivers import Drivers
from controller.store.export import Row
from controller.store.store import stored_sessions

Stored = Iterable[tuple[SessionRecord, str]]


def in_month(config: Config, month: Period, tag: str | None = None) -> Stored:
    since, until = month.span(config.site.zone)
    return stored_sessions(config.site.state_dir, since=since, until=until, tag=tag)


def ended(config: Config, session_id: int) -> list[tuple[SessionRecord, str]]:
    """That one session, or none."""
    found = stored_sessions(config.site.state_dir, session_id=session_id)
    return [(session, currency) for session, currency in found if session.ended_at is not None]


def by_month(config: Config, tag: str, since: Instant) -> list[Row]:
    """A card's ended sessions in brief, the newest first."""
    zone = config.site.zone
    months: dict[tuple[str, str], list[SessionRecord]] = {}
    for session, currency in stored_sessions(config.site.state_dir, since=since or None, tag=tag):
        if session.ended_at is not None:
            month = str(Period.month_of(session.started_at, zone))
            months.setdefault((month, currency), []).insert(0, session)
    return [
        {
            "month": month,
            "currency": currency,
            **_sums(sessions),
            "sessions": [
                {"id": s.id, "started": iso(s.started_at, zone), "price_per_kwh": price_per_kwh(s)}
                | _sums([s])
                for s in sessions
            ],
        }
        for (month, currency), sessions in sorted(months.items(), reverse=True)
    ]


def _sums(sessions: list[SessionRecord]) -> Row:
    return {
        "delivered_kwh": round(sum(round(s.meter.delivered_kwh, 3) for s in sessions), 3),
        "billed": float(sum(session.billed or Decimal(0) for session in sessions)),
    }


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
