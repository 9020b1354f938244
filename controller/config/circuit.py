"""The tree of circuits between the grid connection and the chargers."""

from collections.abc import Mapping
from typing import Self

from pydantic import model_validator

from controller.config.values import CircuitAmps, Kilowatts, Name, Section, suggestion

MAX_DEPTH = 16


class CircuitConfig(Section):
    id: Name
    parent: Name | None = None
    max_current_a: CircuitAmps | None = None
    capacity_kw: Kilowatts | None = None

    @model_validator(mode="after")
    def _has_a_limit(self) -> Self:
        if self.max_current_a is None and self.capacity_kw is None:
            raise ValueError("it has no limit. Set max_current_a, capacity_kw or both")
        return self


def upstream(name: str | None, circuits: Mapping[str, CircuitConfig]) -> list[CircuitConfig]:
    """The named circuit and all that feed it. Raises ValueError if that is no path to the grid."""
    path: list[CircuitConfig] = []
    while name is not None:
        if name not in circuits:
            hint = suggestion(name, circuits) or " Add it under [[circuits]]"
            raise ValueError(f'no circuit has the id "{name}".{hint}')
        if circuits[name] in path:
            raise ValueError(f'"{name}" feeds itself. Remove a parent')
        if len(path) == MAX_DEPTH:
            raise ValueError(f"circuits are nested more than {MAX_DEPTH} deep. Flatten them")
        path.append(circuits[name])
        name = circuits[name].parent
    return path
