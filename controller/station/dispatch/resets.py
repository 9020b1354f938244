"""Changes that touch every booking: a start, a jump of the clock, and a new configuration."""

from controller.config.model import Config
from controller.errors import InputError
from controller.policy import Policy
from controller.slots import Instant
from controller.station.dispatch import events
from controller.station.dispatch.rooms import Rooms
from controller.station.records import Snapshot


def restore(rooms: Rooms, snapshot: Snapshot) -> None:
    rooms.delivery.prices.tariff.push(snapshot.prices or (), rooms.site.now)
    rooms.capacity.follow_time()
    rooms.recorder.restore(snapshot)
    for charger in rooms.site.chargers.values():
        events.note_link(rooms, charger, online=False)


def follow_clock(rooms: Rooms, now: Instant, seconds: int) -> None:
    site, journal = rooms.site, rooms.journal
    site.set_time(now)
    journal.announce("clock_jumped", seconds=seconds)
    for connector in site.connectors:
        deal = rooms.sales.at(connector)
        # After a power cut, a clock that leaps ahead has caught up with the stored times.
        has_caught_up = deal and deal.session.restored and seconds > 0
        connector.charger.follow_clock(site.now)
        rooms.control.limiter(connector).follow_clock(0 if has_caught_up else seconds)
        journal.save_charger(connector.charger)
        if deal:
            for part in () if has_caught_up else (deal.session, deal.allocation, deal):
                part.shift(seconds)
            deal.session.forget_recent()
            journal.save_session(deal.session)
    journal.follow_clock()
    rooms.capacity.reopen()
    _book_afresh(rooms)
    rooms.capacity.follow_time()
    rooms.capacity.follow_clock()


def take_up(rooms: Rooms, config: Config, policy: Policy) -> None:
    site, entries = rooms.site, {entry.id: entry for entry in config.chargers}
    for name, charger in site.chargers.items():
        kept = entries[name].connectors if name in entries else 0
        loses_one = any(map(rooms.sessions.at, charger.connectors[kept:]))
        if loses_one or (rooms.sessions.unplaced(charger) and not kept):
            raise InputError(
                f'chargers: "{name}" has a session on a connector that would be removed, and '
                "would draw with no budget. Stop that session first."
            )
    pairs = ((c, entries.get(name, c.config)) for name, c in site.chargers.items())
    changed = [c for c, entry in pairs if entry is not c.config and entry != c.config]
    site.configure(config)
    rooms.capacity.configure()
    rooms.delivery.configure(policy)
    _book_afresh(rooms)
    for charger in changed:
        rooms.control.rewrite_all(charger)
    rooms.journal.follow_configuration()
    rooms.capacity.follow_time()
    rooms.capacity.forget_silent_meter()
    rooms.capacity.expect_meter()


def _book_afresh(rooms: Rooms) -> None:
    rooms.agenda.clear()
    rooms.control.reopen()
    rooms.delivery.reopen()
