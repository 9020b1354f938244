"""Against another implementation: npm's ocpp-rpc, which checks each frame in strict mode."""

import asyncio
import json
import os
import subprocess
from pathlib import Path

import pytest

from controller.demo.broker import free_ports
from ocpp_adapter import survey
from ocpp_adapter.maintenance import Maintenance
from tests.support.brokers import PATIENCE_S, find_tool
from tests.support.process import chargequote, daemon, write_site
from tests.support.rig import eventually
from tests.support.site import T0, at

HERE = Path(__file__).parent


@pytest.fixture
def node():
    if not (HERE / "node_modules").is_dir():
        (pytest.fail if os.environ.get("CI") else pytest.skip)("run: npm ci --prefix tests/interop")
    return find_tool("node")


def test_a_full_session(tmp_path, node, version):
    (port,) = free_ports(1)
    path = write_site(tmp_path, port, extra="defaults = { max_price_per_kwh = 1 }")
    with daemon(path):
        command = [node, HERE / "session.js", f"ws://127.0.0.1:{port}", "A", f"ocpp{version}"]
        seen = json.loads(subprocess.check_output(command, timeout=PATIENCE_S))
    assert seen["failures"] == []
    purposes = [profile["chargingProfilePurpose"] for profile in seen["profiles"]]
    assert purposes[:2] == ["TxDefaultProfile", "TxProfile"]
    (row,) = json.loads(chargequote("sessions", "--config", path, "--json").stdout)
    assert (row["state"], row["price"], row["delivered_kwh"], row["billed"]) == (
        "ended",
        3,
        0.5,
        0.15,
    )


async def test_an_operators_calls(rig, node, version):
    command = [node, HERE / "upkeep.js", rig.url, f"ocpp{version}"]
    process = await asyncio.create_subprocess_exec(*command, stdout=subprocess.PIPE)
    try:
        await eventually(lambda: rig.gateway.station.view.chargers["A"].detected["holds_default"])
        charger = Maintenance(rig.gateway.server.link("A"))
        said = [
            await charger.reset(hard=False),
            await charger.reset(hard=True),
            await charger.set_in_service(0, in_service=False),
            await charger.set_in_service(1, in_service=True),
            await charger.change("OCPPCommCtrlr.MessageTimeout.Default", "7"),
        ]
        assert (set(said), await charger.unlock(1)) == ({"accepted"}, "unlocked")
        assert {setting.value for setting in await charger.read(None)} == {"7"}
        assert await survey.set_marker(charger, 0, 1, "A", (T0, T0 + 60))
        assert await survey.take_marker(charger)
    finally:
        process.kill()
        failures, _ = await process.communicate()
    assert failures == b""


async def test_a_takeover_in_mid_session_on_the_second_connector(make_rig, version, node):
    rig = await make_rig(chargers=[{"id": "A", "connectors": 2}], defaults={"max_price_per_kwh": 1})
    command = [node, HERE / "takeover.js", rig.url, "A", f"ocpp{version}", at(0)]
    output = await asyncio.to_thread(subprocess.check_output, command, timeout=PATIENCE_S)
    seen = json.loads(output)
    assert seen["failures"] == []
    # Nothing was cleared that could have been ours.
    clears = [
        json.dumps(call) for action, call in seen["calls"] if action == "ClearChargingProfile"
    ]
    assert all('"stackLevel"' in call or "MaxProfile" in call for call in clears)
    (row,) = rig.rows()
    assert (row["connector"], "adopted" in row["flags"]) == (2, True)
    assert (row["state"] == "ended") == (version == "2.0.1")
