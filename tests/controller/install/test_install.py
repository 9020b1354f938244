"""`chargequote install`, always under a temporary root."""

import errno
import os
import re
from pathlib import Path

import aiomqtt
import pytest
from typer.testing import CliRunner

from controller.cli import app
from controller.config.advice import warnings
from controller.config.loading import load_config
from controller.errors import ChargequoteError, InputError
from tests.support.brokers import Mosquitto, find_tool, watching

SHIPPED = Path(__file__).parents[3] / "systemd"
SITE, UNIT = "chargequote/site.toml", "systemd/system/chargequote.service"
MQTT, OPERATOR = "chargequote/mqtt-password", "chargequote/operator-password"
ACL, LOGINS = "mosquitto/chargequote.acl", "mosquitto/chargequote.passwords"
BROKER = "mosquitto/conf.d/chargequote.conf"
MOSQUITTO_ID = 321


@pytest.fixture
def etc(tmp_path):
    """Of a system on which Mosquitto was just installed."""
    if os.geteuid() == 0:
        find_tool("systemd-sysusers")
    etc = tmp_path / "gateway/etc"
    (etc / "mosquitto/conf.d").mkdir(parents=True)
    (etc / "mosquitto/mosquitto.conf").write_text("# port 1883\npersistence true\n")
    (etc / "passwd").write_text(f"mosquitto:x:{MOSQUITTO_ID}:{MOSQUITTO_ID}::/:/bin/false\n")
    (etc / "group").write_text(f"mosquitto:x:{MOSQUITTO_ID}:\n")
    return etc


def install(etc, *arguments, answer="y\n"):
    arguments = ["install", "--root", str(etc.parent), *arguments]
    return CliRunner().invoke(app, arguments, input=answer, catch_exceptions=False).stdout


def files(etc):
    found = {path: path.stat() for path in etc.parent.rglob("*") if path.is_file()}
    return {
        str(path.relative_to(etc)): (path.read_bytes(), s.st_mode, s.st_uid, s.st_gid, s.st_ino)
        for path, s in found.items()
    }


def secret(etc, name):
    return (etc / name).read_text().strip()


def broker_of(etc):
    settings = re.sub(r"(?m)^listener .*", "", (etc / BROKER).read_text())
    return Mosquitto(etc.parents[1], settings.replace(" /etc/", f" {etc}/"))


def test_it_writes_a_site_that_checks_clean_and_a_second_run_changes_nothing(etc):
    shown = install(etc, "--yes", answer="")
    config = load_config(etc / SITE)
    assert warnings(config) == []
    assert config.site.state_dir == Path("/var/lib/chargequote")
    assert config.mqtt.password.get_secret_value() == secret(etc, MQTT) != secret(etc, OPERATOR)
    assert '_file = "$CREDENTIALS_DIRECTORY/operator-password"' in (etc / SITE).read_text()
    for name, source in ((UNIT, "chargequote.service"), (ACL, "mosquitto.acl")):
        assert (etc / name).read_bytes() == (SHIPPED / source).read_bytes()
    for name in (MQTT, OPERATOR):
        assert secret(etc, name) not in shown + (etc / LOGINS).read_text()
    before = files(etc)
    assert "All is in place" in install(etc, answer="")
    assert files(etc) == before


def test_only_those_who_need_a_secret_can_read_it_whatever_the_umask(etc):
    umask = os.umask(0o077)
    try:
        install(etc)
    finally:
        os.umask(umask)
    modes = {SITE: 0o640, UNIT: 0o644, BROKER: 0o644, "chargequote": 0o755}
    modes |= dict.fromkeys((MQTT, OPERATOR, ACL, LOGINS), 0o600)
    assert {name: (etc / name).stat().st_mode & 0o777 for name in modes} == modes
    if os.geteuid() == 0:
        group = int(re.search(r"chargequote:x:(\d+)", (etc / "group").read_text())[1])
        owners = {SITE: (0, group), MQTT: (0, 0), LOGINS: (MOSQUITTO_ID, MOSQUITTO_ID)}
        assert {name: files(etc)[name][2:4] for name in owners} == owners


def test_nothing_is_written_without_a_yes(etc):
    before = files(etc)
    shown = install(etc, "--dry-run", "--yes")
    for answer, message in (("n\n", "stopped"), ("\n", "stopped"), ("", "add --yes")):
        with pytest.raises(ChargequoteError, match=message):
            install(etc, answer=answer)
    assert files(etc) == before
    install(etc)
    ours = {name for name in files(etc) if "chargequote" in name}
    assert set(re.findall(r"create +/etc/(\S+)", shown)) == ours


async def test_mosquitto_admits_the_daemon_and_the_operator_and_a_renewed_password(etc):
    install(etc, "--site-id", "north")
    mqtt, old = load_config(etc / SITE).mqtt, secret(etc, OPERATOR)
    (etc / OPERATOR).unlink()
    install(etc)
    daemon_login = {"username": mqtt.username, "password": mqtt.password}
    operator_login = {"username": "operator", "password": secret(etc, OPERATOR)}
    async with (
        broker_of(etc) as broker,
        watching(broker.port, "north", **operator_login) as operator,
        watching(broker.port, "north", **daemon_login) as daemon,
    ):
        await daemon.client.publish("chargequote/north/status", "online", qos=1)
        assert await operator.until("status") == "online"
        with pytest.raises(aiomqtt.MqttError):
            async with watching(broker.port, username="operator", password=old):
                pass
    assert not re.search(r"(?m)^(user|topic) .*site", (etc / ACL).read_text())


def test_an_upgrade_keeps_what_the_site_has_edited(etc):
    install(etc)
    for name in (SITE, ACL, BROKER, UNIT):
        (etc / name).write_text((etc / name).read_text() + "# ours\n")
    (etc / LOGINS).write_text("grid:$7$101$salt$hash")
    (etc / SITE).chmod(0o644)
    before = files(etc)
    shown = install(etc)
    after = files(etc)
    assert all(after[name][0] == before[name][0] for name in (SITE, ACL, BROKER, MQTT, OPERATOR))
    assert after[SITE][1] & 0o777 == 0o640
    assert after[f"{UNIT}.old-1"][0] == before[UNIT][0]
    assert after[UNIT][0] == (SHIPPED / "chargequote.service").read_bytes()
    assert after[f"{ACL}.new"][0] == (SHIPPED / "mosquitto.acl").read_bytes()
    users = [line.split(":")[0] for line in (etc / LOGINS).read_text().splitlines()]
    assert users == ["grid", "chargequote-site", "operator"]
    assert "systemctl daemon-reload" in shown
    assert "All is in place" in install(etc)


async def test_a_run_that_a_full_disk_cut_short_can_be_repeated(etc, monkeypatch):
    def until_full(draft, target):
        if target.name == "operator-password":
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC), str(target))
        os.replace(draft, target)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", until_full)
        with pytest.raises(ChargequoteError, match="operator-password: No space left"):
            install(etc)
    assert not list(etc.rglob(".chargequote-*"))
    install(etc)
    async with broker_of(etc) as broker:
        for user, name in (("operator", OPERATOR), ("chargequote-site", MQTT)):
            async with watching(broker.port, username=user, password=secret(etc, name)):
                pass


@pytest.mark.parametrize(
    ("name", "text", "arguments", "message"),
    [
        ("mosquitto/conf.d/home.conf", "password_file /x\n", [], "home.conf sets password_file"),
        (SITE, "[site\n", [], "not valid TOML"),
        (SITE, "[site]\n", [], "site.id is missing"),
        (SITE, 'site.id = "north"\n', ["--site-id", "south"], 'has the id "north"'),
        (SITE, 'site.id = "a/b"\n', [], "Add --no-broker"),
        (MQTT, "\n", [], "should hold the password on one line"),
        (f"{UNIT}/file", "", [], "is not a plain file"),
        ("motd", "", ["--site-id", 'a"\nb'], "digits or hyphens"),
    ],
)
def test_what_it_cannot_do_safely_is_refused_before_any_change(etc, name, text, arguments, message):
    (etc / name).parent.mkdir(parents=True, exist_ok=True)
    (etc / name).write_text(text)
    before = files(etc)
    with pytest.raises(InputError, match=message):
        install(etc, *arguments)
    assert files(etc) == before


def test_a_link_cannot_lead_it_out_of_the_root(etc, tmp_path):
    (tmp_path / "elsewhere").mkdir()
    (etc / "chargequote").symlink_to(tmp_path / "elsewhere")
    with pytest.raises(InputError, match="leads out of"):
        install(etc)
    assert not list((tmp_path / "elsewhere").iterdir())


def test_a_broker_that_is_in_use_can_be_left_alone(etc):
    (etc / "mosquitto/conf.d/home.conf").write_text("listener 1883\n")
    assert 'add the user "chargequote-site"' in install(etc, "--no-broker")
    assert not list((etc / "mosquitto").rglob("*chargequote*"))
    assert (etc / UNIT).exists()


def test_another_user_than_root_can_try_it_in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.setattr(os, "geteuid", lambda: 1000)
    assert "the files stay yours" in install(tmp_path / "etc")
    assert load_config(tmp_path / "etc" / SITE).site.id == "site"
    assert not (tmp_path / "etc/passwd").exists()
    assert "All is in place" in install(tmp_path / "etc")
