"""The connection to the back end: login, TLS, registration and redialling."""

import json
import ssl
from http import HTTPStatus

import pytest
import trustme
from structlog.testing import capture_logs
from websockets.asyncio.server import serve

from controller.errors import InputError
from tests.support.backend import NOW, Backend
from tests.support.relayed import Talker, link_of, set_setting, until, until_delivered, until_link
from tests.support.rig import eventually

LOGIN = {"chargers": [{"id": "A", "backend_id": "site 1/A", "backend_password": "old"}]}
KEY = "00ff" * 10


async def test_it_logs_in_under_its_own_id_in_the_chargers_version(linked, backend, version):
    await linked(version, sections=LOGIN)
    assert backend.logins == [("/ocpp/site%201%2FA", b"site 1/A:old")]
    assert backend.links["site 1/A"].subprotocol == f"ocpp{version}"


async def test_the_chargers_own_password_never_goes_to_it(linked, backend):
    await linked()
    assert backend.logins == [("/ocpp/A", b"")]


@pytest.mark.parametrize("sent", [KEY.encode(), bytes.fromhex(KEY), b"old"])
async def test_a_new_password_is_ours_to_keep(linked, backend, sent):
    """It may want the key as text or as bytes, or never have heard that we took it."""
    chargers = [{"id": "A", "backend_password": "old"}]
    with capture_logs() as logs:
        rig, talker = await linked(sections={"chargers": chargers})
        backend.passwords["A"] = sent
        reply = await backend.call(*set_setting("1.6", "AuthorizationKey", "", KEY))
        assert reply == {"status": "Accepted"}
        await until(rig, lambda: backend.logins[1:][-1:] == [("/ocpp/A", b"A:" + sent)], step_s=1)
    assert KEY not in json.dumps(talker.script.frames) + str(logs)
    await rig.stop()
    await rig.start()
    await Talker.connect(rig)
    await until_link(rig, "up", step_s=1)
    # The operator's word counts again once the file changes.
    backend.passwords["A"], before = b"newer", len(backend.logins)
    entry = rig.config.chargers[0]
    entry = entry.model_copy(update={"backend_password": type(entry.password)("newer")})
    rig.gateway.reload(rig.config.model_copy(update={"chargers": (entry,)}))
    await eventually(lambda: backend.logins[before:] == [("/ocpp/A", b"A:newer")])


async def test_a_refused_login_is_named_and_alarms_after_two_minutes(backend, make_rig):
    backend.passwords["A"] = b"right"
    rig = await make_rig(backend={"url": backend.url})
    await Talker.connect(rig)
    await until_link(rig, "down")
    assert "backend_password" in link_of(rig)["problem"]
    await rig.run(110, step=10)
    assert rig.alarms() == set()
    await rig.run(20, step=10)
    assert rig.alarms() == {("backend_down", None)}
    assert len(backend.logins) < 10
    backend.passwords.clear()
    await until(rig, lambda: not rig.alarms(), step_s=1)


@pytest.mark.parametrize("name", ["127.0.0.1", "other.test", None])
async def test_tls_checks_the_certificate_and_its_name(make_rig, tmp_path, name):
    authority, context = trustme.CA(), ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    authority.issue_cert(name or "127.0.0.1").configure_cert(context)
    (authority if name else trustme.CA()).cert_pem.write_to_path(tmp_path / "ca.pem")
    backend = Backend(context)
    await backend.start()
    rig = await make_rig(backend={"url": backend.url, "ca_file": tmp_path / "ca.pem"})
    talker = await Talker.connect(rig)
    await until_link(rig, "up" if name == "127.0.0.1" else "down")
    if name == "127.0.0.1":
        # Far more than the read buffer holds.
        backend.answers["DataTransfer"] = answer = {"status": "Accepted", "data": "x" * 300_000}
        assert await talker.script.call("DataTransfer", {"vendorId": "acme"}) == answer
    else:
        assert "certificate is not trusted" in link_of(rig)["problem"]
        assert backend.logins == []
    await backend.stop()


async def test_a_charger_enrolled_from_the_page_gets_a_link_of_its_own(linked, backend):
    rig, _ = await linked()
    entry = {"id": "N", "phases": 1, "max_current_a": 16}
    entry |= {"password": "k3j9x2m8", "backend_password": "up"}
    with pytest.raises(InputError, match='would know two as "A"'):
        rig.gateway.enrolment.add_charger(entry | {"backend_id": "A"})
    rig.gateway.enrolment.add_charger(entry)
    await rig.dial("N", b"N:k3j9x2m8")
    await until_link(rig, "up", "N")
    assert backend.logins[-1] == ("/ocpp/N", b"N:up")


async def test_a_redirect_is_not_followed(backend, make_rig):
    def redirect(link, _):
        response = link.respond(HTTPStatus.TEMPORARY_REDIRECT, "")
        response.headers["Location"] = f"{backend.url}/A"
        return response

    async with serve(None, "127.0.0.1", 0, process_request=redirect) as server:
        rig = await make_rig(
            backend={"url": f"ws://127.0.0.1:{server.sockets[0].getsockname()[1]}"}
        )
        await Talker.connect(rig)
        await until_link(rig, "down")
    assert (link_of(rig)["problem"][:8], backend.logins) == ("HTTP 307", [])


async def test_nothing_but_the_boot_goes_until_it_is_accepted(backend, make_rig):
    backend.answers["BootNotification"] = {"status": "Pending", "currentTime": NOW, "interval": 30}
    rig = await make_rig(backend={"url": backend.url, "offline": "accept"})
    talker = await Talker.connect(rig)
    await until_link(rig, "unregistered")
    assert await talker.start() == "Accepted"
    # A back end sets a pending charger up.
    change = {"key": "ConnectionTimeOut", "value": "60"}
    assert await backend.call("ChangeConfiguration", change) == {"status": "Accepted"}
    assert [each.action for each in backend.heard] == ["BootNotification"]
    backend.answers.clear()
    await until_delivered(rig, step_s=1)
    assert [each.action for each in backend.heard[1:]] == ["BootNotification", "StartTransaction"]


async def test_after_a_gap_it_gets_the_latest_status_and_no_second_boot(linked, backend, version):
    rig, talker = await linked(version)
    await backend.stop()
    await until_link(rig, "down")
    for status in ("Faulted", "Available", "Reserved"):
        await talker.status(status)
    await backend.start()
    await until(rig, lambda: backend.got("StatusNotification"), step_s=1)
    actions = ["BootNotification", "Heartbeat", "StatusNotification"]
    assert [each.action for each in backend.heard] == actions
    assert "Reserved" in backend.heard[-1].text


async def test_it_is_beaten_at_its_interval_and_the_charger_keeps_our_time(linked, backend):
    rig, talker = await linked(sections={"ocpp": {"heartbeat_s": 3600}})
    rig.clock.advance(890)
    rig.gateway.tick()
    assert await talker.script.call("Heartbeat", {}) == {"currentTime": "2030-01-07T10:14:50Z"}
    await talker.authorize("CARD")
    assert backend.got("Heartbeat") == []
    rig.clock.advance(10)
    await until(rig, lambda: backend.got("Heartbeat"))


async def test_silence_ends_the_link_and_the_message_goes_again(make_rig, backend):
    rig = await make_rig(backend={"url": backend.url, "call_timeout_s": 0.5})
    talker = await Talker.connect(rig)
    backend.answers["FirmwareStatusNotification"] = None
    await talker.script.call("FirmwareStatusNotification", {"status": "Installed"})
    # On a busy machine the boot may time out too, and a redial needs time to pass.
    problem = "no answer to FirmwareStatusNotification within 0.5 s"
    await until(rig, lambda: link_of(rig)["problem"] == problem, step_s=0.01)
    backend.answers.clear()
    await until_delivered(rig, step_s=1)
    assert len({each.text for each in backend.got("FirmwareStatusNotification")}) == 1


async def test_a_vendors_question_is_relayed_or_fails_plainly(linked, backend):
    rig, talker = await linked()
    backend.answers["DataTransfer"] = answer = {"status": "Accepted", "data": "42"}
    assert await talker.script.call("DataTransfer", {"vendorId": "acme"}) == answer
    await backend.stop()
    await until_link(rig, "down")
    error = await talker.script.raw('[2,"x","DataTransfer",{"vendorId":"acme"}]')
    assert error[2:4] == ["GenericError", "the back end cannot be reached"]


async def test_broken_frames_from_it_do_not_end_the_link(linked, backend):
    _, talker = await linked()
    for frame in ("", "{", "[]", '[3,"none",{}]', "[" * 5000, b"\xff"):
        await backend.links["A"].send(frame)
    assert await backend.raw('"Reset"', "{,}") == "ProtocolError"
    assert await backend.raw('"Reset"', '{"type":NaN}') == "FormationViolation"
    assert (await talker.authorize("CARD"), len(backend.logins)) == ("Accepted", 1)


async def test_a_charger_that_leaves_is_offline_there_too(linked, backend):
    rig, talker = await linked()
    await talker.script.socket.close()
    await eventually(lambda: not backend.links)
    await until_link(rig, "idle")


async def test_a_reload_takes_a_new_address_and_not_the_loss_of_the_section(linked, backend):
    rig, _ = await linked()
    with pytest.raises(InputError, match=r"whether there is a \[backend\]"):
        rig.gateway.reload(rig.config.model_copy(update={"backend": None}))
    rig.gateway.reload(rig.config.changed("backend", url=f"{backend.url}2/"))
    await eventually(lambda: len(backend.got("BootNotification")) == 2)
    assert backend.logins[-1][0] == "/ocpp2/A"


@pytest.mark.parametrize("hangs_up", [True, False])
async def test_one_that_has_forgotten_the_charger_gets_its_boot_again(linked, backend, hangs_up):
    rig, _ = await linked()
    backend.answers["Heartbeat"] = "SecurityError"
    backend.drop()

    def has_booted():
        backend.loses_replies_to = {"Heartbeat"} if hangs_up else set()
        return len(backend.got("BootNotification")) == 2

    await until(rig, has_booted, step_s=0.2)
    first, second = backend.got("BootNotification")
    assert first.payload == second.payload
