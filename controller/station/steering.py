"""Getting each charger to hold the profile that it should, and tracking what it may hold."""

from controller.slots import Instant
from controller.station.connector import FAILURES_TO_GIVE_UP, Charger, Connector, Profile
from controller.station.effects import Order
from controller.station.observation import is_owed
from controller.station.schedule import BEGINNING, Schedule
from controller.station.shortfalls import GRACE_S
from controller.station.site import Site
from ocpp_adapter import commands
from ocpp_adapter.commands import Outcome, SetProfile
from ocpp_adapter.events import Ready

# With two periods, the next window goes out this long before a step down, to avoid a pause.
WINDOW_LEAD_S = 60
_RETRY_DELAYS_S = (1, 2, 4, 8, 15, 60, 300)
_STOP_RETRY_S = 60
_CLOCK_SETTLES_S = 2
_MOST_IN_DOUBT = 4


def rolling_window(schedule: Schedule, max_periods: int, now: Instant) -> Schedule:
    """As much of a schedule as fits. Given two periods or more, it ends as the schedule ends."""
    steps = schedule.since(now).steps
    if len(steps) <= max_periods:
        return Schedule(steps)
    if max_periods == 1:
        return Schedule(steps[:1])
    (start, amps), rest, resting_a = steps[max_periods - 2], steps[max_periods - 1 :], steps[-1][1]
    if start == BEGINNING and rest[0][1] > resting_a and rest[0][0] - now <= WINDOW_LEAD_S:
        amps = min(amps, rest[0][1])
    # The last level that fits goes on for as long as the schedule is at least as high.
    end = next((at for at, level in rest if level < amps), rest[-1][0])
    return Schedule.of([*steps[: max_periods - 2], (start, amps), (end, min(amps, resting_a))])


def note_ready(site: Site, charger: Charger, ready: Ready) -> None:
    """After a boot or a reconnect nothing is taken for granted: every profile is sent again."""
    charger.ready = True
    charger.rate_unit = ready.rate_unit or charger.rate_unit
    charger.max_periods = ready.max_periods or charger.max_periods
    mark_stale(charger)
    (site.save if charger.max_periods == 1 else site.save_soon)(charger)
    site.touch(*charger.connectors)


def note_stamp(site: Site, charger: Charger, stamp: float, *, may_be_queued: bool) -> None:
    """Act on what a timestamp shows of the charger's clock."""
    was_wrong = charger.clock.is_wrong
    charger.clock.observe(stamp, site.now)
    if stamp < charger.profiles_start and (charger.clock.is_wrong or not may_be_queued):
        # By its own clock a profile has not begun, and until then it is no limit at all.
        mark_stale(charger)
        site.touch(*charger.connectors)
    if charger.clock.is_wrong != was_wrong:
        message = f"its clock is off by {charger.clock.skew_s:.0f} s; it gets one period at a time"
        site.alarm("charger_clock", None if was_wrong else message, charger)
        site.save(charger)
        site.touch(*charger.connectors)


def mark_stale(charger: Charger, retry_at: Instant = 0) -> None:
    charger.profiles_start = 0
    for connector in charger.connectors:
        connector.default.stale = True
        connector.carrier.stale |= connector.session is not None
        for profile in (connector.default, connector.transaction):
            profile.failures, profile.retry_at = 0, retry_at


def steer(site: Site, connector: Connector) -> None:
    """Send the connector the next thing that it needs, if there is one."""
    charger, session = connector.charger, connector.session
    if session:
        change_at = session.schedule.next_change(site.now)
        site.wake(connector, change_at)
        if connector.max_periods == 2:
            site.wake(connector, change_at - WINDOW_LEAD_S)
    if not charger.ready or _prepare(site, charger):
        return
    _stop_if_needed(site, connector)
    if connector.writing:
        return
    if connector.config.smart_charging and _write_profiles(site, connector):
        return
    # Last, and only once, since it makes some firmware reboot.
    if charger.config.set_up_metering and not charger.metering_set_up:
        charger.metering_set_up = True
        site.save_soon(charger)
        command = commands.SetUpMetering(site.config.ocpp.meter_interval_s)
        site.orders.append(Order(charger.config.id, command))


def note_outcome(site: Site, order: Order, outcome: Outcome) -> None:
    charger, connector, profile = site.chargers.get(order.charger), order.connector, order.profile
    if charger is None or (connector and connector not in charger.connectors):
        return  # It has left the configuration meanwhile.
    if isinstance(order.command, commands.ClearProfiles | commands.SyncClock):
        charger.preparing = False
        if isinstance(order.command, commands.SyncClock):
            mark_stale(charger, site.now + _CLOCK_SETTLES_S)
        site.touch(*charger.connectors)
    if connector is None or profile is None or not isinstance(order.command, SetProfile):
        return
    sent, profile.sent, connector.writing = profile.sent, None, False
    assert sent is not None
    before = connector.confirmed.since(site.now)
    if outcome is Outcome.ACCEPTED:
        profile.may_hold = profile.confirmed = sent
        profile.failures = 0
    else:
        profile.stale = True
    if profile is connector.carrier:
        _note_doubt(site, connector, sent, outcome)
    if outcome is Outcome.NO_ANSWER:
        profile.may_hold = profile.may_hold.upper(sent).since(site.now)
        profile.confirmed = profile.confirmed and profile.confirmed.lower(sent).since(site.now)
    # The transaction that it was for may have ended meanwhile.
    if profile in (connector.default, connector.transaction):
        if outcome is Outcome.ACCEPTED:
            _note_success(site, connector, profile)
        elif outcome is not Outcome.NOT_SENT and charger.ready:
            _note_failure(site, connector, profile, order.command, outcome)
    if before.lower(connector.confirmed).since(site.now) != before:
        site.unsaved.chargers[charger], site.unsaved.has_reductions = None, True
    connector.note_applied(site.now)
    site.save_soon(charger)
    site.touch(connector)


def _prepare(site: Site, charger: Charger) -> bool:
    """True while something must happen before any profile is sent."""
    command: commands.Command | None = None
    if not charger.adopted:
        charger.adopted = True
        site.save(charger)  # Or a restart would clear it again, under a car that came meanwhile.
        # Another controller's profile may outrank ours. Clearing would free a running car.
        config = charger.config
        is_busy = charger.sessions or any(c.status.is_under_way for c in charger.connectors)
        if config.clear_profiles and config.smart_charging and not is_busy:
            command = commands.ClearProfiles()
    elif charger.needs_clock and not charger.preparing:
        charger.needs_clock, command = False, commands.SyncClock()
    if command:
        charger.preparing = True
        site.orders.append(Order(charger.config.id, command))
    return charger.preparing


def _write_profiles(site: Site, connector: Connector) -> bool:
    session = connector.session
    wanted = {connector.default: Schedule.constant(connector.config.default_a)}
    if session:
        schedule = session.schedule.upper(connector.floor)
        wanted[connector.carrier] = rolling_window(schedule, connector.max_periods, site.now)
    safe = {profile: _admitted(site, connector, limit) for profile, limit in wanted.items()}
    if safe == wanted:
        connector.clipped_since = None
        site.clipped.pop(connector, None)
    else:
        connector.clipped_since = connector.clipped_since or site.now
        site.clipped[connector] = None
        site.wake(connector, connector.clipped_since + GRACE_S)
    # A start that looked queued and has no stop behind it may come from a slow clock.
    clock, is_decided = connector.charger.clock, session and session.ask_at is None
    trusts_default = not (is_decided and clock.reading(site.now) < connector.charger.profiles_start)
    for profile, limit in safe.items():
        in_force = profile.confirmed or (connector.default.confirmed if trusts_default else None)
        if not profile.stale and in_force is not None and in_force.since(site.now) == limit:
            continue
        if site.now < profile.retry_at:
            site.wake(connector, profile.retry_at)
            continue
        _send(site, connector, profile, limit)
        return True
    return False


def _admitted(site: Site, connector: Connector, wanted: Schedule) -> Schedule:
    admitted = site.envelope.admit(connector, wanted, site.now)
    if admitted == wanted:
        return wanted
    if len(wanted.steps) == 1:
        admitted = Schedule.constant(min(amps for _, amps in admitted.steps))
    return rolling_window(admitted.upper(connector.floor), connector.max_periods, site.now)


def _send(site: Site, connector: Connector, profile: Profile, limit: Schedule) -> None:
    charger, session = connector.charger, connector.session
    held = connector.held.since(site.now)
    if site.unsaved.has_reductions and site.storage_works and held.upper(limit) != held:
        site.unsaved.due_at = site.now
    profile.sent, profile.stale, connector.writing = limit, False, True
    site.rebook(connector)
    start = charger.clock.surely_past(site.now)
    charger.profiles_start = max(charger.profiles_start, start)
    command = SetProfile(
        connector=connector.number,
        transaction=session.transaction if session and profile is connector.transaction else None,
        steps=((start, limit.steps[0][1]), *limit.steps[1:]),
        rate_unit=charger.known_unit or charger.guessed_unit,
        phases=charger.config.phases,
        dc=charger.config.is_dc,
        voltage=connector.voltage,
        relative=charger.config.profile_kind == "relative",
    )
    site.orders.append(Order(charger.config.id, command, connector, profile))


def _note_doubt(site: Site, connector: Connector, sent: Schedule, outcome: Outcome) -> None:
    if outcome is Outcome.ACCEPTED:
        connector.in_doubt = ()
    elif outcome is Outcome.NO_ANSWER and connector.session:
        known = connector.in_doubt or (connector.applied,)
        if known[-1].since(site.now) != sent.since(site.now):
            known = (*known, connector.applied.then(site.now, sent))
        # Past a few, only their lower bound is kept.
        connector.in_doubt = (
            known if len(known) <= _MOST_IN_DOUBT else (known[0].lower(known[1]), *known[2:])
        )


def _note_success(site: Site, connector: Connector, profile: Profile) -> None:
    if profile is connector.default:
        connector.refuses_default = False
        site.alarm("uncontrolled", None, connector)
    if profile is connector.carrier:
        site.alarm("profile_refused", None, connector)


def _note_failure(
    site: Site, connector: Connector, profile: Profile, command: SetProfile, outcome: Outcome
) -> None:
    if outcome is Outcome.NOT_YET:
        profile.retry_at = site.now + _RETRY_DELAYS_S[3]
        return
    profile.retry_at = site.now + _RETRY_DELAYS_S[min(profile.failures, len(_RETRY_DELAYS_S) - 1)]
    profile.failures += 1
    rejected = outcome is Outcome.REJECTED
    if rejected and profile.failures >= 2 and len(command.steps) > 2:
        connector.session_max_periods = max(2, len(command.steps) // 2)
    if profile is connector.default and len(command.steps) == 1:
        _note_default_failure(site, connector, command, rejected)
    if connector.session and profile.failures >= FAILURES_TO_GIVE_UP:
        site.alarm("profile_refused", "does not take its schedule", connector)
        never_took_one = profile.confirmed is None and not profile.may_hold.peak(site.now)
        free_to_choose = connector.config.profile_purpose is None and connector.default.confirmed
        if rejected and never_took_one and free_to_choose and len(command.steps) <= 3:
            connector.session_uses_default = True
            site.save(connector.charger)


def _note_default_failure(
    site: Site, connector: Connector, command: SetProfile, rejected: bool
) -> None:
    charger = connector.charger
    has_taken_one = any(other.default.confirmed for other in charger.connectors)
    if rejected and charger.known_unit is None and not has_taken_one:
        charger.guessed_unit = "W" if command.rate_unit == "A" else "A"
        if connector.default.failures == 1:
            connector.default.retry_at = site.now
            return
    # One that has taken a default keeps it through a lost reply, or a passing refusal.
    gave_up = rejected and connector.default.failures >= FAILURES_TO_GIVE_UP
    if connector.default.confirmed is None or gave_up:
        connector.refuses_default = True
        site.alarm("uncontrolled", "takes no default profile; budgeted at its rating", connector)
        site.save(charger)


def _stop_if_needed(site: Site, connector: Connector) -> None:
    """Where no limit can give a car nothing, ending its transaction is the only way."""
    session, config = connector.session, connector.config
    if session is None:
        return
    takes_no_limit = connector.has_no_limit and not connector.is_steerable
    cannot_pause = not (config.can_pause and config.smart_charging) or takes_no_limit
    if cannot_pause and connector.stop_at is None and not is_owed(site, connector, session):
        connector.stop_at = site.now
    if connector.stop_at is None:
        return
    if connector.stop_at <= site.now:
        connector.stop_at = site.now + _STOP_RETRY_S
        site.orders.append(Order(config.id, commands.StopRemotely(session.transaction)))
        if connector.overdraw:
            site.alarm("stopping", "keeps drawing over its limit, so it is stopped", connector)
    site.wake(connector, connector.stop_at)
