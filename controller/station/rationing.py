"""Sharing out a loss of capacity, and its return. Earlier promises come first."""

from controller.station import delivery, quotes
from controller.station.connector import Connector
from controller.station.session import QuoteState, Session
from controller.station.site import Site


def make_room(site: Site) -> None:
    """Bring the plan within the capacity: withdraw open quotes, then move or cut the newest."""
    if site.plan.overbooked().any():
        for connector in site.connectors:
            if connector.session and not _offer_fits(site, connector, connector.session):
                quotes.close_offer(site, connector, QuoteState.WITHDRAWN)
                connector.session.ask_at = site.now
                site.touch(connector)
        for connector in sorted(site.connectors, key=_seniority, reverse=True):
            if can_give_way(site, connector):
                _squeeze(site, connector)
    message = "chargers that cannot be turned down may draw more than the site's capacity"
    site.alarm("over_capacity", message if site.plan.overbooked().any() else None)


def give_back(site: Site) -> None:
    """Offer freed capacity to promises that fall short, before any new arrival can buy it."""
    for connector in sorted(site.short, key=_seniority):
        session = connector.session
        if session and session.promise and not session.car.idle:
            before = session.schedule
            delivery.replan(site, connector, session, site.ledger)
            if session.schedule != before:
                site.touch(connector)


def can_give_way(site: Site, connector: Connector) -> bool:
    overbooked = site.plan.overbooked()
    if not (overbooked.any() and connector.is_steerable):
        return False
    reserved_w = site.plan.by_slot(connector.reserve, connector.watts_per_a, site.now)
    return bool((overbooked & (site.plan.own_w(connector) > reserved_w)).any())


def _seniority(connector: Connector) -> tuple[float, int]:
    session = connector.session
    return (session.promise.made_at, session.id) if session and session.promise else (0, 0)


def _offer_fits(site: Site, connector: Connector, session: Session) -> bool:
    if session.offer is None:
        return True
    claim = connector.claim_for(session.offer.schedule, site.now)
    needed_w = site.plan.by_slot(claim, connector.watts_per_a, site.now)
    return bool((needed_w <= site.plan.room_w(connector).clip(0)).all())


def _squeeze(site: Site, connector: Connector) -> None:
    session = connector.session
    if session is None or session.promise is None:
        return
    before = session.schedule
    if site.storage_works:
        delivery.replan(site, connector, session, site.plan, forced=True)
    else:
        # A move could not be stored. A plain cut stays within what was.
        levels_a = connector.config.levels_a
        ceiling = site.plan.ceiling(connector, levels_a, connector.watts_per_a)
        delivery.set_schedule(site, connector, session, session.schedule.lower(ceiling))
    if session.schedule != before:
        session.squeezed = True
        site.touch(connector)
