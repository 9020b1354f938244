"""How far a test has come, and what it has found."""

import tomllib
from dataclasses import dataclass, field
from functools import cache
from importlib.resources import files
from typing import Literal

from controller.config.charger import ChargerConfig
from controller.station import Json

StepState = Literal["waiting", "running", "passed", "failed", "skipped"]
Result = tuple[StepState, str]
_BY_WEIGHT = ("fault", "setting", "note")


@cache
def _catalogue() -> Json:
    return tomllib.loads(files(__package__).joinpath("findings.toml").read_text("utf-8"))


@dataclass
class Step:
    title: str
    state: StepState = "waiting"
    text: str = ""


@dataclass
class Report:
    config: ChargerConfig
    connector: int
    started: str
    steps: dict[str, Step]
    state: Literal["running", "done", "stopped"] = "running"
    stopped_for: str = ""
    found: dict[str, dict[str, object]] = field(default_factory=dict)
    """Each finding's name, with the keys that deal with it."""

    def find(self, name: str, **settings: object) -> None:
        self.found[name] = _catalogue()[name].get("settings", {}) | settings

    def as_json(self) -> Json:
        findings = sorted(
            map(self._finding, self.found), key=lambda f: _BY_WEIGHT.index(f["weight"])
        )
        return {
            "state": self.state,
            "connector": self.connector,
            "started": self.started,
            "summary": self._summary({finding["weight"] for finding in findings}),
            "steps": [{"name": name} | vars(step) for name, step in self.steps.items()],
            "findings": findings,
            "settings": {key: value for f in findings for key, value in f["settings"].items()},
        }

    def _finding(self, name: str) -> Json:
        finding, keys = _catalogue()[name], self.found[name]
        missing = {key: value for key, value in keys.items() if getattr(self.config, key) != value}
        weight = "fault" if finding.get("is_fault") else "setting" if missing else "note"
        return {"name": name, "weight": weight, "text": finding["text"], "settings": missing}

    def _summary(self, weights: set[str]) -> str:
        if self.state == "running":
            return "The test is running. Leave the car plugged in."
        if "fault" in weights:
            return "This charger has a fault that needs your attention."
        if "setting" in weights:
            return "This charger needs the settings below. Apply them, and test it again."
        if self.state == "stopped":
            return f"The test could not be finished: {self.stopped_for}."
        if any(step.state != "passed" for step in self.steps.values()):
            return "This charger works as far as it could be tested, and needs no settings."
        return "This charger works, and needs no settings."
