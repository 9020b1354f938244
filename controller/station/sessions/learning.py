"""What live readings show of a car: its phases, its own limit, and whether it still draws."""

from controller.station.common import Site
from controller.station.control import Limiter
from controller.station.sessions.session import Session
from ocpp_adapter.events import PhaseCurrents, Reading

_NOISE_A, _NOISE_KW = 1.0, 0.2
_LEARN_FROM_KWH = 0.5
_CLEARLY_CHARGING_A = 4.5
_WELL_UNDER = 0.85
_IDLE_UPTAKE = 0.03
_FULL_UPTAKE = 0.99
_WAKES_WITHIN_S, _STILL_FOR_S = 120, 60


def learn_phases(session: Session, currents_a: PhaseCurrents) -> bool:
    """Fewer phases take two full readings that agree. One more phase counts at once.

    True if the car draws on other phases than it was planned for.
    """
    car, own_a = session.car, currents_a[: session.charger.config.phases]
    if len(own_a) == 1 or (car.seen_phases and len(car.seen_phases) == len(own_a)):
        return False
    drawing = tuple(phase for phase, amps in enumerate(own_a) if amps and amps > _NOISE_A)
    if car.seen_phases:
        phases = tuple(sorted({*car.seen_phases, *drawing}))
    else:
        is_clear = None not in own_a and max(a or 0 for a in own_a) >= _CLEARLY_CHARGING_A
        once, session.phases_once = session.phases_once, drawing if is_clear else None
        if not is_clear or once != drawing:
            return False
        phases = drawing
    is_news = phases != car.seen_phases and bool(len(phases) < len(own_a) or car.seen_phases)
    if is_news:
        car.uptake, session.observed = 1.0, None
    car.seen_phases = phases
    return is_news


def learn_appetite(
    site: Site, session: Session, limiter: Limiter, reading: Reading, counted: bool
) -> bool:
    """True if it has stopped, started again, or shown a limit of its own."""
    car = session.car
    took_nothing, had_max_a = car.takes_nothing, car.seen_max_a
    is_flowing = limiter.connector.power_kw > _NOISE_KW and (reading.current_a or reading.power_kw)
    if took_nothing and is_flowing:
        car.draw()
        session.observed = None
    if reading.current_a is not None and reading.current_a >= _NOISE_A:
        _learn_limit(site, session, limiter, reading.current_a)
    if counted:
        _learn_uptake(session, limiter, reading)
    if site.config.standby:
        _learn_stillness(site, session, limiter, reading)
    takes_nothing = car.takes_nothing
    if took_nothing and not takes_nothing:
        car.uptake = 1.0
    return took_nothing != takes_nothing or had_max_a != car.seen_max_a


def _learn_stillness(site: Site, session: Session, limiter: Limiter, reading: Reading) -> None:
    """Others wait for its share, and at a low current the register takes half an hour to tell."""
    is_measured = reading.current_a is not None or reading.power_kw is not None
    now, applied = site.now, limiter.applied
    if not (is_measured and applied.at(now)) or limiter.connector.power_kw > _NOISE_KW:
        session.still_since = None
        return
    if session.still_since is None or not applied.lowest(session.still_since, now + 1):
        session.still_since = now
    has_had_time = applied.lowest(now - _WAKES_WITHIN_S, now + 1) > 0
    if has_had_time and now - session.still_since >= _STILL_FOR_S:
        session.car.stop_drawing(session.meter.delivered_kwh)


def _learn_limit(site: Site, session: Session, limiter: Limiter, drawn_a: float) -> None:
    car = session.car
    is_low = drawn_a < _WELL_UNDER * min(limiter.applied.at(site.now), car.limit_a)
    if not (is_low or session.low_readings or car.seen_max_a):
        return
    if limiter.applied.next_change(site.now - 4 * site.config.ocpp.settle_s) <= site.now:
        return  # It may still be following a change of its limit.
    session.low_readings = session.low_readings + 1 if is_low else 0
    takes_more = car.seen_max_a and drawn_a > car.seen_max_a + _NOISE_A / 2
    # Twice, since one low reading may be a car ramping up.
    if session.low_readings >= 2 or takes_more:
        car.seen_max_a, session.observed, session.low_readings = drawn_a, None, 0


def _learn_uptake(session: Session, limiter: Limiter, reading: Reading) -> None:
    car, meter = session.car, session.meter
    if session.observed:
        since, had_kwh = session.observed
        offered_ah = limiter.applied.amp_hours(since, meter.at, car.limit_a)
        offered_kwh = offered_ah * session.kwh_per_amp_hour(limiter.connector) / car.uptake
        if offered_kwh < _LEARN_FROM_KWH:
            return
        uptake = (meter.delivered_kwh - had_kwh) / offered_kwh
        # A coarse register may stand still while current flows.
        if uptake < _IDLE_UPTAKE and (reading.power_kw or 0) <= _NOISE_KW:
            car.stop_drawing(meter.delivered_kwh)
        else:
            car.draw()
        if uptake >= _IDLE_UPTAKE:
            car.uptake = 1.0 if uptake >= _FULL_UPTAKE else uptake
    session.observed = (meter.at, meter.delivered_kwh)
