import json
import re
import subprocess
import sys

import pytest
from typer.testing import CliRunner

from controller.cli import app
from controller.config.advice import warnings
from controller.config.loading import load_config
from controller.demo.sandbox import sandboxed
from controller.errors import InputError, StoreError
from tests.support.backend import Backend
from tests.support.process import write_site
from tests.support.relayed import Talker
from tests.support.site import make_config


def run(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False).stdout


def site_with(folder, keys):
    return write_site(folder, 9000, extra=f"backend = {{ {keys} }}")


async def test_it_lists_what_waits_and_discards_only_what_cannot_be_delivered(make_rig, tmp_path):
    url = Backend().url
    rig = await make_rig(
        site={"state_dir": tmp_path / "state"}, backend={"url": url, "offline": "accept"}
    )
    command = ("backend", "--config", site_with(tmp_path, f'url = "{url}"'))
    assert "has every message" in run(*command)
    await (await Talker.connect(rig)).start("CARD")
    assert json.loads(run(*command, "--json")) == [
        {"charger": "A", "waiting": 1, "refused": 0, "sessions_under_our_id": 1}
    ]
    (message,) = json.loads(run(*command, "--messages"))
    assert json.loads(message["payload"])["idTag"] == "CARD"
    with pytest.raises(StoreError, match="another chargequote is running"):
        run(*command, "--discard", "A")
    await rig.stop()
    assert run(*command, "--discard", "A") == "Messages deleted: 0.\n"
    write_site(tmp_path, 9000)
    assert run(*command, "--discard", "A", "--discard", "B") == (
        "Messages deleted: 1.\nMessages deleted: 0.\n"
    )


@pytest.mark.parametrize(
    ("keys", "problem"),
    [
        ('url = "https://host/ocpp"', "should be the address"),
        ('url = "wss://host:port/"', "should be the address"),
        ('url = "wss://me:hunter2@host/"', "holds a login"),
        ('url = "ws://host", ca_file = "ca.pem"', "no effect without TLS"),
        ('url = "wss://host", ca_file = "absent.pem"', "Give PEM files that exist"),
        ('url = "wss://host", offline = "all"', "'cached', 'accept' or 'reject'"),
    ],
)
def test_a_wrong_section_is_refused_with_its_cause(tmp_path, keys, problem):
    with pytest.raises(InputError, match=problem) as error:
        run("check", "--config", site_with(tmp_path, keys))
    assert "hunter2" not in str(error.value)


def test_logins_come_from_files_and_must_differ(tmp_path):
    path = site_with(tmp_path, 'url = "ws://host/ocpp/A"')
    (tmp_path / "key").write_text("upstream\r\n")
    text = path.read_text().replace('id = "A",', 'id = "A", backend_password_file = "key",')
    path.write_text(text)
    config = load_config(path)
    assert config.chargers[0].backend_password.get_secret_value() == "upstream"
    advice = " ".join(warnings(config))
    assert "has no TLS" in advice
    assert 'ends in the id "A"' in advice
    # A demo's invented sessions must never be billed.
    assert sandboxed(config, tmp_path, with_pages=False).backend is None
    path.write_text(text.replace('id = "=B",', 'id = "=B", backend_id = "A",'))
    with pytest.raises(InputError, match='would know two as "A"'):
        load_config(path)


@pytest.mark.parametrize(
    ("billing", "mode", "standby_price"), [("backend", "free", None), ("gateway", "flat", 0.4)]
)
def test_prices_hold_only_where_the_gateway_bills(tmp_path, billing, mode, standby_price):
    sections = {"pricing": {"mode": "flat"}, "standby": {"price_per_kwh": 0.4}}
    config = make_config(tmp_path, backend={"url": "wss://host", "billing": billing}, **sections)
    assert (config.pricing.mode, config.standby.price_per_kwh) == (mode, standby_price)
    assert any("are not used" in text for text in warnings(config)) == (billing == "backend")


def test_it_needs_no_pricing_section_and_turns_standby_on(tmp_path):
    path = site_with(tmp_path, 'url = "wss://host"')
    path.write_text(re.sub("pricing = .*", "", path.read_text()))
    config = load_config(path)
    assert (config.pricing.mode, config.standby.automatic) == ("free", True)
    assert [text for text in warnings(config) if "placeholder" not in text] == []
    assert json.loads(run("check", "--config", path, "--json"))["mode"] == "free"


def test_a_daemon_with_no_back_end_does_not_load_the_relay():
    code = "import sys, controller.cli, controller.daemon.service; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "ocpp_adapter.server" in loaded
    assert [name for name in loaded if name.startswith("ocpp_adapter.relay")] == []
