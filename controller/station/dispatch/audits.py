"""Each register against the limit in force, and each silence against the samples that are due."""

import math

from controller.station.chargers import Connector
from controller.station.control import Step, Verdict
from controller.station.dispatch.rooms import Rooms
from controller.station.sales import Deal
from controller.station.sessions import Flag, Silence
from ocpp_adapter.events import Reading, Status

# Some registers count in whole kWh.
_DOUBT_FROM_KWH = 1.0
_NOISE_KW = 0.2
_REVIEW_EVERY_S = 60
_MAY_DRAW = (Status.CHARGING, Status.OCCUPIED, Status.UNKNOWN, Status.AVAILABLE)


def count(
    rooms: Rooms,
    deal: Deal,
    connector: Connector,
    reading: Reading,
    *,
    is_live: bool,
    was_authorized: bool,
) -> bool:
    """Take a reading of a placed session into its bill and its audit. True if it was counted."""
    session, meter = deal.session, deal.session.meter
    since, received_before, had_kwh = meter.at, meter.received_at, meter.delivered_kwh
    stated_kw = _stated_kw(connector, reading)
    most_kwh = math.inf
    if session.step_to(reading) > _DOUBT_FROM_KWH:
        most_kwh = _doubt(rooms, deal, connector, reading, was_authorized)
    counted = rooms.sales.billing.count(deal, reading, most_kwh)
    if counted:
        session.evidence.note_register()
        step_kwh, register_kwh = meter.delivered_kwh - had_kwh, meter.register_kwh or 0
        step = Step(step_kwh, since, meter.at, register_kwh, stated_kw, received_before, is_live)
        note_verdict(rooms, deal, rooms.control.check_register(deal.allocation.limiter, step))
    if is_live:
        _note_sample(rooms, deal, stated_kw, counted, meter.delivered_kwh > had_kwh)
    return counted


def note_verdict(rooms: Rooms, deal: Deal, verdict: Verdict) -> None:
    limiter = deal.allocation.limiter
    if verdict is Verdict.OVERDRAWS and Flag.OVERDRAW not in deal.session.flags:
        deal.session.flag(Flag.OVERDRAW)
        rooms.journal.save_session(deal.session)
    elif verdict is Verdict.KEEPS_OVERDRAWING and (
        rooms.delivery.is_harmed_by(limiter) or not rooms.needs_current(deal)
    ):
        rooms.control.stop(limiter)


def note_status(rooms: Rooms, deal: Deal) -> None:
    """Delivery is never assumed against a status."""
    session, limiter, now = deal.session, deal.allocation.limiter, rooms.site.now
    status = limiter.connector.status
    if status is Status.CHARGING and not limiter.is_blind:
        if session.car.takes_nothing and session.evidence.asked_at is not None:
            session.car.draw()  # Only its last status had said otherwise.
        session.evidence.note_flow(True, now)
    # A pause that we have ordered, or have only just ended, says nothing of the time to come.
    elif status not in _MAY_DRAW and limiter.applied.at(now - rooms.site.config.ocpp.settle_s):
        session.evidence.note_flow(not limiter.applied.at(now), now)


def review(rooms: Rooms, deal: Deal) -> None:
    session, limiter, now = deal.session, deal.allocation.limiter, rooms.site.now
    evidence, connector = session.evidence, limiter.connector
    is_offered = limiter.applied.at(now) > 0
    if not (connector.charger.online and (is_offered or connector.status is Status.CHARGING)):
        evidence.rest()
        return
    silence = evidence.watch(now, rooms.site.config.ocpp.meter_interval_s)
    is_paused = connector.status is Status.PAUSED_BY_CAR
    if silence is not Silence.NONE and is_paused and (deal.promise or deal.standby):
        session.note_idle()
    if silence is Silence.ASK:
        rooms.control.ask_state(connector)
    elif silence is Silence.UNANSWERED:
        evidence.note_flow(False, evidence.quiet_since or now)
        if connector.status in _MAY_DRAW:
            rooms.control.note_readings(limiter, are_usable=False)
    rooms.agenda.wake(connector, evidence.look_at)
    if not (evidence.assumes_flow or session.car.takes_nothing):
        rooms.agenda.wake(connector, now + _REVIEW_EVERY_S)


def _stated_kw(connector: Connector, reading: Reading) -> float | None:
    is_per_phase = connector.config.reports_phase_current
    return connector.power_in(reading) if is_per_phase else reading.power_kw


def _doubt(
    rooms: Rooms, deal: Deal, connector: Connector, reading: Reading, was_authorized: bool
) -> float:
    """The largest step to believe. With nothing to speak against it, more is an overdraw."""
    session, meter, charger = deal.session, deal.session.meter, connector.charger
    limiter, at = deal.allocation.limiter, charger.clock.ours(reading.time, rooms.site.now)
    # By either clock, since a timestamp may be wrong.
    since = min(meter.at, meter.received_at)
    until = max(at, rooms.site.now) if meter.received_at >= charger.online_since else at
    most_kwh = rooms.control.let_through_kwh(limiter, since, until) + _DOUBT_FROM_KWH
    if meter.register_kwh == meter.opening_kwh and not (meter.opening_kwh and was_authorized):
        # A charger may open a transaction before it has read its meter.
        is_unread = not (meter.opening_kwh or was_authorized)
        if session.step_to(reading) > (_DOUBT_FROM_KWH if is_unread else most_kwh):
            session.open_anew(reading)
        return math.inf
    last = connector.reading
    was_watched = last and connector.power_at >= meter.received_at >= charger.online_since
    if not (last and was_watched and _stated_kw(connector, last) is not None):
        return math.inf
    stated_kw = _stated_kw(connector, reading) or 0
    is_over = limiter.overdraw or stated_kw * (until - since) / 3600 > most_kwh - _DOUBT_FROM_KWH
    return math.inf if is_over or meter.at < charger.online_since else most_kwh


def _note_sample(
    rooms: Rooms, deal: Deal, stated_kw: float | None, counted: bool, has_risen: bool
) -> None:
    session, limiter, now = deal.session, deal.allocation.limiter, rooms.site.now
    # A register that all but stands still while the car is said to charge has the wrong unit.
    is_stuck = session.car.takes_nothing and limiter.connector.status is Status.CHARGING
    if stated_kw is None and (is_stuck or not counted):
        return
    session.evidence.note_sample(now)
    if limiter.is_blind:
        rooms.control.note_readings(limiter, are_usable=True)
    if stated_kw is not None and stated_kw > _NOISE_KW:
        session.evidence.note_flow(True, now)
    elif stated_kw is not None and not counted:
        session.evidence.note_flow(not limiter.applied.at(now), now)
    elif has_risen and limiter.connector.status in _MAY_DRAW:
        session.evidence.note_flow(True, now)
