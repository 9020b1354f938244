import json

import pytest
from typer.testing import CliRunner

from controller.cli import app
from controller.errors import StoreError
from controller.store import curtailments
from tests.support.modbus import Device, on_network
from tests.support.process import write_site
from tests.support.rig import eventually
from tests.support.site import HOUR, T0, at


@pytest.fixture
def export(tmp_path):
    def run(*flags):
        path = write_site(tmp_path, 9000)
        path.write_text(path.read_text().replace('id = "test"', 'id = "test", state_dir = "."'))
        command = ["curtailments", "--config", str(path), *(flags or ["--json"])]
        text = CliRunner().invoke(app, command, catch_exceptions=False).stdout
        return json.loads(text) if "--json" in command else text

    return run


def limit(rig, kw, until=None):
    rig.gateway.station.set_limit(rig.gateway.now(), kw, until)
    rig.gateway.commit()


def spans(rows):
    return [(row["cause"], row["cap_kw"], row["start"], row["end"]) for row in rows]


async def test_a_dimming_is_one_row_across_a_restart_with_what_was_drawn(make_rig, export):
    module = Device().put(2, 0, [0])
    async with on_network(module) as line:
        wired = line.keys | {"address": 0, "interval_s": 0.05, "timeout_s": 10}
        dimming = {"modbus": wired, "cap_kw": 4.2, "timeout_s": 86_400}
        rig = await make_rig(building={"dimming": dimming})
        await rig.simulate("A")
        await rig.arrive("A", kwh=28, hours=4)
        await rig.run(360)
        before_kw = rig.state()["power_kw"]
        module.put(2, 0, [1])
        await eventually(rig.gateway.station.view.dimming)
        assert spans(export()) == [("contact", 4.2, at(0.1), None)]

        await rig.gateway.idle()
        await rig.run(360)
        rig.gateway.station.note_meter(rig.gateway.now(), 5.5, None)
        await rig.run(1, 1)
        await rig.stop()
        rig.clock.advance(359)
        await rig.start()
        module.put(2, 0, [0])
        await eventually(lambda: not rig.gateway.station.view.dimming())
        await rig.stop()
    (row,) = export()
    assert spans([row]) == [("contact", 4.2, at(0.1), at(0.3))]
    assert row["peak_kw"] == before_kw > 6
    assert 3.9 < row["settled_peak_kw"] <= 4.2
    assert row["grid_peak_kw"] == 5.5


async def test_a_charger_that_ignores_the_cap_shows(rig, export):
    script = await rig.script()
    limit(rig, 4.2)
    await rig.run(60)
    sample = {"measurand": "Power.Active.Import", "value": "7000", "unit": "W"}
    reading = [{"timestamp": at(1 / 60), "sampledValue": [sample]}]
    await script.call("MeterValues", {"connectorId": 1, "meterValue": reading})
    await rig.run(60)
    assert export()[0]["settled_peak_kw"] == 7


async def test_each_limit_has_its_row_even_if_it_ends_while_the_daemon_is_down(rig, export):
    limit(rig, 8)
    await rig.run(HOUR, HOUR)
    limit(rig, 5)
    limit(rig, 5, until=T0 + 2 * HOUR)
    await rig.stop()
    rig.clock.advance(3 * HOUR)
    await rig.start()
    assert spans(export()) == [("limit", 8, at(0), at(1)), ("limit", 5, at(1), at(2))]
    assert spans(export("--json", "--from", at(1.5))) == [("limit", 5, at(1), at(2))]
    assert export("--to", at(1), "--decimal-comma").splitlines() == [
        "\ufeffstart;end;cause;cap_kw;peak_kw;settled_peak_kw;grid_peak_kw",
        f"{at(0)};{at(1)};limit;8,0;0,0;0,0;",
    ]


async def test_a_row_waits_for_a_disk_that_fails(rig, export, monkeypatch):
    def fail(*_):
        raise StoreError("the disk is full")

    with monkeypatch.context() as patch:
        patch.setattr(curtailments, "write", fail)
        limit(rig, 3, until=T0 + 360)
        await rig.run(720)
        assert export() == []
    await rig.run(60)
    assert spans(export()) == [("limit", 3, at(0), at(0.1))]
