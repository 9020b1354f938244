"""What the operator is told, and when."""

import asyncio

import pytest
from aiohttp import web

from controller.config.loading import load_config
from controller.daemon.assessment import assess
from controller.demo.sandbox import sandboxed
from controller.errors import InputError
from controller.upkeep.alerts import channel, courier
from tests.support.brokers import PATIENCE_S
from tests.support.site import make_config

URL = "json://127.0.0.1:1/a-secret-path"


@pytest.fixture
def sent(monkeypatch):
    """The messages, with no process for each. A URL in `failing` takes none."""

    class Sent(list):
        failing = ()

    async def send(url, message):
        if url in messages.failing:
            return "no route"
        messages.append(message)
        return None

    messages = Sent()
    monkeypatch.setattr(courier, "send", send)
    return messages


async def run(rig, seconds, step=10):
    for _ in range(seconds // step):
        await rig.run(step, step)
        await asyncio.gather(*rig.gateway.alerts.running_tasks())


async def test_offline_chargers_are_told_in_one_message_and_so_is_the_end(make_rig, sent):
    rig = await make_rig(chargers=["A", "B"], alerts={"urls": [URL], "offline_minutes": 2})
    await run(rig, 120)
    assert sent == []
    await run(rig, 60)
    assert [(m.title, m.body) for m in sent] == [
        ("chargequote test: 2 problems", "New:\n- Charger A is offline.\n- Charger B is offline.")
    ]
    await rig.stop()
    await rig.start()
    await run(rig, 300, step=30)
    assert len(sent) == 1
    for name in "AB":
        await rig.simulate(name)
    await run(rig, 60)
    assert [(m.kind, m.body[:5]) for m in sent[1:]] == [("success", "Over:")]


async def test_only_a_shortfall_that_is_the_sites_fault_is_told(make_rig, sent):
    rig = await make_rig(chargers=["A", "B"], alerts={"urls": [URL]})
    for name in "AB":
        await rig.simulate(name)
        await rig.arrive(name, 4, 1)
    await rig.chargers["B"].unplug(1)
    await run(rig, 60)
    assert sent == []
    for limit_kw in (0, None):
        rig.gateway.station.set_limit(rig.gateway.now(), limit_kw, None)
        await run(rig, 60)
    assert [message.body.split(" is ")[0] for message in sent] == [
        "New:\n- The car at A/1",
        "Over:\n- The car at A/1",
    ]
    assert "less power than planned" in sent[0].body


async def test_a_flapping_alarm_is_rate_limited_and_its_last_state_told(make_rig, sent):
    rig = await make_rig(chargers=[], alerts={"urls": [URL]})
    for minute in range(60):
        rig.gateway.station.alarm("price_feed", None if minute % 2 else "down")
        await run(rig, 60, step=30)
    assert len(sent) == channel.BURST + 3
    await run(rig, channel.THEN_EVERY_S, step=60)
    assert sent[-1].title.endswith("all is well again")


async def test_a_failed_alert_is_an_alarm_and_is_sent_later(make_rig, sent):
    rig = await make_rig(chargers=[], alerts={"urls": [URL, "json://127.0.0.1:2"]})
    sent.failing = [URL]
    rig.gateway.station.alarm("storage_like", "brief")
    rig.gateway.station.alarm("storage_like", None)
    await run(rig, 60)
    assert list(rig.gateway.station.view.alarms.values()) == [
        "alerts.urls[1] (json) gets no alerts: no route"
    ]
    sent.failing = ()
    await run(rig, 120)
    assert [m.body for m in sent] == ["Came and went:\n- Alarm storage_like: brief."] * 2
    assert rig.alarms() == set()


async def test_apprise_delivers_markup_as_text_while_control_goes_on(make_rig):
    received, may_answer = asyncio.Queue(), asyncio.Event()

    async def receive(request):
        received.put_nowait(await request.json())
        await may_answer.wait()
        return web.Response()

    runner = web.ServerRunner(web.Server(receive))
    await runner.setup()
    await web.TCPSite(runner, "127.0.0.1", 0).start()
    url = f"json://127.0.0.1:{runner.addresses[0][1]}/?format=html"
    rig = await make_rig(chargers=["A"], alerts={"urls": [url]})
    await (await rig.simulate("A")).set_fault(1, "<b>@all\nNew:")
    await rig.run(60, step=10)
    text = (await asyncio.wait_for(received.get(), PATIENCE_S))["message"]
    assert "&lt;b&gt;@\u200ball&nbsp;New:" in text

    await rig.chargers["A"].set_fault(1, None)
    await rig.arrive("A", 5, 1)
    await rig.run(10, step=5)
    assert rig.state()["power_kw"] > 5
    assert not rig.gateway.alerts.history
    may_answer.set()
    await asyncio.gather(*rig.gateway.alerts.running_tasks())
    assert [each.failure for each in rig.gateway.alerts.history] == [None]
    await runner.cleanup()


def test_check_names_a_url_that_apprise_does_not_know_and_not_its_secret(tmp_path):
    with pytest.raises(InputError, match=r"alerts.urls\[2\]") as raised:
        assess(make_config(tmp_path, alerts={"urls": [URL, "pigeon://hunter2"]}))
    assert "hunter2" not in str(raised.value)


def test_the_urls_can_come_from_a_file(tmp_path):
    (tmp_path / "urls").write_bytes(f"\ufeff# mine\r\n{URL} \r\n\r\nntfy://b/c\r\n".encode())
    (tmp_path / "site.toml").write_text(
        'site = {id="s", timezone="UTC", currency="EUR", capacity_kw=10}\n'
        "pricing = {min_value_per_kwh=0.3, max_value_per_kwh=1.2}\n"
        'tariff = {price_per_kwh=0.1}\nalerts = {urls_file="urls"}\n'
    )
    urls = load_config(tmp_path / "site.toml").alerts.urls
    assert [url.get_secret_value() for url in urls] == [URL, "ntfy://b/c"]


def test_a_demo_of_a_site_alerts_nobody(tmp_path):
    config = make_config(tmp_path, alerts={"urls": [URL]})
    assert sandboxed(config, tmp_path, with_pages=False).alerts.urls == ()
