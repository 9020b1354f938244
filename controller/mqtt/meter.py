"""The grid meter's reading, from the messages that a meter publishes in a form of its own."""

import json
import math
from typing import Any, NamedTuple

from controller.config.mqtt import MeterConfig
from controller.config.values import MAX_GRID_A, MAX_GRID_KW
from controller.errors import CommandError

MAX_MESSAGE_BYTES = 32 * 1024
ABSENT = object()


class GridReading(NamedTuple):
    power_kw: float | None = None
    current_a: tuple[float, float, float] | None = None


class Meter:
    """A reading is whole or is none. Half of one would pass for a lighter load."""

    def __init__(self, config: MeterConfig, lasts_s: float) -> None:
        self._config, self._lasts_s = config, lasts_s
        self._paths: dict[str, dict[str, str]] = {}
        """By topic and field, where in the payload the value is."""
        for field in config.fields:
            topic, path = config.source(field)
            self._paths.setdefault(topic, {})[field] = path
        self._values: dict[str, float] = {}
        self._heard_at: dict[str, float] = {}

    @property
    def topics(self) -> list[str]:
        return list(self._paths)

    def take(self, now: float, topic: str, payload: bytes) -> GridReading | None:
        """None while a part is missing. Raises CommandError for a message that cannot be read."""
        paths = self._paths[topic]
        try:
            values = self._read(paths, payload)
        except CommandError:
            for field in paths:
                self._values.pop(field, None)
            raise
        if not values:
            return None
        self._values |= values
        self._heard_at[topic] = now
        is_whole = all(field in self._values for field in self._config.fields)
        is_live = all(0 <= now - heard <= self._lasts_s for heard in self._heard_at.values())
        return self._reading() if is_whole and is_live else None

    def _read(self, paths: dict[str, str], payload: bytes) -> dict[str, float]:
        document = decode(payload)
        found = {field: look_up(document, path) for field, path in paths.items()}
        absent = [field for field, value in found.items() if value is ABSENT]
        if absent and isinstance(document, str):
            raise CommandError("the message is not a JSON object in UTF-8")
        if absent and not is_change_notice(document):
            raise CommandError(f'the message has no field "{absent[0]}"')
        return {
            field: _number(field, value, may_add=field not in self._config.current_fields)
            for field, value in found.items()
            if value is not ABSENT
        }

    def _reading(self) -> GridReading:
        config, value = self._config, self._values.__getitem__
        power_kw = current_a = None
        if config.power_unit:
            power = sum(map(value, config.power_fields)) - sum(map(value, config.export_field))
            power_kw = power / 1000 if config.power_unit == "W" else power
        if config.current_fields:
            first, second, third = [*map(value, config.current_fields), 0.0, 0.0][:3]
            current_a = (first, second, third)
        if abs(power_kw or 0) > MAX_GRID_KW or max(map(abs, current_a or [0])) > MAX_GRID_A:
            raise CommandError(f"the reading is beyond {MAX_GRID_KW:,} kW or {MAX_GRID_A:,} A")
        return GridReading(power_kw, current_a)


def is_change_notice(document: Any) -> bool:
    """A Shelly notifies only of what has changed, and of all its components on one topic."""
    return isinstance(document, dict) and str(document.get("method")).startswith("Notify")


def decode(payload: bytes) -> Any:
    if len(payload) > MAX_MESSAGE_BYTES:
        raise CommandError(f"the message is larger than {MAX_MESSAGE_BYTES} bytes")
    text = payload.decode("utf-8-sig", errors="replace").strip("\0 \t\r\n")
    try:
        return json.loads(text) if text.startswith(("{", "[", '"')) else text
    except (ValueError, RecursionError):
        raise CommandError("the message is neither JSON nor a number") from None


def look_up(node: Any, path: str) -> Any:
    if not path:
        return node
    if isinstance(node, list):
        node = {str(index): item for index, item in enumerate(node)}
    # By the keys that are there, since an OBIS code such as 16.7.0 holds dots itself.
    for key, child in node.items() if isinstance(node, dict) else ():
        leads_there = path == key or path.startswith(f"{key}.")
        if leads_there and (found := look_up(child, path[len(key) + 1 :])) is not ABSENT:
            return found
    return ABSENT


def _number(field: str, value: Any, *, may_add: bool = False) -> float:
    if may_add and isinstance(value, list) and value:
        return sum(_number(field, item) for item in value)
    try:
        number = math.nan if isinstance(value, bool) else float(value)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if not abs(number) < 1e15:
        raise CommandError(f'"{field}" is not a number' if field else "the message is not a number")
    return number
