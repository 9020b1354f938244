"""Whether a charger keeps to its limit, by its own readings."""

from enum import Enum, auto

from controller.slots import Instant
from controller.station.chargers import TOLERATED_SKEW_S
from controller.station.control import leftovers
from controller.station.control.limiter import Limiter, Overdraw
from controller.station.control.limiters import Limiters

# Meters are not exact, and with only power to go on the grid may be 10% above nominal.
CURRENT_MARGIN, POWER_MARGIN, NOISE_A = 1.05, 1.12, 1.0
_READINGS_BEFORE_A_STOP = 3


class Verdict(Enum):
    NO_NEWS = auto()
    OVERDRAWS = auto()
    """Its profile is sent again, and it is budgeted at its rating so that the others give way."""
    KEEPS_OVERDRAWING = auto()
    """Only ending its transaction would help."""


def check(
    limiters: Limiters, limiter: Limiter, drawn_a: float | None, power_kw: float, at: Instant
) -> Verdict:
    """By its current if that is known, or else by its power."""
    site, running, clock = limiters.site, limiter.running, limiter.charger.clock
    settle_s, margin = site.config.ocpp.settle_s, CURRENT_MARGIN
    if limiter.has_no_limit or (running and site.now - running.started_at < settle_s):
        return Verdict.NO_NEWS
    if drawn_a is None:
        phases = len(limiter.narrowed_to or ()) or limiter.config.phases
        drawn_a, margin = power_kw * 1000 / (limiter.connector.voltage * phases), POWER_MARGIN
    # The usual case, and a quick one.
    if not limiter.overdraw and drawn_a <= limiter.applied.at(site.now) * margin + NOISE_A:
        return Verdict.NO_NEWS
    limiters.agenda.touch(limiter.connector)
    allowed = limiter.applied.upper(limiter.held.since(site.now))
    # A fast clock starts a period early by as much as it is fast.
    ahead_s = 0 if clock.is_wrong else max(clock.skew_s, 0)
    limit_a = allowed.peak(at - settle_s, site.now + ahead_s + 1)
    if drawn_a > limit_a * margin + NOISE_A:
        # It may have waited in the charger's queue since before any limit of ours held.
        if drawn_a <= limiter.allowed.peak(at - settle_s, at + 1) * margin + NOISE_A:
            return Verdict.NO_NEWS
        return escalate(limiters, limiter, f"draws {drawn_a:.1f} A under a limit of {limit_a:g} A")
    if not limiter.audit.is_over or not running:
        note_obeys(limiters, limiter)
    return Verdict.NO_NEWS


def note_obeys(limiters: Limiters, limiter: Limiter) -> None:
    # Once may be a profile lost on resuming. After twice, the session is not trusted again.
    if limiter.overdraw and not (limiter.running and limiter.has_overdrawn):
        limiter.has_overdrawn = limiter.running is not None
        trust_again(limiters, limiter)


def trust_again(limiters: Limiters, limiter: Limiter) -> None:
    limiter.overdraw = None
    limiters.journal.alarm("overdraw", None, limiter.connector)
    limiters.journal.save_charger(limiter.charger)


def check_backlog(limiters: Limiters, limiter: Limiter, drawn_a: float | None, at: Instant) -> None:
    """A queued reading can show that the charger let go of its profile with the link."""
    began, ended = limiter.charger.outage
    if limiter.held_offline is None or not began < at < ended or drawn_a is None:
        return
    settle_s = limiters.site.config.ocpp.settle_s
    limit_a = limiter.held_offline.peak(at - settle_s, at + TOLERATED_SKEW_S)
    if drawn_a > limit_a * CURRENT_MARGIN + NOISE_A:
        note_dropped_profile(limiters, limiter)


def note_dropped_profile(limiters: Limiters, limiter: Limiter) -> None:
    message = "exceeded its limit while offline; set keeps_profile_offline = false"
    limiters.journal.alarm("drops_profile", message, limiter.charger)


def escalate(limiters: Limiters, limiter: Limiter, message: str) -> Verdict:
    site, overdraw = limiters.site, limiter.overdraw
    if overdraw is None:
        limiter.overdraw = Overdraw(site.now)
        limiters.rewrite(limiter)
        leftovers.suspect(limiters, limiter.charger)
        limiters.journal.alarm("overdraw", message, limiter.connector)
        limiters.journal.save_charger(limiter.charger)
        return Verdict.OVERDRAWS
    overdraw.readings += 1
    has_had_time = site.now - overdraw.since >= 2 * site.config.ocpp.settle_s
    persists = overdraw.readings >= _READINGS_BEFORE_A_STOP and has_had_time
    return Verdict.KEEPS_OVERDRAWING if persists and limiter.stop_at is None else Verdict.NO_NEWS
