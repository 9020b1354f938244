"""Changes under a running site that touch every booking: of its clock, or its configuration."""

import math

from controller.config.model import Config
from controller.errors import InputError
from controller.policy import Policy
from controller.slots import Instant
from controller.station import steering
from controller.station.site import Site


def follow_clock(site: Site, now: Instant, seconds: int) -> None:
    site.now = math.floor(now)
    site.announce("clock_jumped", seconds=seconds)
    for connector in site.connectors:
        session = connector.session
        # After a power cut, a clock that leaps ahead has caught up with the stored times.
        if not (session and session.restored and seconds > 0):
            connector.default.shift(seconds)
            connector.transaction.shift(seconds)
            connector.applied = connector.applied.shifted(seconds)
            if session:
                session.shift(seconds)
        connector.charger.needs_clock = True
        connector.charger.outage, connector.held_offline = (site.now, math.inf), None
        connector.last_register, connector.in_doubt = None, ()
        connector.empty_since = connector.stop_at = connector.clipped_since = None
        site.save(session or connector.charger)
    site.unsaved.leisurely = dict.fromkeys(site.unsaved.leisurely, site.now)
    site.open_ledgers()
    site.advance(now)


def take_up(site: Site, config: Config, policy: Policy) -> None:
    entries = {entry.id: entry for entry in config.chargers}
    for name, charger in site.chargers.items():
        kept = entries[name].connectors if name in entries else 0
        if any(c.session for c in charger.connectors[kept:]) or (charger.unplaced and not kept):
            raise InputError(
                f'chargers: "{name}" has a session on a connector that would be removed, and '
                "would draw with no budget. Stop that session first."
            )
    changed = [c for name, c in site.chargers.items() if c.config != entries.get(name, c.config)]
    tariff = site.tariff
    site.configure(config, policy)
    site.tariff.load(tariff.loaded)
    site.tariff.push(tariff.pushed, site.now)
    for charger in changed:
        steering.mark_stale(charger)
    _forget_removed(site)
    site.reconfigured = True
    site.advance(site.now)


def _forget_removed(site: Site) -> None:
    present = set(site.connectors)
    site.clipped = {connector: None for connector in site.clipped if connector in present}
    site.changed = {connector: None for connector in site.changed if connector in present}
    for (name, charger_id, number), message in list(site.alarms.items()):
        charger = site.chargers.get(charger_id or "")
        if charger_id and not (charger and (number is None or charger.connector(number))):
            del site.alarms[name, charger_id, number]
            place = {"charger": charger_id, "connector": number}
            site.announce("alarm", alarm=name, active=False, **place, message=message)
