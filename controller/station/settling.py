"""Working through the agenda, the most urgent thing first, for as long as a turn lasts."""

from itertools import islice

from controller.station import (
    delivery,
    endings,
    lending,
    quotes,
    rationing,
    shortfalls,
    steering,
)
from controller.station.agenda import take_first
from controller.station.connector import Connector
from controller.station.observation import POWER_LASTS_S
from controller.station.site import Site

_EFFORT_A_LOOK, _EFFORT_A_GLANCE = 3, 0.5
_MOST_STEERED_A_TURN = 64


def settle(site: Site) -> None:
    """The books are always brought up to date. All else can wait for the next turn."""
    agenda = site.agenda
    while True:
        while agenda.to_rebook:
            connector = take_first(agenda.to_rebook)
            site.rebook(connector)
            agenda.to_attend[connector] = None
            # A charger that was out of reach may have become one that can be turned down.
            agenda.may_need_cuts |= rationing.can_give_way(site, connector)
            agenda.may_need_recalls |= connector in site.borrowers
        if agenda.effort_left <= 0 or not (_keep_promises(site) or _go_on(site)):
            return


def is_rationing(site: Site) -> bool:
    """Until this ends, room that looks free may belong to a promise."""
    agenda = site.agenda
    cuts = agenda.to_cut or (agenda.may_need_cuts and site.plan.overbooked)
    return bool(cuts or agenda.was_cut or agenda.to_repair or (agenda.may_repair and site.short))


def has_work(site: Site) -> bool:
    agenda = site.agenda
    queues = agenda.to_attend or agenda.to_lend or agenda.to_recall or agenda.to_unclip
    flags = agenda.may_need_cuts or agenda.may_need_recalls or agenda.may_repair
    is_due = agenda.has_due(site.now) or agenda.lend_at <= site.now
    unsent = agenda.to_steer or site.events
    return bool(queues or flags or is_due or unsent or agenda.to_cut or agenda.to_repair)


def steer(site: Site) -> None:
    """Send what the changes call for. They must be stored by now."""
    agenda = site.agenda
    if not (agenda.to_steer or agenda.may_unclip or agenda.to_unclip):
        return
    if agenda.may_unclip:
        agenda.may_unclip = False
        agenda.to_unclip |= site.clipped
    while agenda.to_unclip and agenda.effort_left > 0:
        site.spend(_EFFORT_A_LOOK)
        agenda.to_steer[take_first(agenda.to_unclip)] = None
    for connector in list(islice(agenda.to_steer, _MOST_STEERED_A_TURN)):
        steering.steer(site, connector)
        agenda.to_steer.pop(connector, None)


def attend(site: Site, connector: Connector) -> None:
    site.spend(_EFFORT_A_LOOK)
    site.agenda.to_steer[connector] = site.changed[connector] = None
    if connector.power_kw and site.now >= connector.power_at + POWER_LASTS_S:
        connector.power_kw = 0.0
    if connector.power_kw:
        site.wake(connector, connector.power_at + POWER_LASTS_S)
    if connector.session:
        endings.close_if_gone(site, connector, connector.session)
    if session := connector.session:
        quotes.attend(site, connector, session)
        if session.promise:
            if delivery.top_up(site, connector, session):
                rationing.make_up(site, connector, session)
            shortfalls.review(site, connector, session)


def _keep_promises(site: Site) -> bool:
    """One step toward a plan that fits and that keeps what it can. False if there is none."""
    agenda = site.agenda
    if agenda.may_need_cuts:
        agenda.may_need_cuts = False
        agenda.to_cut = rationing.who_gives_way(site) if site.plan.overbooked else []
        if not agenda.to_cut:
            rationing.note_excess(site)
    elif agenda.to_cut:
        site.spend(_EFFORT_A_GLANCE)
        rationing.give_way(site, agenda.to_cut.pop())
        if not (site.plan.overbooked and agenda.to_cut):
            agenda.to_cut = []
            rationing.note_excess(site)
    elif agenda.may_need_recalls:
        agenda.may_need_recalls = False
        if site.in_use.overbooked:
            agenda.to_recall = lending.in_turn(site, list(site.borrowers))
    elif agenda.to_recall:
        site.spend(_EFFORT_A_GLANCE)
        if lending.is_overdrawn(site, borrower := agenda.to_recall.pop()):
            lending.lend(site, borrower)
        if not site.in_use.overbooked:
            agenda.to_recall = []
    elif agenda.to_repair:
        site.spend(_EFFORT_A_GLANCE)
        rationing.repair(site, agenda.to_repair.pop())
    elif agenda.may_repair:
        agenda.may_repair = False
        agenda.to_repair = rationing.who_is_short(site)
    else:
        return False
    return True


def _go_on(site: Site) -> bool:
    """One step of the everyday work. False if there is none."""
    agenda = site.agenda
    if agenda.to_attend:
        attend(site, take_first(agenda.to_attend))
    elif agenda.has_due(site.now):
        if due := agenda.take_due():
            site.touch(due)
    elif agenda.to_lend:
        site.spend(_EFFORT_A_GLANCE / 5)
        lending.lend(site, take_first(agenda.to_lend))
    elif agenda.lend_at <= site.now:
        agenda.lend_at = lending.next_round(site)
        busy = [connector for connector in site.connectors if connector.session]
        agenda.to_lend = dict.fromkeys(lending.in_turn(site, busy))
    else:
        return False
    return True
