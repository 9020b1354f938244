"""Finding out which limits a charger takes, in ways that can raise no current."""

from dataclasses import dataclass

from controller.upkeep.trial.bench import ANSWER_S, Bench, DecidedError, StoppedError
from controller.upkeep.trial.report import Result
from ocpp_adapter import survey
from ocpp_adapter.commands import Outcome, ReportState, SetProfile
from ocpp_adapter.events import RateUnit

_FEW_PERIODS = 3


@dataclass
class Probes:
    bench: Bench
    level: int | None = None
    """A stack level above ours that the charger takes."""
    _top_level: int | None = None

    @property
    def unit(self) -> RateUnit:
        detected = self.bench.site.chargers[self.bench.config.id].detected
        return "W" if detected["rate_unit"] == "W" else "A"

    async def ask(self) -> Result:
        bench, find = self.bench, self.bench.report.find
        charger, stated = (
            bench.site.chargers[bench.config.id],
            await survey.read_stated(bench.charger),
        )
        self._top_level, periods = stated.top_level, stated.max_periods or _FEW_PERIODS + 1
        refusal = ("uncontrolled", bench.config.id, bench.connector.number)
        await bench.until(
            lambda: charger.detected["holds_default"] or refusal in bench.site.alarms, ANSWER_S
        )
        await bench.until(lambda: charger.detected["holds_default"], 10)
        if refusal in bench.site.alarms:
            await self._find_a_form()
        if not charger.detected["holds_default"]:
            raise StoppedError("the charger did not answer when it was sent its default limit")
        await bench.host.server.execute(bench.config.id, ReportState(bench.connector.number))
        seen = {
            "amps_only": stated.units == {"A"},
            "watts_only": stated.units == {"W"} and not bench.config.is_dc,
            "hides_settings": not stated.units,
            "one_period": periods == 1,
            "few_periods": 1 < periods <= _FEW_PERIODS,
            "starts_on_energy": stated.starts_on_energy,
            "ends_at_unplug": stated.ends_at_unplug,
        }
        for name in filter(seen.get, seen):
            find(name)
        if not stated.units and self.unit == "W" and not bench.config.is_dc:
            find("watts_only", rate_unit="W")
        return "passed", "It has accepted its safe default limit."

    async def _find_a_form(self) -> None:
        """It is budgeted at its rating by now, so a limit of that much changes nothing."""
        bench, config = self.bench, self.bench.config
        units: tuple[RateUnit, ...] = ("W",) if config.is_dc else ("A", "W")
        for is_relative, unit in ((r, unit) for r in (False, True) for unit in units):
            probe = SetProfile(
                connector=bench.connector.number,
                transaction=None,
                steps=((bench.now - 60, config.max_current_a),),
                rate_unit=unit,
                phases=config.phases,
                voltage=bench.gauge.voltage,
                relative=is_relative,
                dc=config.is_dc,
            )
            outcome = await bench.host.server.execute(config.id, probe)
            if outcome is Outcome.ACCEPTED:
                self._note_form(unit, is_relative=is_relative)
                raise DecidedError("It refused its default limit, but took one in another form.")
            if outcome is not Outcome.REJECTED:
                raise StoppedError("the charger did not answer when it was sent a limit")
        is_unsupported = any(write.is_unsupported for write in bench.survey.writes)
        bench.report.find("no_smart_charging" if is_unsupported else "rejects_profiles")
        raise DecidedError("It refused a limit in each form that was tried.")

    def _note_form(self, unit: RateUnit, *, is_relative: bool) -> None:
        config, find = self.bench.config, self.bench.report.find
        if is_relative:
            find("relative_only")
        elif config.profile_kind == "relative":
            find("absolute_only")
        elif unit != self.unit and config.rate_unit:
            find("amps_only" if unit == "A" else "watts_only", rate_unit=unit)
        else:
            find("cannot_pause")  # Only the 0 A can have been the trouble.

    async def try_levels(self) -> None:
        bench, config = self.bench, self.bench.config
        level = config.connectors + (config.connectors > 1)
        may_try = config.clear_profiles and config.profile_kind == "absolute" and bench.is_alone
        if not may_try or level > (self._top_level or 0):
            return
        for connector, failure in (
            (bench.connector.number, "level_0_only"),
            (0, "ignores_whole_default"),
        ):
            is_set = await survey.set_marker(
                bench.charger, connector, level, self.unit, (bench.now - 60, bench.now + 120)
            )
            is_held = is_set and await survey.take_marker(bench.charger)
            if not is_set or (not connector and is_held is False):
                bench.report.find(failure)
            if not is_held:
                return
            self.level = level
