"""The operator's JSON, the guards before it, and what monitors see."""

import asyncio
import os
import socket
import subprocess
import sys

import pytest
from prometheus_client.parser import text_string_to_metric_families
from pydantic import ValidationError

from controller.config.web import WebConfig
from controller.errors import ChargequoteError
from controller.web import server
from ocpp_adapter import admission
from tests.support.pages import PASSWORD, fail_storage, link, login, plug_in, session_at, settle
from tests.support.rig import eventually
from tests.support.site import HOUR, at, make_config

OPEN_PATHS = ("/healthz", "/static/", "/c/")


def guarded_routes(site):
    routes = site.gateway.pages.application().router.routes()
    found = [(route.method, route.resource.canonical) for route in routes]
    return [(method, path) for method, path in found if not path.startswith(OPEN_PATHS)]


async def test_every_other_route_needs_the_password(site, client):
    stranger = client(site.config.web.local_url)
    assert len(guarded_routes(site)) > 10
    for method, path in guarded_routes(site):
        answer = await stranger.send(path, {} if method == "POST" else None, method=method)
        assert answer.status == 401, path
        assert answer.headers["WWW-Authenticate"].startswith("Basic ")
    for wrong in (login("x"), login(user="admin"), login(""), {"Authorization": "Basic é"}):
        await stranger.json("/api/links", status=401, headers=wrong)
    await stranger.json("/api/links", headers=login())


@pytest.mark.parametrize("password", [None, ""])
async def test_without_a_password_only_the_operators_pages_close(make_site, client, scan, password):
    site = await make_site({"operator_password": password})
    for tried in ("", "None"):
        anyone = client(site.config.web.local_url, login(tried))
        assert "web.operator_password" in (await anyone.json("/", status=403))["error"]
    await anyone.json("/healthz")
    assert (await (await scan(site)).state())["phase"] == "free"


async def test_guessing_is_slowed_and_cannot_lock_the_operator_out(make_site, client, monkeypatch):
    monkeypatch.setattr(admission, "DELAY_S", 0.5)
    site = await make_site({"behind_proxy": True}, simulated=())
    anyone = client(site.config.web.local_url)

    def attempt(password, address):
        headers = login(password) | {"X-Forwarded-For": f"{password.isascii()}, {address}"}
        return anyone.send("/api/links", headers=headers)

    for n in range(admission.FREE_FAILURES):
        await attempt("guess", f"2001:db8::{n}")
    burst = [attempt("guess", "2001:db8::99") for _ in range(12)]
    *guesses, operator = await asyncio.gather(*burst, attempt(PASSWORD, "192.0.2.1"))
    assert {answer.status for answer in guesses} == {401, 429}
    assert operator.status == 200
    assert (await attempt(PASSWORD, "2001:db8::1")).status == 200


@pytest.mark.parametrize(("behind_proxy", "status"), [(False, 429), (True, 200)])
async def test_a_forwarded_address_counts_only_behind_a_proxy(
    make_site, scan, behind_proxy, status
):
    phone = await scan(await make_site({"behind_proxy": behind_proxy}, simulated=()))
    for n in range(11):
        answer = await phone.send("/cancel", {}, headers={"X-Forwarded-For": f"192.0.2.{n}"})
    assert answer.status == status


async def test_another_sites_page_can_change_nothing(site, operator, scan):
    desk, phone = operator(site), await scan(site)
    posts = [(desk, path) for method, path in guarded_routes(site) if method == "POST"]
    posts += [(phone, f"/{name}") for name in ("accept", "stop", "follow", "cancel")]
    before = await desk.json("/api/links")
    for sender, path in posts:
        for headers in (
            {"Sec-Fetch-Site": "cross-site"},
            {"Sec-Fetch-Site": "same-site"},
            {"Origin": "http://127.0.0.1:1"},
            {"Origin": "null"},
        ):
            await sender.json(path, {}, 403, headers=headers)
        assert (await sender.send(path, data="{}")).status == 415
    assert await desk.json("/api/links") == before
    await desk.json("/api/limit", {"kw": None}, headers={"Origin": site.config.web.local_url})


async def test_answers_carry_the_policy_and_the_cookie_is_guarded(site, client):
    anyone = client("")
    base = site.config.web.local_url
    for url in (link(site), f"{base}/c/wrong", f"{base}/", f"{base}/nowhere"):
        headers = (await anyone.send(url)).headers
        assert headers["Content-Security-Policy"].startswith("default-src 'none'")
        assert "unsafe" not in headers["Content-Security-Policy"]
        assert headers["Cache-Control"] == "no-store"
    answer = await anyone.send(link(site), headers={"X-Forwarded-Proto": "https"})
    assert answer.headers["Set-Cookie"].endswith("HttpOnly; SameSite=Lax; Secure")
    assert "cookies" in (await client(link(site)).json("/state", status=403))["error"]


async def test_only_the_pages_own_files_are_served(site, client):
    files = client(f"{site.config.web.local_url}/static/")
    version = (await files.send("base.css")).headers["ETag"]
    assert (await files.send("base.css", headers={"If-None-Match": version})).status == 304
    for name in ("..%2Flinks.py", "operator.html", "none.js"):
        assert (await files.send(name)).status == 404


async def test_a_large_body_is_refused(site, scan):
    await (await scan(site)).json("/estimate", {"energy_kwh": "9" * 5000}, 413)


async def test_idle_connections_make_way(make_site, client, monkeypatch):
    monkeypatch.setattr(server, "MAX_CONNECTIONS", 5)
    site = await make_site(simulated=())
    idle = [await asyncio.open_connection("127.0.0.1", site.config.web.port) for _ in range(20)]
    await client(site.config.web.local_url).json("/healthz")
    await eventually(lambda: sum(not reader.at_eof() for reader, _ in idle) <= 5)
    assert not idle[-1][0].at_eof()
    for _, writer in idle:
        writer.close()


async def test_a_port_in_use_is_named(make_site):
    with (
        socket.create_server(("127.0.0.1", 0)) as taken,
        pytest.raises(ChargequoteError, match=r"Change web\.host or web\.port"),
    ):
        await make_site({"port": taken.getsockname()[1]})


async def test_links_last_until_they_are_renewed(make_site, operator, scan):
    chargers = ["A", {"id": "B", "connectors": 2}]
    site = await make_site({"public_url": "https://example.org/ev/"}, chargers=chargers)
    desk, phone = operator(site), await scan(site)
    first = await desk.json("/api/links")
    assert [(e["charger"], e["connector"]) for e in first] == [("A", 1), ("B", 1), ("B", 2)]
    assert first[0]["url"] == "https://example.org/ev/c/" + link(site).rpartition("/")[2]
    assert len({entry["url"] for entry in first}) == 3

    second = await desk.json("/api/links/renew", {"charger": "A", "connector": 1})
    assert (second[0] != first[0], second[1:]) == (True, first[1:])
    assert (await phone.send()).status == 404
    await phone.json("/state", status=404)
    await site.stop()
    await site.start()
    assert await desk.json("/api/links") == second
    third = await desk.json("/api/links/renew-all", {})
    assert not any(entry in first + second for entry in third)

    fail_storage(site)
    await desk.json("/api/links/renew-all", {}, 503)
    assert await desk.json("/api/links") == third


async def test_a_poll_brings_what_changed_and_a_reload_brings_all(site, operator, scan):
    desk, phone = operator(site), await scan(site, "C")
    first = await desk.json("/api/state")
    assert (first["partial"], len(first["connectors"])) == (False, 3)
    await site.run(120)
    await site.arrive("B", 10, 4)
    second = await desk.json(f"/api/state?since={first['revision']}")
    assert [(c["charger"], c["session"]["state"]) for c in second["connectors"]] == [
        ("B", "accepted")
    ]
    assert (await desk.json(f"/api/state?since={second['revision']}"))["connectors"] == []

    changed = make_config(site.config.site.state_dir, ["A", "B", "D"])
    site.gateway.reload(site.config.model_copy(update={"chargers": changed.chargers}))
    for since in (second["revision"], "nonsense-²"):
        third = await desk.json(f"/api/state?since={since}")
        assert [c["charger"] for c in third["connectors"]] == ["A", "B", "D"]
    assert [entry["charger"] for entry in await desk.json("/api/links")] == ["A", "B", "D"]
    await phone.json("/state", status=404)


async def test_the_operator_stops_only_the_session_that_was_shown(site, operator):
    desk = operator(site)
    await plug_in(site, tag="04A1B2C3")
    stop = {"charger": "A", "connector": 1, "session": session_at(site).id}
    await desk.json("/api/stop", stop | {"session": 99}, 409)
    await desk.json("/api/stop", stop | {"charger": "Z"}, 409)
    assert "04A1B2C3" not in await (await desk.send("/api/state")).text()
    assert await desk.json("/api/sessions") == []
    await desk.json("/api/stop", stop)
    await settle(site)
    (ended,) = await desk.json("/api/sessions")
    assert (ended["state"], ended["driver"]) == ("ended", "…B2C3")


async def test_the_operator_curtails_the_site(site, operator):
    desk = operator(site)
    await desk.json("/api/limit", {"kw": 4, "until": at(-1)}, 409)
    await desk.json("/api/limit", {"kw": 4, "until": at(1)})
    state = await desk.json("/api/state")
    assert state["utilization"]["limit"] == {"kw": 4, "until": at(1)}
    assert state["plan"]["capacity_kw"][:5] == [4, 4, 4, 4, 10]


async def test_health_follows_the_control_loop_and_the_disk(site, client):
    anyone = client(site.config.web.local_url)
    assert (await anyone.json("/healthz"))["ok"]
    site.clock.advance(31)
    assert not (await anyone.json("/healthz", status=503))["control_loop"]
    site.gateway.tick()
    await plug_in(site)
    await anyone.json("/healthz")
    fail_storage(site)
    await site.run(600)
    assert not (await anyone.json("/healthz", status=503))["storage"]
    fail_storage(site, False)
    await site.run(60)
    await anyone.json("/healthz")


async def test_metrics_agree_with_the_simulator(make_site, operator):
    odd = 'B"\\{x}'
    site = await make_site(
        chargers=[{"id": "A", "circuit": "row", "wiring": ["L2"]}, odd],
        circuits=[{"id": "row", "max_current_a": 20}],
        simulated=["A"],
    )

    async def scrape():
        text = await (await operator(site).send("/metrics")).text()
        return {
            (sample.name.removeprefix("chargequote_"), *sample.labels.values()): sample.value
            for family in text_string_to_metric_families(text)
            for sample in family.samples
        }

    car = await site.arrive("A", 8, 2)
    await site.run(600)
    found, power_w = await scrape(), site.chargers["A"].outlets[0].power_kw * 1000
    assert power_w > 0
    assert found["measured_watts",] == pytest.approx(power_w)
    assert found["connector_power_watts", "A", "1"] == pytest.approx(power_w)
    assert (found["charger_up", "A"], found["charger_up", odd]) == (1, 0)
    assert (found["sessions", "accepted"], found["events_total", "ended"]) == (1, 0)
    assert found["constraint_capacity_amperes", "circuit", "row", "L2"] == 20

    await site.run(2 * HOUR, step=600)
    await site.chargers["A"].unplug(1)
    found = await scrape()
    assert found["delivered_joules_total",] == pytest.approx(car.received_kwh * 3.6e6, rel=1e-3)
    assert (found["sessions", "accepted"], found["events_total", "ended"]) == (0, 1)


async def test_a_large_family_of_metrics_is_one_family(make_site, operator):
    site = await make_site(chargers=[f"bay-{n}" for n in range(450)], simulated=())
    text = await (await operator(site).send("/metrics")).text()
    families = [f for f in text_string_to_metric_families(text) if f.name.endswith("charger_up")]
    assert [len(family.samples) for family in families] == [450]


@pytest.mark.parametrize(
    "url",
    ["example.org", "ftp://a.org", "https://", "http://a:b", "http://u:p@a.org", "http://a/?b", ""],
)
def test_a_public_url_must_be_a_plain_address(url):
    with pytest.raises(ValidationError, match="such as"):
        WebConfig(public_url=url)


@pytest.mark.parametrize("bundle", [None, "/etc/our-ca.pem"])
def test_importing_the_server_leaves_the_brokers_certificates_alone(bundle):
    script = "import os, controller.web.server; print(os.environ.get('SSL_CERT_FILE'))"
    environment = {k: v for k, v in (os.environ | {"SSL_CERT_FILE": bundle}).items() if v}
    printed = subprocess.check_output([sys.executable, "-c", script], env=environment, text=True)
    assert printed.strip() == str(bundle)


def test_addresses_follow_the_host():
    assert WebConfig(host="::1").base_url == "http://[::1]:8080"
    assert WebConfig(host="0.0.0.0").local_url == "http://127.0.0.1:8080"
    assert WebConfig(host="0.0.0.0").base_url == f"http://{socket.gethostname()}:8080"
