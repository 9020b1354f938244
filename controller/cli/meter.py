import asyncio
import json
from contextlib import closing, suppress
from typing import Annotated, Any

import typer

from controller.cli.options import AsJson, ConfigFile
from controller.config.loading import load_config
from controller.config.modbus import ModbusMeterConfig
from controller.errors import InputError
from controller.modbus.bus import Bus, ModbusError, require_library
from controller.modbus.meter import Meter, Reading

Watch = Annotated[bool, typer.Option("--watch", help="Print a line for each poll, until Ctrl-C.")]

_HEADING = "".join(f"{title:>9}" for title in ("total kW", "L1 A", "L2 A", "L3 A"))
_HEADING += "".join(f"{f'L{line} kW':>9}" for line in (1, 2, 3))
_NOISE_KW = 0.05


def meter(path: ConfigFile, watch: Watch = False, as_json: AsJson = False) -> None:
    """Show the Modbus meter's live reading, to check its direction and phase order."""
    config = load_config(path, with_curve=False)
    device = config.building.modbus
    if device is None:
        raise InputError(f"{path}: it names no Modbus meter. Add a [building.modbus] section.")
    if watch and as_json:
        raise InputError("--json prints one reading. Leave out --watch.")
    require_library(device)

    async def show() -> None:
        with closing(Bus()) as bus:
            source = Meter(bus, device, config.site.voltage)
            await (_watch(source, device) if watch else _once(source, device, as_json))

    with suppress(KeyboardInterrupt):
        asyncio.run(show())


async def _once(source: Meter, device: ModbusMeterConfig, as_json: bool) -> None:
    reading = await source.reading()
    doubts, counters = _doubts(reading), {"import_kwh": None, "export_kwh": None}
    try:
        counters = (await source.energy())._asdict()
    except ModbusError as error:
        doubts.append(f"Its counters, which the daemon does not need, cannot be read: {error}.")
    if as_json:
        numbers = {key: _rounded(value) for key, value in (reading._asdict() | counters).items()}
        print(json.dumps(numbers | {"warnings": doubts}, indent=2))
        return
    print(f"Unit {device.unit} at {device.place}. Power from the grid is positive.")
    print(_HEADING, _row(reading), sep="\n")
    for key, kwh in counters.items():
        if kwh is not None:
            print(f"{key.removesuffix('_kwh').capitalize()}ed so far: {kwh:,.1f} kWh")
    for doubt in doubts:
        print(f"Warning: {doubt}")


async def _watch(source: Meter, device: ModbusMeterConfig) -> None:
    print(_HEADING, flush=True)
    while True:
        try:
            print(_row(await source.reading()), flush=True)
        except ModbusError as error:
            print(f"no reading: {error}", flush=True)
        await asyncio.sleep(device.interval_s)


def _row(reading: Reading) -> str:
    lacking = (None, None, None)
    cells = (
        reading.power_kw,
        *(reading.current_a or lacking),
        *(reading.phase_power_kw or lacking),
    )
    return "".join(f"{'-':>9}" if cell is None else f"{cell:z9.2f}" for cell in cells)


def _doubts(reading: Reading) -> list[str]:
    phases_kw = reading.phase_power_kw or ()
    exporting = [f"L{line}" for line, kw in enumerate(phases_kw, start=1) if kw < -_NOISE_KW]
    doubts = []
    if exporting and max(phases_kw) > _NOISE_KW:
        doubts.append(
            f"Power flows to the grid on {' and '.join(exporting)} only. Unless something "
            "generates there, a current transformer is reversed or on the wrong phase."
        )
    elif (reading.power_kw or 0) < -_NOISE_KW:
        doubts.append(
            "Power flows to the grid. Unless the site generates that much now, the meter counts "
            "backwards and the fuse is not guarded: change building.modbus.invert."
        )
    if reading.current_a is None:
        doubts.append("With no currents, the load is taken to be even across the phases.")
    return doubts


def _rounded(value: Any) -> Any:
    if isinstance(value, tuple):
        return [*map(_rounded, value)]
    return None if value is None else round(value, 3) + 0.0
