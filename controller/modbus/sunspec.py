"""A SunSpec meter: the first of models 201 to 204 or 211 to 214 in a device's chain."""

from collections.abc import Sequence
from typing import NamedTuple

from controller.modbus.bus import HOLDING_REGISTERS, ModbusError, RefusedError
from controller.modbus.registers import Cell, Energy, Read, Values, decode, required

_BASES = (40000, 0, 50000)
_MARKER = [0x5375, 0x6E53]  # "SunS"
_END, _LAST_ADDRESS = 0xFFFF, 0xFFFF
_MAX_MODELS = 64
_LARGEST_EXPONENT = 10
_PHASES_BY_LAST_DIGIT = {1: 1, 2: 2, 3: 3, 4: 3}


class _Points(NamedTuple):
    """Offsets from the model's id."""

    type: str
    offsets: tuple[int, ...]
    exponent: int | None = None


class _Layout(NamedTuple):
    current: _Points
    """Of all phases together, and then of each."""
    power: _Points
    energy: _Points
    """Import and export, in Wh."""


_LAYOUTS_BY_TENS = {
    20: _Layout(
        _Points("int16", (2, 3, 4, 5), 6),
        _Points("int16", (18, 19, 20, 21), 22),
        _Points("uint32", (46, 38), 54),
    ),
    21: _Layout(
        _Points("float32", (2, 4, 6, 8)),
        _Points("float32", (28, 30, 32, 34)),
        _Points("float32", (68, 60)),
    ),
}


class _Model(NamedTuple):
    address: int
    layout: _Layout
    phases: int


class SunSpecMeter:
    def __init__(self, read: Read) -> None:
        self._read = read
        self._model: _Model | None = None

    async def values(self) -> Values:
        # After any failure it is looked for again, since new firmware may move it.
        model, self._model = self._model or await self._find(), None
        layout, phases = model.layout, model.phases
        (total_a, *each_a), (total_w, *each_w) = await self._numbers(
            model, layout.current, layout.power
        )
        if phases == 1 and each_a[0] is None:
            each_a[0] = total_a

        def needed(number: float | None, points: _Points, index: int) -> float:
            return required(number, Cell(model.address + points.offsets[index], points.type))

        # The standard leaves the power of each phase optional.
        known_w = [watts for watts in each_w[:phases] if watts is not None]
        values = Values(
            [needed(each_a[n], layout.current, 1 + n) for n in range(phases)],
            known_w if len(known_w) == phases else (),
            needed(total_w, layout.power, 0),
        )
        self._model = model
        return values

    async def energy(self) -> Energy:
        model = self._model or await self._find()
        (counters,) = await self._numbers(model, model.layout.energy)
        return Energy(*(None if wh is None else abs(wh) / 1000 for wh in counters))

    async def _numbers(self, model: _Model, *groups: _Points) -> list[list[float | None]]:
        """In one request, since a device may change a value and its exponent together."""
        end = max(max(Cell(max(p.offsets), p.type).end, (p.exponent or 0) + 1) for p in groups)
        words = await self._read(HOLDING_REGISTERS, model.address, end)
        if _LAYOUTS_BY_TENS.get(words[0] // 10) is not model.layout:
            raise ModbusError("the SunSpec meter has moved to another address")
        return [_scaled(words, points) for points in groups]

    async def _find(self) -> _Model:
        address, seen = await self._base() + len(_MARKER), list[int]()
        while len(seen) < _MAX_MODELS and address < _LAST_ADDRESS:
            try:
                number, length = await self._read(HOLDING_REGISTERS, address, 2)
            except RefusedError:
                break  # Some chains end with no mark.
            if number in (_END, 0):
                break
            if number // 10 in _LAYOUTS_BY_TENS and number % 10 in _PHASES_BY_LAST_DIGIT:
                return _Model(
                    address, _LAYOUTS_BY_TENS[number // 10], _PHASES_BY_LAST_DIGIT[number % 10]
                )
            seen.append(number)
            address += 2 + length
        raise ModbusError(
            f"this SunSpec device has no meter among its models ({', '.join(map(str, seen))}); "
            "the meter may have a unit of its own"
        )

    async def _base(self) -> int:
        refusal = ""
        for base in _BASES:
            try:
                if await self._read(HOLDING_REGISTERS, base, len(_MARKER)) == _MARKER:
                    return base
            except RefusedError as error:
                refusal = refusal or f" ({error})"
        raise ModbusError(f"no SunSpec marker is at address 40000, 0 or 50000{refusal}")


def _scaled(words: Sequence[int], points: _Points) -> list[float | None]:
    exponent = 0.0
    if points.exponent is not None:
        found = decode([words[points.exponent]], "int16")
        if found is None or abs(found) > _LARGEST_EXPONENT:
            return [None] * len(points.offsets)
        exponent = found
    numbers = (decode(words[at : Cell(at, points.type).end], points.type) for at in points.offsets)
    return [None if number is None else number * 10**exponent for number in numbers]
