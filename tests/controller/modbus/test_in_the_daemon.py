import asyncio
import json
import math
import subprocess
import sys

import pytest
from typer.testing import CliRunner

from controller.cli import app
from controller.config.advice import warnings
from controller.config.loading import load_config
from controller.demo.sandbox import sandboxed
from controller.errors import InputError
from tests.support.modbus import on_network, sdm630, set_sdm630, words
from tests.support.process import write_site
from tests.support.rig import eventually
from tests.support.site import make_config

FAST = {"model": "sdm630", "interval_s": 0.05, "timeout_s": 10}


async def polled(rig, device):
    """Until a whole poll has begun and ended, and the chargers have heard of it."""
    asked = len(device.requests)
    await eventually(lambda: len(device.requests) >= asked + 4)
    await rig.gateway.idle()


async def test_the_car_gives_way_to_the_building_and_a_nan_is_silence(make_rig):
    device = sdm630((0, 0, 0))
    async with on_network(device) as line:
        building = {"modbus": line.keys | FAST, "safe_kw": 1.5, "meter_timeout_s": 90}
        rig = await make_rig(building=building)
        await rig.simulate("A")
        await rig.arrive("A", kwh=28, hours=4)
        await rig.run(60)
        assert rig.state()["limit_kw"] > 6

        set_sdm630(device, (6000 + rig.state()["power_kw"] * 1000, 0, 0))
        await polled(rig, device)
        assert 1.5 < rig.state()["limit_kw"] <= 4

        device.put(4, 52, words("f", math.nan))
        await polled(rig, device)
        await rig.run(120)
        assert ("meter_silent", None) in rig.alarms()
        assert rig.state()["limit_kw"] <= 1.5

        set_sdm630(device, (1500, 0, 0))
        await eventually(lambda: ("meter_silent", None) not in rig.alarms())
        await rig.stop()


async def test_it_dials_again_and_follows_a_reload(make_rig):
    old, new = sdm630((100, 0, 0)), sdm630((200, 0, 0))
    async with on_network(old) as first, on_network(new) as second:
        rig = await make_rig(building={"modbus": first.keys | FAST | {"timeout_s": 0.3}})
        await polled(rig, old)
        first.hang_up()
        await polled(rig, old)
        assert len(first.connections) > 1

        building = type(rig.config.building)(modbus=second.keys | FAST)
        rig.gateway.reload(rig.config.model_copy(update={"building": building}))
        await polled(rig, new)
        await eventually(lambda: all(writer.is_closing() for writer in first.connections))
        await rig.stop()


async def test_the_command_shows_the_reading_and_doubts_a_reversed_phase(tmp_path):
    device = sdm630((2300, -1150, 460)).put(4, 72, words("2f", 1234.5, 6))
    async with on_network(device) as line:
        keys = f'host = "127.0.0.1", port = {line.keys["port"]}, model = "SDM630", timeout_s = 10'
        path = write_site(tmp_path, 9000, extra=f"building.modbus = {{ {keys} }}")
        command = ["meter", "--config", str(path)]
        text = (await asyncio.to_thread(CliRunner().invoke, app, command)).stdout
        del device.tables[4][72]
        found = await asyncio.to_thread(CliRunner().invoke, app, [*command, "--json"])
    row = ["1.61", "10.00", "-5.00", "2.00", "2.30", "-1.15", "0.46"]
    assert text.splitlines()[2].split() == row
    assert "Imported so far: 1,234.5 kWh" in text
    assert "to the grid on L2 only" in text
    document = json.loads(found.stdout)
    assert (document["power_kw"], document["current_a"]) == (1.61, [10, -5, 2])
    assert document["import_kwh"] is None
    assert "counters" in document["warnings"][1]


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ('model = "sdm630"', "set either host"),
        ('host = "h"', "set either model"),
        ('host = "h", model = "sdm360"', 'Did you mean "sdm630"'),
        ('host = "h", model = "em24", baud = 19200', "baud has no effect with host"),
        ('device = "COM3", model = "em24"', "should be a path"),
        ('host = "h", model = "em24", interval_s = 45', "at least twice"),
        ('host = "h", registers = { function = 3, type = "int16" }', "nothing to read"),
        ('host = "h", registers = { function = 3, type = "int16", powr = 1 }', 'mean "power"'),
    ],
)
def test_a_wrong_section_names_its_cause(tmp_path, keys, cause):
    with pytest.raises(InputError, match=cause):
        load_config(write_site(tmp_path, 9000, extra=f"building.modbus = {{ {keys} }}"))


async def test_without_the_extra_a_reload_is_refused(rig, monkeypatch):
    monkeypatch.setitem(sys.modules, "pymodbus.client", None)
    async with on_network() as line:
        building = type(rig.config.building)(modbus=line.keys | FAST)
        with pytest.raises(InputError, match=r"\.\[modbus\]"):
            rig.gateway.reload(rig.config.model_copy(update={"building": building}))


def test_it_needs_no_broker_and_the_demo_leaves_it_alone(tmp_path):
    config = make_config(tmp_path, building={"modbus": {"host": "127.0.0.1"} | FAST, "safe_kw": 2})
    assert not [warning for warning in warnings(config) if "meter" in warning]
    assert sandboxed(config, tmp_path, with_pages=False).building.modbus_devices == []


def test_the_libraries_load_only_when_configured():
    code = "import sys, controller.cli, controller.daemon.service; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"pymodbus", "serial", "aiohttp"} & set(loaded)
