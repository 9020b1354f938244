"""Getting each charger to hold the profile that it should."""

from collections.abc import Callable, Iterator
from itertools import islice
from typing import NamedTuple

from controller.station.chargers import Charger, Connector
from controller.station.common import EFFORT_A_LOOK, Schedule, take_first
from controller.station.control import leftovers, metering
from controller.station.control.limiter import Limiter
from controller.station.control.limiters import GRACE_S, Limiters, Order
from controller.station.control.profile import Profile
from controller.station.control.window import WINDOW_LEAD_S, rolling_window
from ocpp_adapter import commands

_STOP_RETRY_S = 60
_MOST_STEERED_A_TURN = 64


class Target(NamedTuple):
    """What a connector's car should get."""

    schedule: Schedule
    needs_current: Callable[[], bool]
    """It has energy coming, or may soon have. If not, a charger that cannot pause is stopped."""
    is_decided: bool
    """The schedule is not just waiting for a decision."""


def steer_due(
    limiters: Limiters, target_of: Callable[[Connector], Target | None]
) -> Iterator[Connector]:
    """Send what the changes call for. Yields each connector as it is sent a profile."""
    agenda = limiters.agenda
    if limiters.unaccounted:
        return
    if limiters.has_more_room:
        limiters.has_more_room = False
        limiters.to_raise |= limiters.held_back
    while limiters.to_raise and agenda.effort_left > 0:
        agenda.spend(EFFORT_A_LOOK)
        limiters.to_steer[take_first(limiters.to_raise)] = None
    for connector in list(islice(limiters.to_steer, _MOST_STEERED_A_TURN)):
        if _steer(limiters, limiters.of[connector], target_of(connector)):
            yield connector
        limiters.to_steer.pop(connector, None)


def _steer(limiters: Limiters, limiter: Limiter, target: Target | None) -> bool:
    """Send the next thing that it needs, if there is one. True if that is a profile."""
    charger, site = limiter.charger, limiters.site
    if target:
        change_at = target.schedule.next_change(site.now)
        limiters.agenda.wake(limiter.connector, change_at)
        if limiter.max_periods == 2:
            limiters.agenda.wake(limiter.connector, change_at - WINDOW_LEAD_S)
    if not charger.ready or _prepare(limiters, charger):
        return False
    if target:
        _stop_if_needed(limiters, limiter, target)
    if limiter.writing:
        return False
    if charger.config.smart_charging and _write_profiles(limiters, limiter, target):
        return True
    if limiter.setup.clear_due and leftovers.is_busy(limiters, charger):
        leftovers.sweep_if_guarded(limiters, charger)
    # Last, since it makes some firmware reboot.
    metering.set_up_if_due(limiters, charger)
    return False


def _prepare(limiters: Limiters, charger: Charger) -> bool:
    """True while something must happen before any profile is sent."""
    setup = limiters.setup(charger)
    if setup.clear_due and not setup.preparing:
        leftovers.clear_if_idle(limiters, charger)
    if setup.needs_clock and not setup.preparing:
        setup.needs_clock, setup.preparing = False, True
        limiters.order(charger, commands.SyncClock())
    return setup.preparing


def _write_profiles(limiters: Limiters, limiter: Limiter, target: Target | None) -> bool:
    now = limiters.site.now
    resting = Schedule.constant(limiter.resting_a)
    wanted = {
        limiter.default: rolling_window(
            resting.upper(limiter.start_offer), limiter.max_periods, now
        )
    }
    if target:
        schedule = limiter.runnable(target.schedule).upper(limiter.floor)
        wanted[limiter.schedule_profile] = rolling_window(schedule, limiter.max_periods, now)
    safe = {profile: _admitted(limiters, limiter, profile, it) for profile, it in wanted.items()}
    _note_held_back(limiters, limiter, safe != wanted)
    # A start that looked queued and has no stop behind it may come from a slow clock.
    may_not_have_begun = limiter.charger.clock.reading(now) < limiter.setup.profiles_start
    trusts_default = not (target and target.is_decided and may_not_have_begun)
    # A transaction's profile overrides any default, also one that we have not cleared.
    trusts_default &= limiter.setup.distrusted_since is None
    # The offer that started its car stays until the schedule is there, or the car would pause.
    holds_offer = limiter.default.bound.peak(now) > limiter.config.default_a
    trusts_default &= not holds_offer
    for profile, limit in reversed(safe.items()) if holds_offer else safe.items():
        in_force = profile.confirmed or (limiter.default.confirmed if trusts_default else None)
        if not profile.must_be_written and in_force is not None and in_force.since(now) == limit:
            continue
        if now < profile.retry_at:
            limiters.agenda.wake(limiter.connector, profile.retry_at)
            continue
        _send(limiters, limiter, profile, limit)
        return True
    return False


def _admitted(limiters: Limiters, limiter: Limiter, profile: Profile, wanted: Schedule) -> Schedule:
    now = limiters.site.now
    admitted = limiters.envelope.admit(limiter, wanted, now)
    if limiter.running and profile is limiter.schedule_profile:
        admitted = _within_headroom(limiters, limiter, admitted)
    if admitted == wanted:
        return wanted
    if len(wanted.steps) == 1:
        admitted = Schedule.constant(min(amps for _, amps in admitted.steps))
    return rolling_window(admitted.upper(limiter.floor), limiter.max_periods, now)


def _within_headroom(limiters: Limiters, limiter: Limiter, wanted: Schedule) -> Schedule:
    """Only for the rest of this slot, so that the schedule runs on if the gateway dies."""
    site, headroom = limiters.site, limiters.headroom
    most_a = max(headroom.most_a(limiter, site.now), limiter.confirmed.at(site.now))
    if wanted.at(site.now) <= most_a:
        return wanted
    headroom.has_held_back = True
    limiters.agenda.wake(limiter.connector, headroom.until + 1)
    level_a = limiter.level_within(most_a)
    slot_end = site.grid.start(site.grid.index(site.now) + 1)
    return wanted.lower(Schedule.constant(level_a)).then(slot_end, wanted).since(site.now)


def _note_held_back(limiters: Limiters, limiter: Limiter, is_held_back: bool) -> None:
    if is_held_back:
        limiter.held_back_since = limiter.held_back_since or limiters.site.now
        limiters.held_back[limiter.connector] = None
        limiters.agenda.wake(limiter.connector, limiter.held_back_since + GRACE_S)
    else:
        limiter.held_back_since = None
        limiters.held_back.pop(limiter.connector, None)


def _send(limiters: Limiters, limiter: Limiter, profile: Profile, limit: Schedule) -> None:
    charger, running, setup = limiter.charger, limiter.running, limiter.setup
    now, journal = limiters.site.now, limiters.journal
    held = limiter.held.since(now)
    if journal.unsaved.has_reductions and journal.storage_works and held.upper(limit) != held:
        journal.save_now()
    profile.send(limit)
    limiter.writing = True
    limiters.account(limiter)
    start = charger.clock.surely_past(now)
    setup.profiles_start = max(setup.profiles_start, start)
    command = commands.SetProfile(
        connector=limiter.connector.number,
        transaction=running.transaction if running and profile is limiter.transaction else None,
        steps=((start, limit.steps[0][1]), *limit.steps[1:]),
        rate_unit=charger.known_unit or setup.guessed_unit,
        phases=charger.config.phases,
        dc=charger.config.is_dc,
        voltage=limiter.connector.voltage,
        relative=charger.config.profile_kind == "relative",
        shared_by=charger.config.shared_by,
        fallback_a=limiter.resting_a,
        # By then both units have been tried.
        displaces=setup.clear_due and profile.confirmed is None and profile.failures >= 2,
    )
    limiters.orders.append(Order(charger.config.id, command, (limiter, profile)))


def _stop_if_needed(limiters: Limiters, limiter: Limiter, target: Target) -> None:
    """Where no limit can give a car nothing, ending its transaction is the only way."""
    assert limiter.running is not None
    config, now = limiter.config, limiters.site.now
    refuses_all = limiter.has_no_limit and not limiter.takes_schedules
    cannot_pause = not (config.can_pause and config.smart_charging) or refuses_all
    if cannot_pause and limiter.stop_at is None and not target.needs_current():
        limiter.stop_at = now
    if limiter.stop_at is None:
        return
    if limiter.stop_at <= now:
        limiter.stop_at, limiter.stops_sent = now + _STOP_RETRY_S, limiter.stops_sent + 1
        limiters.order(limiter.charger, commands.StopRemotely(limiter.running.transaction))
        if limiter.overdraw:
            message = "keeps drawing over its limit, so it is stopped"
            limiters.journal.alarm("stopping", message, limiter.connector)
    limiters.agenda.wake(limiter.connector, limiter.stop_at)
