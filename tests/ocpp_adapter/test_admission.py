import asyncio
import ssl
from datetime import UTC, datetime

import pytest
import trustme
from structlog.testing import capture_logs

from controller.demo.broker import free_ports
from ocpp_adapter import admission, tls
from tests.support.rig import status_of

KEY = "ff3a0080" * 4


@pytest.mark.parametrize(
    ("login", "status"),
    [
        (b"A:" + KEY.encode(), 101),
        (b"A:" + bytes.fromhex(KEY), 101),
        (b"B:" + KEY.encode(), 401),
        (b"A:" + KEY.encode()[:-1], 401),
        (b"A:", 401),
        (None, 401),
    ],
)
async def test_basic_authentication_takes_a_key_as_hex_or_raw(make_rig, login, status):
    rig = await make_rig(chargers=[{"id": "A", "password": KEY}], ocpp={"allow_anonymous": True})
    assert await status_of(rig.dial(login=login)) == status


@pytest.mark.parametrize("header", ["Basic", "Basic !!!", "Basic Q", "Bearer QTpzZWNyZXQ="])
async def test_a_malformed_login_is_refused(rig, header):
    assert await status_of(rig.dial(additional_headers={"Authorization": header})) == 401


async def test_only_listed_chargers_get_in_anonymously(make_rig):
    rig = await make_rig(chargers=[{"id": "A", "password": None}], ocpp={"allow_anonymous": True})
    assert [await status_of(rig.dial(name, None)) for name in "AB"] == [101, 404]


async def test_guessing_is_braked_and_the_real_charger_still_gets_in(rig):
    waits, release = [], asyncio.Event()

    async def wait(seconds):
        waits.append(seconds)
        await release.wait()

    rig.gateway.server._throttle = admission.Throttle(rig.clock.monotonic, wait)
    assert [await status_of(rig.dial(login=b"A:no")) for _ in range(5)] == [401] * 5
    guesses = [asyncio.create_task(status_of(rig.dial(login=b"A:no"))) for _ in range(5)]
    turned_away, _ = await asyncio.wait(guesses, return_when=asyncio.FIRST_COMPLETED)
    assert ([task.result() for task in turned_away], waits) == ([429], [2] * 4)
    assert await status_of(rig.dial("B", b"B:secret")) == 101
    release.set()
    assert await asyncio.gather(*guesses) == [429] * 5
    assert (await status_of(rig.dial()), len(waits)) == (101, 5)
    rig.clock.advance(admission.FAILURE_MEMORY_S)
    assert await status_of(rig.dial(login=b"A:no")) == 401


@pytest.fixture
async def secured(make_rig, tmp_path):
    """Profile 1, 2 and 3 chargers, and a function that dials one of them over TLS."""
    authority, certificates = trustme.CA(), []
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    for kind in (trustme.KeyType.RSA, trustme.KeyType.ECDSA):
        file = tmp_path / f"{kind.name}.pem"
        authority.issue_cert(
            "127.0.0.1", key_type=kind
        ).private_key_and_cert_chain_pem.write_to_path(file)
        certificates.append({"cert_file": file, "key_file": file})
    (port,) = free_ports(1)
    rig = await make_rig(
        chargers=[{"id": name, "security_profile": n} for n, name in enumerate("ABC", start=1)],
        ocpp={
            "tls_port": port,
            "certificates": certificates,
            "client_ca_file": tmp_path / "ca.pem",
        },
    )

    async def dial(name, password="secret", certificate=None, cipher=None):
        context = ssl.create_default_context(cafile=tmp_path / "ca.pem")
        if certificate:
            certificate.configure_cert(context)
        if cipher:
            context.maximum_version = ssl.TLSVersion.TLSv1_2
            context.set_ciphers(cipher)
        login = password and f"{name}:{password}".encode()
        return await status_of(rig.dial(name, login, url=f"wss://127.0.0.1:{port}", ssl=context))

    return rig, authority, dial


async def test_profile_2_needs_tls_and_its_password(secured):
    rig, _, dial = secured
    assert [await status_of(rig.dial(n, f"{n}:secret".encode())) for n in "ABC"] == [101, 401, 401]
    assert [await dial("B"), await dial("B", "wrong")] == [101, 401]
    for cipher in ("ECDHE-ECDSA-AES128-GCM-SHA256", "AES128-GCM-SHA256", "AES256-GCM-SHA384"):
        assert await dial("B", cipher=cipher) == 101


async def test_profile_3_needs_its_own_certificate_from_our_authority(secured):
    _, authority, dial = secured
    assert await dial("C", None, authority.issue_cert("c.test", common_name="C")) == 101
    assert await dial("C", None, authority.issue_cert("b.test", common_name="B")) == 401
    assert await dial("C", None, trustme.CA().issue_cert("c.test", common_name="C")) is None
    assert await dial("C") == 401


async def test_new_connections_get_new_tls_settings_and_open_ones_stay(secured, tmp_path):
    rig, old, dial = secured
    assert await dial("B") == 101
    new, file = trustme.CA(), tmp_path / "new.pem"
    new.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(file)
    # `dial` trusts what is in this file, so it now takes only the new certificate.
    new.cert_pem.write_to_path(tmp_path / "ca.pem")
    assert await dial("A") is None
    rig.gateway.server.set_tls(tls.server_context([(file, file)], tmp_path / "ca.pem"))
    assert await dial("C", None, old.issue_cert("c.test", common_name="C")) is None
    assert await dial("C", None, new.issue_cert("c.test", common_name="C")) == 101
    assert rig.gateway.server.is_connected("B")


def failures(logs):
    return [(e["address"], e["why"]) for e in logs if e["event"] == "handshake failed"]


async def test_each_failed_handshake_is_logged_once_with_its_address_and_cause(secured):
    rig, authority, dial = secured
    expired = authority.issue_cert(
        "c.test", common_name="C", not_after=datetime(2001, 1, 1, tzinfo=UTC)
    )
    assert await dial("B") == 101
    with capture_logs() as logs:
        assert await dial("C", None, expired) is None
        for _ in range(2):
            assert await dial("B", cipher="ECDHE-RSA-AES128-SHA") is None
            assert (
                await status_of(rig.dial(url=f"ws://127.0.0.1:{rig.config.ocpp.tls_port}")) is None
            )
            assert await status_of(rig.dial(url=f"wss://127.0.0.1:{rig.port}")) is None
    assert failures(logs) == [
        ("127.0.0.1", "its client certificate is refused: certificate has expired"),
        ("127.0.0.1", "no common cipher; it may need an RSA or an ECDSA certificate"),
        ("127.0.0.1", "it speaks ws:// to the TLS port; give it a wss:// URL"),
        ("127.0.0.1", "it speaks TLS to the plain port"),
    ]


async def test_a_charger_that_offers_its_makers_certificate_gets_in_by_its_password(secured):
    rig, authority, dial = secured
    makers = trustme.CA().issue_cert("c.test", common_name="C")
    assert [await dial("C", None, makers) for _ in range(2)] == [None, 401]
    assert [await dial("B", certificate=makers) for _ in range(2)] == [None, 101]
    assert await dial("C", None, authority.issue_cert("c.test", common_name="C")) == 101
    only = admission.KnownCharger(id="B", password="secret", security_profile=2)
    rig.gateway.server.set_chargers([only])
    assert [await dial("B", word, makers) for word in ("secret", "wrong")] == [101, 401]
