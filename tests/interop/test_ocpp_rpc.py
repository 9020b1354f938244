"""Against another implementation: npm's ocpp-rpc, which checks each frame in strict mode."""

import json
import os
import subprocess
from pathlib import Path

import pytest

from controller.demo.broker import free_ports
from tests.support.brokers import PATIENCE_S, find_tool
from tests.support.process import chargequote, daemon, write_site

HERE = Path(__file__).parent


def test_a_full_session(tmp_path, version):
    node = find_tool("node")
    if not (HERE / "node_modules").is_dir():
        (pytest.fail if os.environ.get("CI") else pytest.skip)("run: npm ci --prefix tests/interop")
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
