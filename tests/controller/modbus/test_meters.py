"""Each meter's registers are laid out here from its maker's list, and not from our map."""

import math
from contextlib import asynccontextmanager, closing
from functools import partial

import pytest

from controller.config.modbus import ModbusMeterConfig, known_maps
from controller.modbus.bus import Bus, ModbusError
from controller.modbus.meter import Meter
from tests.support.modbus import Device, on_network, on_serial_port, sdm630, words
from tests.support.rig import eventually

AMPS, WATTS, TOTAL_W = (10.5, 20.25, 7.0), (2400.0, 4600.0, -1600.0), 5400.0
IMPORT_KWH, EXPORT_KWH = 12345.5, 678.5
LINES = {"tcp": on_network, "rtu": partial(on_network, framing="rtu"), "serial": on_serial_port}
NO_VALUE = -32768


def eastron():
    return sdm630(WATTS, AMPS).put(4, 72, words("2f", IMPORT_KWH, EXPORT_KWH))


def janitza():
    device = Device().put(3, 19012, words("3f", *AMPS)).put(3, 19020, words("4f", *WATTS, TOTAL_W))
    device.put(3, 19068, words("f", IMPORT_KWH * 1000))
    return device.put(3, 19076, words("f", EXPORT_KWH * 1000))


def siemens():
    device = Device()
    for function in (3, 4):
        device.put(function, 13, words("3f", *AMPS)).put(function, 25, words("3f", *WATTS))
        device.put(function, 65, words("f", TOTAL_W))
        device.put(function, 801, words("d", IMPORT_KWH * 1000))
        device.put(function, 809, words("d", EXPORT_KWH * 1000))
    return device


def gavazzi(import_at, export_at):
    device = Device()
    numbers = {12: 10500, 14: 20250, 16: 7000, 18: 24000, 20: 46000, 22: -16000, 40: 54000}
    for address, number in (numbers | {import_at: 123455, export_at: 6785}).items():
        device.put(4, address, words("i", number)[::-1])
    return device


def integer_model(number=203, changes=None):
    body = [number, 105, *[NO_VALUE] * 105]
    body[3:7], body[18:23] = (1050, 2025, 700, -2), (540, 240, 460, -160, 1)
    for offset, value in (changes or {}).items():
        body[offset] = value
    body = words("107h", *body)
    body[38:40], body[46:48], body[54] = words("I", 6785), words("I", 123455), 2
    return body


def float_model(number=213):
    body = [number, 124, *words("62f", *[math.nan] * 62)]
    body[4:10], body[28:36] = words("3f", *AMPS), words("4f", TOTAL_W, *WATTS)
    body[60:62], body[68:70] = words("f", EXPORT_KWH * 1000), words("f", IMPORT_KWH * 1000)
    return body


def sunspec(*models, base=40000):
    common = [1, 66, *[0] * 66]
    chain = [word for model in models for word in (*common, *model)]
    return Device().put(3, base, [*words("4s", b"SunS"), *chain, 65535, 0])


INVERTER = [103, 50, *[7] * 50]
METERS = [
    ("sdm630", eastron),
    ("janitza", janitza),
    ("pac2200", siemens),
    ("em24", lambda: gavazzi(66, 92)),
    ("em24-e1", lambda: gavazzi(52, 78)),
    ("sunspec", lambda: sunspec(INVERTER, integer_model())),
    ("sunspec", lambda: sunspec(integer_model(204), base=0)),
    ("sunspec", lambda: sunspec(float_model(), base=50000)),
]


@asynccontextmanager
async def metering(device, line=on_network, **keys):
    async with line(device) as reached:
        with closing(Bus()) as bus:
            config = ModbusMeterConfig(**{"timeout_s": 10} | reached.keys | keys)
            yield Meter(bus, config, 230)


async def reading_of(device, **keys):
    async with metering(device, **keys) as meter:
        return await meter.reading()


def test_every_map_is_tried_here():
    assert {model for model, _ in METERS} == {*known_maps(), "sunspec"}


@pytest.mark.parametrize("line", LINES)
@pytest.mark.parametrize(("model", "device"), METERS)
async def test_each_meter_reads_on_each_kind_of_line(model, device, line):
    async with metering(device(), LINES[line], model=model) as meter:
        reading, energy = await meter.reading(), await meter.energy()
    assert reading.power_kw == pytest.approx(5.4)
    assert reading.current_a == pytest.approx((10.5, 20.25, -7))
    assert reading.phase_power_kw == pytest.approx((2.4, 4.6, -1.6))
    assert energy == pytest.approx((IMPORT_KWH, EXPORT_KWH))


async def test_sign_and_scale_apply_to_everything():
    async with metering(eastron(), model="sdm630", invert=True, scale=20) as meter:
        reading, energy = await meter.reading(), await meter.energy()
    assert reading.power_kw == pytest.approx(-108)
    assert reading.current_a == pytest.approx((-210, -405, 140))
    assert energy == pytest.approx((20 * EXPORT_KWH, 20 * IMPORT_KWH))


async def test_a_current_is_export_only_where_its_power_shows_that():
    device = sdm630(watts=(2300, -100, -2300), amps=(-10, 30, 10))
    assert (await reading_of(device, model="sdm630")).current_a == (10, 30, -10)


async def test_a_map_of_the_sites_own_reads_a_siemens_7kt1665():
    device = Device(unit=126).put(4, 7, words("3I", 105_000, 202_500, 70_000))
    device.put(4, 57, words("i", -540_000))
    registers = {"function": 4, "type": "uint32", "current": [7, 9, 11], "current_scale": 1e-4}
    registers |= {"power": 57, "power_type": "int32", "power_scale": 0.01}
    reading = await reading_of(device, unit=126, registers=registers)
    assert (reading.power_kw, reading.current_a) == (pytest.approx(-5.4), pytest.approx(AMPS))


async def test_with_no_total_the_phases_are_added():
    registers = {"function": 4, "type": "float32", "phase_power": [12, 14, 16]}
    assert (await reading_of(eastron(), registers=registers))[:2] == (pytest.approx(5.4), None)


@pytest.mark.parametrize(
    ("model", "current_a"),
    [
        (integer_model(201, {4: NO_VALUE, 5: NO_VALUE}), (10.5, 0, 0)),
        (integer_model(201, {2: 900, 3: NO_VALUE}), (9, 0, 0)),
        (float_model(212), (10.5, 20.25, 0)),
        (integer_model(204, {19: NO_VALUE}), (10.5, 20.25, 7)),
    ],
)
async def test_a_sunspec_meter_may_lack_what_its_kind_has_not(model, current_a):
    assert (await reading_of(sunspec(model), model="sunspec")).current_a == pytest.approx(current_a)


async def test_a_sunspec_value_and_its_exponent_come_in_one_request_even_after_a_move():
    device = sunspec(integer_model())
    async with metering(device, model="sunspec") as meter:
        await meter.reading()
        device.requests.clear()
        await meter.reading()
        assert device.requests == [(3, 40070, 23)]
        device.tables = sunspec(INVERTER, float_model()).tables
        with pytest.raises(ModbusError, match="has moved"):
            await meter.reading()
        assert (await meter.reading()).power_kw == pytest.approx(5.4)


@pytest.mark.parametrize(
    ("model", "device", "cause"),
    [
        ("sdm630", eastron().put(4, 8, words("f", math.nan)), "no valid number at address 8"),
        ("sdm630", eastron().put(4, 52, words("f", math.inf)), "no valid number at address 52"),
        ("sdm630", eastron().put(4, 52, words("f", 3e38)), "the reading is beyond"),
        ("sdm630", janitza(), "address 6 with function 4: it has no such address"),
        ("em24", gavazzi(66, 92).put(4, 40, [0xFFFF, 0x7FFF]), "no valid number at address 40"),
        ("sunspec", sunspec(integer_model(203, {5: NO_VALUE})), "number at address 40075"),
        ("sunspec", sunspec(integer_model(203, {22: NO_VALUE})), "number at address 40088"),
        ("sunspec", sunspec(INVERTER), r"no meter among its models \(1, 103\)"),
        ("sunspec", janitza(), "no SunSpec marker"),
    ],
)
async def test_what_is_no_value_is_never_a_reading(model, device, cause):
    with pytest.raises(ModbusError, match=cause):
        await reading_of(device, model=model)


@pytest.mark.parametrize("line", LINES)
@pytest.mark.parametrize(
    "spoil", [lambda _: b"", lambda reply: reply[:-3], lambda reply: b"\xff" * len(reply)]
)
async def test_a_stall_or_noise_is_an_error_and_the_next_read_works(line, spoil):
    device = eastron()
    async with LINES[line](device) as reached:
        hasty, patient = (
            ModbusMeterConfig(**reached.keys, model="sdm630", timeout_s=seconds)
            for seconds in (0.05, 10)
        )
        with closing(Bus()) as bus:
            await Meter(bus, patient, 230).reading()
            device.spoil, asked = spoil, len(device.requests)
            with pytest.raises(ModbusError, match=r"no valid answer within 0\.05 s"):
                await Meter(bus, hasty, 230).reading()
            await eventually(lambda: len(device.requests) > asked)
            device.spoil = None
            assert (await Meter(bus, patient, 230).reading()).power_kw == pytest.approx(5.4)


async def test_a_reply_of_another_length_is_refused():
    device = eastron()
    device.spoil = lambda reply: reply[:4] + bytes([0, 7, 1, 4, 4, 0, 0, 0, 0])
    with pytest.raises(ModbusError, match="sent 2 values where 12 were asked for"):
        await reading_of(device, model="sdm630")


async def test_a_port_that_cannot_be_opened_says_why(tmp_path):
    async def read(**keys):
        with closing(Bus()) as bus:
            await Meter(bus, ModbusMeterConfig(**keys, model="sdm630", timeout_s=10), 230).reading()

    with pytest.raises(ModbusError, match="no such file"):
        await read(device=str(tmp_path / "ttyUSB0"))
    async with on_serial_port(eastron()) as line:
        with closing(Bus()) as first:
            await first.read(ModbusMeterConfig(**line.keys, model="sdm630", timeout_s=10), 4, 6, 2)
            with pytest.raises(ModbusError, match="another program has it open"):
                await read(**line.keys)
    async with on_network() as line:
        pass
    with pytest.raises(ModbusError, match="connection refused"):
        await read(**line.keys)
