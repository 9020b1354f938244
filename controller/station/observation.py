"""What a live reading shows: whether the charger obeys, and how the car behaves."""

import math
from dataclasses import replace

from controller.slots import Instant
from controller.station.charger_clock import TOLERATED_SKEW_S
from controller.station.connector import Connector, Overdraw
from controller.station.planner import kwh_per_amp_hour
from controller.station.session import Flag, Session
from controller.station.site import Site
from ocpp_adapter.events import Reading

POWER_LASTS_S = 900
# Meters are not exact, and with only power to go on the grid may be 10% above nominal.
_CURRENT_MARGIN, _POWER_MARGIN, _NOISE_A = 1.05, 1.12, 1.0
_SHORTEST_AVERAGE_S = 60
_REGISTER_STEP_KWH = 0.1
_READINGS_BEFORE_A_STOP = 3
_LEARN_FROM_KWH = 0.5
_CLEARLY_CHARGING_A = 4.5
_WELL_UNDER = 0.85
_IDLE_UPTAKE = 0.03
_FULL_UPTAKE = 0.99


def observe(site: Site, connector: Connector, reading: Reading, at: Instant, counted: bool) -> None:
    """`counted` says that the session's meter took the reading's register."""
    session = connector.session
    if connector.config.is_dc:
        reading = replace(reading, current_a=None, phase_currents_a=None)  # It is the battery's.
    drawn_a, margin, since = reading.current_a, _CURRENT_MARGIN, at
    power_kw = reading.power_kw
    if power_kw is None and drawn_a is not None:
        own_a = (reading.phase_currents_a or (None,) * 3)[: connector.config.phases]
        power_kw = sum(drawn_a if a is None else a for a in own_a) * connector.voltage / 1000
    if session and reading.phase_currents_a:
        _learn_phases(site, connector, session, reading.phase_currents_a)
    surely_kw = power_kw
    if (
        session
        and counted
        and (average := _average_kw(connector, session, at))
        and power_kw is None
    ):
        since, power_kw, surely_kw = average
    if power_kw is not None and surely_kw is not None:
        connector.power_kw, connector.power_at, connector.reading = power_kw, site.now, reading
        site.wake(connector, site.now + POWER_LASTS_S)
        if drawn_a is None:
            phases = len(connector.narrowed_to or ()) or connector.config.phases
            drawn_a, margin = surely_kw * 1000 / (connector.voltage * phases), _POWER_MARGIN
        _check_obedience(site, connector, drawn_a, margin, since)
    if session and session.promise:
        car = session.car
        before = (car.idle, car.seen_max_a)
        _learn_limit(site, connector, session, reading)
        if counted:
            _learn_uptake(connector, session, reading)
        if before[0] and not car.idle:
            car.uptake = 1.0
        if before != (car.idle, car.seen_max_a):
            session.replanned_at = -math.inf
            session.may_move_others_again()
            site.touch(connector)


def check_backlog(site: Site, connector: Connector, reading: Reading, at: Instant) -> None:
    """A queued reading can show that the charger let go of its profile with the link."""
    began, ended = connector.charger.outage
    if connector.held_offline is None or not began < at < ended or reading.current_a is None:
        return
    limit_a = connector.held_offline.peak(at - site.config.ocpp.settle_s, at + TOLERATED_SKEW_S)
    if reading.current_a > limit_a * _CURRENT_MARGIN + _NOISE_A:
        message = "exceeded its limit while offline; set keeps_profile_offline = false"
        site.alarm("drops_profile", message, connector.charger)


def _average_kw(
    connector: Connector, session: Session, at: Instant
) -> tuple[Instant, float, float] | None:
    """For a charger that samples only energy: since when, the mean power, and the least it was."""
    last, delivered_kwh = connector.last_register, session.meter.delivered_kwh
    if last and at - last[0] < _SHORTEST_AVERAGE_S:
        return None
    connector.last_register = (at, delivered_kwh)
    if last is None:
        return None
    hours, step_kwh = (at - last[0]) / 3600, max(delivered_kwh - last[1], 0.0)
    return last[0], step_kwh / hours, max(step_kwh - _REGISTER_STEP_KWH, 0.0) / hours


def _check_obedience(
    site: Site, connector: Connector, drawn_a: float, margin: float, since: Instant
) -> None:
    session, settle_s = connector.session, site.config.ocpp.settle_s
    if connector.has_no_limit or (session and site.now - session.started_at < settle_s):
        return
    # The usual case, and a quick one.
    if not connector.overdraw and drawn_a <= connector.applied.at(site.now) * margin + _NOISE_A:
        return
    site.touch(connector)
    allowed = connector.applied.upper(connector.held.since(site.now))
    # A fast clock starts a period early by as much as it is fast.
    ahead_s = 0 if connector.charger.clock.is_wrong else max(connector.charger.clock.skew_s, 0)
    limit_a = allowed.peak(since - settle_s, site.now + ahead_s + 1)
    if drawn_a > limit_a * margin + _NOISE_A:
        _escalate(site, connector, f"draws {drawn_a:.1f} A under a limit of {limit_a:g} A")
    elif connector.overdraw and not (session and connector.has_overdrawn):
        # Once may be a profile lost on resuming. After twice, the session is not trusted again.
        connector.overdraw, connector.has_overdrawn = None, session is not None
        site.alarm("overdraw", None, connector)
        site.save(connector.charger)


def _escalate(site: Site, connector: Connector, message: str) -> None:
    """Resend, budget it at its rating so that the others give way, and at last stop it."""
    session, overdraw = connector.session, connector.overdraw
    if overdraw is None:
        connector.overdraw = Overdraw(site.now)
        connector.default.stale = True
        connector.carrier.stale = session is not None or connector.carrier.stale
        site.alarm("overdraw", message, connector)
        if session:
            session.flags.add(Flag.OVERDRAW)
        site.save(session or connector.charger)
        return
    overdraw.readings += 1
    persists = overdraw.readings >= _READINGS_BEFORE_A_STOP and (
        site.now - overdraw.since >= 2 * site.config.ocpp.settle_s
    )
    if session and persists and connector.stop_at is None:
        harms = site.plan.room_a(connector)[0] < connector.config.max_current_a or any(
            other.session and other.session.squeezed for other in site.short
        )
        if harms or not is_owed(site, connector, session):
            connector.stop_at = site.now


def is_owed(site: Site, connector: Connector, session: Session) -> bool:
    """The car has energy coming, or may have once its driver has answered."""
    promise, agenda = session.promise, site.agenda
    is_replanning = connector in agenda.was_cut or connector in agenda.to_attend
    was_cut = promise and session.squeezed and (session.shortfall or is_replanning)
    waits_for_room = promise and was_cut and site.now < promise.request.departure
    undecided = session.offer or session.ask_at is not None
    return bool(undecided or waits_for_room or session.schedule.peak(site.now))


def _learn_phases(
    site: Site, connector: Connector, session: Session, currents_a: tuple[float | None, ...]
) -> None:
    """Fewer phases take two full readings that agree. One more phase counts at once."""
    car, own_a = session.car, currents_a[: connector.config.phases]
    if len(own_a) == 1 or (car.seen_phases and len(car.seen_phases) == len(own_a)):
        return
    drawing = tuple(phase for phase, amps in enumerate(own_a) if amps and amps > _NOISE_A)
    if car.seen_phases:
        phases = tuple(sorted({*car.seen_phases, *drawing}))
    else:
        is_clear = None not in own_a and max(a or 0 for a in own_a) >= _CLEARLY_CHARGING_A
        once, session.phases_once = session.phases_once, drawing if is_clear else None
        if not is_clear or once != drawing:
            return
        phases = drawing
    if phases != car.seen_phases:
        if len(phases) < len(own_a) or car.seen_phases:
            car.uptake, session.observed, session.replanned_at = 1.0, None, -math.inf
            site.save(session)
            site.touch(connector)
        car.seen_phases = phases


def _learn_limit(site: Site, connector: Connector, session: Session, reading: Reading) -> None:
    car, drawn_a = session.car, reading.current_a
    if connector.power_kw > 0.2 and (drawn_a or reading.power_kw) and car.idle:
        car.idle, session.observed = False, None
    if drawn_a is None or drawn_a < _NOISE_A:
        return
    is_low = drawn_a < _WELL_UNDER * min(connector.applied.at(site.now), car.limit_a)
    if not (is_low or session.low_readings or car.seen_max_a):
        return
    if connector.applied.next_change(site.now - 4 * site.config.ocpp.settle_s) <= site.now:
        return  # It may still be following a change of its limit.
    session.low_readings = session.low_readings + 1 if is_low else 0
    # Twice, since one low reading may be a car ramping up.
    if session.low_readings >= 2 or (car.seen_max_a and drawn_a > car.seen_max_a + _NOISE_A / 2):
        car.seen_max_a, session.observed, session.low_readings = drawn_a, None, 0


def _learn_uptake(connector: Connector, session: Session, reading: Reading) -> None:
    car, meter = session.car, session.meter
    if session.observed:
        since, had_kwh = session.observed
        offered_ah = connector.applied.amp_hours(since, meter.at, car.limit_a)
        offered_kwh = offered_ah * kwh_per_amp_hour(connector, session) / car.uptake
        if offered_kwh < _LEARN_FROM_KWH:
            return
        uptake = (meter.delivered_kwh - had_kwh) / offered_kwh
        # A coarse register may stand still while current flows.
        car.idle = uptake < _IDLE_UPTAKE and not (reading.power_kw or 0) > 0.2
        if uptake >= _IDLE_UPTAKE:
            car.uptake = 1.0 if uptake >= _FULL_UPTAKE else uptake
    session.observed = (meter.at, meter.delivered_kwh)
