"""The steps of a test in which the charger is out of reach.

It may lose its limit then, so these run only while the site has its whole rating to spare.
"""

from controller.upkeep.trial.bench import Bench, StoppedError
from controller.upkeep.trial.gauge import Draw
from controller.upkeep.trial.report import Result, Step
from controller.upkeep.trial.steps import Steps
from ocpp_adapter import survey
from ocpp_adapter.events import Reading

AWAY_S = 75
RETURN_S = 300


async def drop_link(steps: Steps, step: Step) -> Result:
    bench, name = steps.bench, steps.bench.config.id
    if not bench.config.keeps_profile_offline:
        return "skipped", "It is set as a charger that forgets its limit."
    if obstacle := await _prepare(steps):
        return "skipped", obstacle
    before = bench.gauge.since(0)[-1:]
    step.text, dropped_at = f"The gateway turns it away for {AWAY_S} s.", bench.now
    bench.host.server.bar(name, "a test is under way")
    try:
        await bench.until(lambda: False, AWAY_S)
    finally:
        bench.host.server.bar(name, None)
    step.text, session_id, bench.session_id = (
        "Waiting for it to connect again.",
        bench.session_id,
        None,
    )
    if not await bench.until(lambda: bench.connector.online, RETURN_S):
        raise StoppedError(f"the charger did not come back within {RETURN_S // 60} minutes")
    if not bench.gauge.end:
        await bench.measure(steps.lowest_a, at_once=True)
    readings = [*before, *bench.gauge.since(dropped_at + 1)]
    draws = _draws(bench, readings, steps.lowest_a)
    bench.session_id = session_id
    if draws and max(draws).is_over(steps.lowest_a):
        bench.report.find("drops_profiles_offline")
        return "failed", f"With no link: {bench.told(max(draws), steps.lowest_a)}"
    mean = bench.gauge.mean(readings, steps.lowest_a)
    if mean is None:
        return "skipped", "It came back, but its readings do not show what it gave meanwhile."
    if mean.amps + mean.doubt_a < steps.lowest_a * 0.6:
        bench.report.find("stops_offline")
        return "failed", "With no link, it stopped charging."
    return (
        "passed",
        f"With no link it kept to its limit, at {bench.words(mean.amps)}, and it came back.",
    )


async def restart(steps: Steps, step: Step) -> Result:
    bench, gauge, find = steps.bench, steps.bench.gauge, steps.bench.report.find
    if "drops_profiles_offline" in bench.report.found:
        return "skipped", "It is known to forget its limit by now."
    if (session := bench.connector.session) and session.promise:
        return "skipped", "A restart would end the promise to the car there."
    if obstacle := await _prepare(steps):
        return "skipped", obstacle
    span, number = (bench.now - 60, bench.now + 2 * RETURN_S), bench.connector.number
    uses_default = bench.config.profile_purpose == "default" or "default_only" in bench.report.found
    level = None if uses_default else steps.probes.level
    is_marked = level and await survey.set_marker(
        bench.charger, number, level, steps.probes.unit, span
    )
    before, boots, reset_at = gauge.since(0)[-1:], bench.survey.boots, bench.now
    highest_kwh = max((r.register_kwh or 0 for r in gauge.since(0)), default=0)
    clears, bench.session_id = bench.survey.sent["ClearChargingProfile"], None
    step.text = "Waiting for it to start up."
    await bench.charger.reset(hard=True)
    charger = bench.site.chargers[bench.config.id]
    if not await bench.until(
        lambda: bench.survey.boots > boots and charger.is_at_leisure, RETURN_S
    ):
        raise StoppedError(f"the charger did not start up within {RETURN_S // 60} minutes")
    back_at, was_cleared = bench.now, bench.survey.sent["ClearChargingProfile"] > clears
    is_kept = await survey.take_marker(bench.charger) if is_marked else None
    await bench.until(lambda: gauge.end or gauge.since(back_at + bench.settle_s), bench.patience_s)
    after = gauge.since(reset_at + 1)
    peak = max(_draws(bench, [*before, *after], steps.lowest_a), default=Draw(0))
    if not (gauge.end or gauge.since(back_at + bench.settle_s)):
        find("loses_transaction")
    if any(0 < (reading.register_kwh or 0) < highest_kwh / 2 for reading in after):
        find("resets_register")
    if peak.is_over(steps.lowest_a):
        find("resumes_unlimited")
        return "failed", f"After the restart it gave {bench.words(peak.amps)}."
    if is_kept is False and not was_cleared:
        find("forgets_on_reboot")
        return "failed", "A limit that it held before the restart was gone after it."
    if not is_kept:
        return "skipped", "It started up again, but does not show whether it kept its limits."
    return "passed", "It started up again, and had kept its limits."


async def _prepare(steps: Steps) -> str | None:
    """What stands in the way, if anything does."""
    bench, amps = steps.bench, steps.lowest_a
    if not bench.is_alone:
        return "Another car is charging at this charger."
    if steps.higher_a is None:
        return "It needs a car that takes more than the lowest current."
    await bench.limit_to(amps)
    if bench.state.room_a < bench.config.max_current_a or not await bench.clear_room():
        return "The site cannot spare this charger's whole rating, which it might draw."
    await bench.limit_to(amps, is_firm=True)
    draw = await bench.measure(amps)
    if draw is None or draw.is_nothing or draw.is_over(amps):
        return "The car did not settle at the lowest current."
    return None if bench.state.is_room_clear and bench.is_alone else "Another car has come."


def _draws(bench: Bench, readings: list[Reading], limit_a: float) -> list[Draw]:
    mean = bench.gauge.mean(readings, limit_a)
    return bench.gauge.stated(readings, limit_a) + ([mean] if mean else [])
