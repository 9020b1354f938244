"""A session's register, held against what its limit could have let through.

The excess is summed from reading to reading and never goes far below zero. So the span that is
judged begins where the excess began, and grows until the answer is certain.
"""

from dataclasses import dataclass

from controller.slots import Instant
from controller.station.chargers import TOLERATED_SKEW_S
from controller.station.common import Schedule
from controller.station.control import obedience
from controller.station.control.limiter import Audit, Limiter
from controller.station.control.limiters import Limiters
from controller.station.control.obedience import NOISE_A, POWER_MARGIN, Verdict

# A register may be read a while before it is sent, and in coarse steps.
_STALE_S, _JITTER_S = 30, 5
_LONGEST_STANDSTILL_S = 120
_LIVE_STEP_KWH, _OUTAGE_STEP_KWH, _AGAINST_SAMPLES_KWH = 0.1, 0.02, 1.1
_STEPS_KWH = (1, 0.1, 0.01)
_TRUSTED_AFTER_S = 120
# Even one that is configured with one phase and has three.
_PAST_ANY_RATING = 4
_MOST_STEPS_KEPT, _PAST_KEPT_S = 12, 900


@dataclass(slots=True)
class Step:
    """From one counted reading to the next."""

    energy_kwh: float
    since: Instant
    at: Instant
    register_kwh: float
    stated_kw: float | None
    """What the same sample says of its power, if anything."""
    received_before: Instant
    is_live: bool


def let_through_kwh(limiters: Limiters, limiter: Limiter, since: Instant, at: Instant) -> float:
    """On all its phases, with the grid at its highest."""
    return _amp_hours(limiters, limiter, since, at) * limiter.connector.watts_per_a / 1000


def resolution_kwh(audit: Audit, kwh: float) -> float:
    """The coarsest steps that its register may count in, now that it has shown this value."""
    return next((s for s in _STEPS_KWH if s <= audit.resolution_kwh and _divides(s, kwh)), 0.0)


def check(limiters: Limiters, limiter: Limiter, step: Step) -> Verdict:
    audit, charger, now = limiter.audit, limiter.charger, limiters.site.now
    if audit.resolution_kwh:
        audit.resolution_kwh = resolution_kwh(audit, step.register_kwh)
    still_since = min(audit.moved_at, step.since)
    audit.moved_at = step.at if step.energy_kwh else still_since
    possible_kwh = limiter.connector.rating_kw * _PAST_ANY_RATING * (step.at - still_since) / 3600
    if step.energy_kwh > possible_kwh + audit.resolution_kwh + 1e-6:
        return Verdict.NO_NEWS  # The reading or its time is wrong, which is no overdraw.
    was_unwatched = step.since < charger.online_since or not step.is_live
    if was_unwatched != audit.is_of_outage:
        audit.is_of_outage, audit.excess_kwh = was_unwatched, 0.0
    if was_unwatched:
        return _check_outage(limiters, limiter, step)
    hours = (step.at - step.since) / 3600
    amp_hours = _amp_hours(limiters, limiter, step.since, step.at) + NOISE_A * hours
    phases = len(limiter.narrowed_to or ()) or limiter.config.phases
    allowed_kwh = amp_hours * limiter.connector.voltage * phases / 1000
    if len(limiter.allowed.steps) > _MOST_STEPS_KEPT:
        limiter.allowed = limiter.allowed.since(now - _PAST_KEPT_S)
    is_within = _add(audit, step, allowed_kwh)
    if is_within and not audit.is_over:
        return Verdict.NO_NEWS
    if is_within:
        if now - audit.over_at >= _TRUSTED_AFTER_S:
            audit.is_over, audit.excess_kwh = False, 0.0
            obedience.note_obeys(limiters, limiter)
        return Verdict.NO_NEWS
    stated_kwh = (step.stated_kw or 0) * hours
    if stated_kwh > allowed_kwh:
        audit.excess_kwh = 0.0  # Its samples say so themselves, and are checked by themselves.
    agrees = stated_kwh >= step.energy_kwh / 2
    least_kwh = _AGAINST_SAMPLES_KWH if agrees else _LIVE_STEP_KWH
    certain_kwh = max(audit.resolution_kwh, least_kwh) + _jitter_kwh(limiter, step)
    if audit.excess_kwh <= certain_kwh or limiter.has_no_limit:
        return Verdict.NO_NEWS
    audit.is_over, audit.over_at, audit.excess_kwh = True, now, certain_kwh
    limiters.agenda.touch(limiter.connector)
    message = f"its register runs ahead of its limit of {limiter.allowed.at(step.at):g} A"
    return obedience.escalate(limiters, limiter, message)


def _check_outage(limiters: Limiters, limiter: Limiter, step: Step) -> Verdict:
    audit, charger = limiter.audit, limiter.charger
    allowed_kwh = let_through_kwh(limiters, limiter, step.since, step.at)
    if not step.is_live and step.received_before >= charger.online_since:
        # What looks queued may be live, by a slow clock.
        allowed_kwh += let_through_kwh(limiters, limiter, step.received_before, limiters.site.now)
    _add(audit, step, allowed_kwh)
    if limiter.allowed.at(step.since) >= limiter.config.max_current_a:
        audit.excess_kwh = 0.0  # No profile of ours held it back.
    certain_kwh = audit.resolution_kwh + _OUTAGE_STEP_KWH + _jitter_kwh(limiter, step)
    if audit.excess_kwh <= certain_kwh or not charger.config.can_be_held:
        return Verdict.NO_NEWS
    obedience.note_dropped_profile(limiters, limiter)
    return Verdict.OVERDRAWS


def _add(audit: Audit, step: Step, allowed_kwh: float) -> bool:
    """True if the step is within what was allowed."""
    # What the last step left unused still counts if the register or the timestamps stood still.
    hours = (step.at - step.since) / 3600
    lag_kwh = allowed_kwh / hours * _LONGEST_STANDSTILL_S / 3600 if hours else 0.0
    unused_kwh = min(audit.unused_kwh, lag_kwh * audit.stood_still) if hours else audit.unused_kwh
    over_kwh = step.energy_kwh - allowed_kwh - unused_kwh
    balance_kwh = audit.excess_kwh + (over_kwh if over_kwh > 0 else min(over_kwh + unused_kwh, 0))
    audit.excess_kwh, audit.unused_kwh = max(balance_kwh, 0.0), max(-over_kwh, 0.0)
    audit.stood_still = not step.energy_kwh
    return over_kwh <= 0


def _amp_hours(limiters: Limiters, limiter: Limiter, since: Instant, at: Instant) -> float:
    allowed, lag_s = limiter.allowed, limiters.site.config.ocpp.settle_s + _STALE_S
    if allowed.next_change(since - lag_s) <= at + TOLERATED_SKEW_S:
        allowed = _widened(limiter.audit, allowed, lag_s)
    return allowed.amp_hours(since, at, limiter.config.max_current_a) * POWER_MARGIN


def _widened(audit: Audit, allowed: Schedule, lag_s: float) -> Schedule:
    """A car follows a limit late, and a fast clock starts a period early."""
    if audit.widened is None or audit.widened[:2] != (allowed, lag_s):
        wide = allowed.upper(allowed.shifted(lag_s)).upper(allowed.shifted(-TOLERATED_SKEW_S))
        audit.widened = (allowed, lag_s, wide)
    return audit.widened[2]


def _jitter_kwh(limiter: Limiter, step: Step) -> float:
    return (
        limiter.kw(min(limiter.allowed.at(step.at), limiter.config.max_current_a))
        * _JITTER_S
        / 3600
    )


def _divides(step_kwh: float, kwh: float) -> bool:
    steps = kwh / step_kwh
    return abs(steps - round(steps)) < 1e-4
