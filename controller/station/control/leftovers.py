"""Profiles that another back end left on a charger, and that may outrank ours.

Clearing all of them frees a running car, so that waits until the charger is idle. Meanwhile those
above ours are cleared alone. Until one or the other is confirmed, it is budgeted at its rating.
"""

from controller.station.chargers import Charger
from controller.station.control.limiters import Limiters
from ocpp_adapter.commands import ClearProfiles, Outcome
from ocpp_adapter.events import Status

# A charger that connects with no boot may be in the middle of a session, and not have said so.
STATUS_WAIT_S = 30
RETRY_S = 60
_LONGEST_RETRY_S = 6 * 3600
ALARM_AFTER_S = 300
_MAY_HIDE_A_SESSION = (Status.UNKNOWN, Status.OCCUPIED)


def note_ready(limiters: Limiters, charger: Charger, *, is_resumed: bool) -> None:
    setup, now = limiters.setup(charger), limiters.site.now
    setup.clear_at, setup.clear_wait_s, setup.sweep_at = now, 0, now
    setup.status_due_at = now + STATUS_WAIT_S if is_resumed else now
    if not (setup.adopted or setup.clear_due):
        setup.clear_due = True
        limiters.journal.save_charger(charger)


def note_new_unit(limiters: Limiters, charger: Charger) -> None:
    setup = limiters.setup(charger)
    setup.adopted, setup.clear_due = False, True
    _forget_ours(limiters, charger)
    limiters.journal.save_charger(charger)


def note_outage(limiters: Limiters, charger: Charger) -> None:
    if limiters.setup(charger).clear_due:
        _distrust(limiters, charger)


def suspect(limiters: Limiters, charger: Charger) -> None:
    """It has drawn more than our profiles allow."""
    setup = limiters.setup(charger)
    setup.clear_due, setup.sweep_at = True, limiters.site.now


def is_busy(limiters: Limiters, charger: Charger) -> bool:
    is_under_way = any(connector.own_status.is_under_way for connector in charger.connectors)
    return is_under_way or limiters.has_transactions(charger)


def clear_if_idle(limiters: Limiters, charger: Charger) -> None:
    """Before any profile is sent."""
    setup, config, now = limiters.setup(charger), charger.config, limiters.site.now
    if not (config.clear_profiles and config.smart_charging):
        setup.clear_due = False
        _trust(limiters, charger)
        return
    is_unsure = any(c.own_status in _MAY_HIDE_A_SESSION for c in charger.connectors)
    due_at = max(setup.clear_at, setup.status_due_at if is_unsure else now)
    if is_busy(limiters, charger):
        _distrust(limiters, charger)
    elif now < due_at:
        limiters.agenda.wake(charger.connectors[0], due_at)
    elif not any(limiter.writing for limiter in limiters.at(charger)):
        setup.preparing, setup.adopted = True, False
        limiters.journal.save_charger(charger)
        limiters.order(charger, ClearProfiles())
    if setup.distrusted_since is not None:
        limiters.agenda.wake(charger.connectors[0], setup.distrusted_since + ALARM_AFTER_S)
        if now >= setup.distrusted_since + ALARM_AFTER_S:
            message = (
                "may hold another back end's profiles, so it is budgeted at its rating until they "
                "are cleared; if it holds none, set clear_profiles = false"
            )
            limiters.journal.alarm("uncontrolled", message, charger)


def sweep_if_guarded(limiters: Limiters, charger: Charger) -> None:
    """Once it holds ours."""
    setup, own = limiters.setup(charger), limiters.at(charger)
    if setup.sweep_at is None or any(one.writing or not one.default.confirmed for one in own):
        return
    if limiters.site.now < setup.sweep_at:
        limiters.agenda.wake(charger.connectors[0], setup.sweep_at)
    else:
        setup.sweep_at = None
        limiters.order(charger, ClearProfiles(keep_ours=True, shared_by=charger.config.shared_by))


def note_outcome(
    limiters: Limiters, charger: Charger, command: ClearProfiles, outcome: Outcome
) -> None:
    setup, now = limiters.setup(charger), limiters.site.now
    if command.keep_ours:
        if outcome is Outcome.NO_ANSWER:
            setup.sweep_at = now + RETRY_S
    else:
        setup.preparing, setup.clear_due = False, outcome is not Outcome.ACCEPTED
        setup.clear_wait_s = min(2 * setup.clear_wait_s or RETRY_S, _LONGEST_RETRY_S)
        setup.clear_at = now + setup.clear_wait_s
        if outcome in (Outcome.ACCEPTED, Outcome.NO_ANSWER):
            _forget_ours(limiters, charger)
        if setup.clear_due:
            _distrust(limiters, charger)
    if outcome is Outcome.ACCEPTED:
        _trust(limiters, charger)


def _distrust(limiters: Limiters, charger: Charger) -> None:
    setup = limiters.setup(charger)
    if not setup.adopted and setup.distrusted_since is None:
        setup.distrusted_since = limiters.site.now
        for limiter in limiters.at(charger):
            limiters.account(limiter)
        limiters.agenda.touch(*charger.connectors)


def _trust(limiters: Limiters, charger: Charger) -> None:
    setup = limiters.setup(charger)
    if setup.distrusted_since is not None:
        limiters.agenda.touch(*charger.connectors)
    setup.adopted, setup.distrusted_since = True, None
    limiters.journal.alarm("uncontrolled", None, charger)
    limiters.journal.save_soon(charger)


def _forget_ours(limiters: Limiters, charger: Charger) -> None:
    for limiter in limiters.at(charger):
        limiter.default.confirmed = limiter.transaction.confirmed = None
        limiter.note_applied(limiters.site.now)
        limiters.rewrite(limiter)
