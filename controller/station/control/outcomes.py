"""What follows from a charger's answer to a command, or from the lack of one."""

from controller.station.common import Schedule
from controller.station.control import leftovers
from controller.station.control.limiter import Limiter
from controller.station.control.limiters import Limiters, Order
from controller.station.control.profile import RETRY_DELAYS_S, Profile
from ocpp_adapter.commands import ClearProfiles, Outcome, SetProfile, SetUpMetering, SyncClock

_CLOCK_SETTLES_S = 2
_MOST_IN_DOUBT = 4


def note_outcome(limiters: Limiters, order: Order, outcome: Outcome) -> None:
    """Its charger or connector may have left the configuration meanwhile."""
    charger, command = limiters.site.chargers.get(order.charger), order.command
    if charger and isinstance(command, ClearProfiles | SyncClock):
        if isinstance(command, ClearProfiles):
            leftovers.note_outcome(limiters, charger, command, outcome)
        else:
            limiters.setup(charger).preparing = False
            limiters.rewrite_all(charger, limiters.site.now + _CLOCK_SETTLES_S)
        limiters.agenda.touch(*charger.connectors)
    if charger and isinstance(command, SetUpMetering) and outcome is Outcome.NOT_SENT:
        limiters.setup(charger).metering_in_doubt = True
    if order.write and isinstance(command, SetProfile) and order.write[0].connector in limiters.of:
        _note_write(limiters, *order.write, command, outcome)


def _note_write(
    limiters: Limiters, limiter: Limiter, profile: Profile, command: SetProfile, outcome: Outcome
) -> None:
    now, charger, sent = limiters.site.now, limiter.charger, profile.sent
    assert sent is not None
    limiter.writing = False
    before, had_no_limit = limiter.confirmed.since(now), limiter.has_no_limit
    match outcome:
        case Outcome.ACCEPTED:
            profile.confirm()
        case Outcome.NO_ANSWER:
            profile.doubt(now)
        case Outcome.REJECTED:
            profile.refuse()
        case _:
            profile.withdraw()
    if profile is limiter.schedule_profile:
        _note_doubt(limiters, limiter, sent, outcome)
    # The transaction that it was for may have ended meanwhile.
    if profile in (limiter.default, limiter.transaction):
        if outcome is Outcome.ACCEPTED:
            _note_success(limiters, limiter, profile)
        elif outcome is not Outcome.NOT_SENT and charger.ready:
            _note_failure(limiters, limiter, profile, command, outcome)
    if before.lower(limiter.confirmed).since(now) != before:
        limiters.journal.note_reduction(charger)
    limiter.note_applied(now)
    # Or after a restart it would be budgeted at its rating until it is back.
    is_first = had_no_limit and not limiter.has_no_limit
    (limiters.journal.save_charger if is_first else limiters.journal.save_soon)(charger)
    limiters.agenda.touch(limiter.connector)


def _note_doubt(limiters: Limiters, limiter: Limiter, sent: Schedule, outcome: Outcome) -> None:
    now = limiters.site.now
    if outcome is Outcome.ACCEPTED:
        limiter.in_doubt = ()
    elif outcome is Outcome.NO_ANSWER and limiter.running:
        known = limiter.in_doubt or (limiter.applied,)
        if known[-1].since(now) != sent.since(now):
            known = (*known, limiter.applied.then(now, sent))
        # Past a few, only their lower bound is kept.
        limiter.in_doubt = (
            known if len(known) <= _MOST_IN_DOUBT else (known[0].lower(known[1]), *known[2:])
        )


def _note_success(limiters: Limiters, limiter: Limiter, profile: Profile) -> None:
    if profile is limiter.default:
        if limiter.refuses_default:
            limiter.setup.clear_at = 0  # It may take a clear now, too.
        limiter.refuses_default = False
        limiters.journal.alarm("uncontrolled", None, limiter.connector)
    if profile is limiter.schedule_profile:
        limiters.journal.alarm("profile_refused", None, limiter.connector)


def _note_failure(
    limiters: Limiters, limiter: Limiter, profile: Profile, command: SetProfile, outcome: Outcome
) -> None:
    now, journal = limiters.site.now, limiters.journal
    if outcome is Outcome.NOT_YET:
        profile.retry_at = now + RETRY_DELAYS_S[3]
        return
    has_fraction = command.rate_unit == "A" and any(amps % 1 for _, amps in command.steps)
    if outcome is Outcome.REJECTED and has_fraction and not limiter.setup.whole_amps:
        # Some firmware checks for tenths with binary floats, and so refuses some of them.
        limiter.setup.whole_amps = True
        limiters.narrowed += limiter.charger.connectors
        return
    profile.back_off(now)
    rejected, periods = outcome is Outcome.REJECTED, len(command.steps)
    may_be_too_long = rejected and profile.failures >= 2 and periods > 2
    if may_be_too_long:
        limiter.session_max_periods = max(2, periods // 2)
    if profile is limiter.default and periods == 1:
        _note_default_failure(limiters, limiter, command, rejected)
    if limiter.running and profile.is_given_up:
        journal.alarm("profile_refused", "does not take its schedule", limiter.connector)
        never_took_one = profile.confirmed is None and not profile.may_hold.peak(now)
        free_to_choose = limiter.config.profile_purpose is None and limiter.default.confirmed
        if rejected and never_took_one and free_to_choose and periods <= 3:
            limiter.session_uses_default = True
            journal.save_charger(limiter.charger)


def _note_default_failure(
    limiters: Limiters, limiter: Limiter, command: SetProfile, rejected: bool
) -> None:
    charger, default = limiter.charger, limiter.default
    has_taken_one = any(other.default.confirmed for other in limiters.at(charger))
    if rejected and charger.known_unit is None and not has_taken_one:
        limiter.setup.guessed_unit = "W" if command.rate_unit == "A" else "A"
        if default.failures == 1:
            default.retry_at = limiters.site.now
            return
    # One that has taken a default keeps it through a lost reply, or a passing refusal.
    if default.confirmed is None or (rejected and default.is_given_up):
        limiter.refuses_default = True
        message = "takes no default profile; budgeted at its rating"
        limiters.journal.alarm("uncontrolled", message, limiter.connector)
        limiters.journal.save_charger(charger)
