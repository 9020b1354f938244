import asyncio
import json
import ssl
import time
from datetime import datetime
from email.utils import formatdate
from itertools import pairwise

import pytest
import trustme
from typer.testing import CliRunner

from controller.cli import app
from controller.config.advice import warnings
from controller.config.feed import FeedConfig
from controller.config.loading import load_config
from controller.demo.sandbox import sandboxed
from controller.errors import InputError
from controller.feeds.client import FeedClient
from controller.feeds.failure import FeedError
from controller.feeds.schedule import window
from controller.feeds.sources import SOURCES
from tests.support.process import write_site
from tests.support.publishers import (
    BERLIN,
    CURRENCIES,
    FEEDS,
    STEPS_S,
    TOKEN,
    answer,
    midnight,
    price_at,
    publishing,
)
from tests.support.site import HOUR, T0, make_config

EVENING = T0 + 8 * HOUR


@pytest.fixture(scope="module")
def client():
    return FeedClient()


@pytest.fixture
def fetch(client, tmp_path):
    async def fetch(publisher, client=client, **keys):
        site, tariff = {"currency": CURRENCIES[publisher.source]}, {"feed": publisher.keys | keys}
        config = make_config(tmp_path, site=site, tariff=tariff)
        return await client.fetch(config, config.tariff.feed, publisher.now())

    return fetch


def assert_whole(rows, source, now, hours):
    assert (rows[0].start, rows[-1].end) == (midnight(now), midnight(now) + hours * HOUR)
    assert all(row.end == later.start for row, later in pairwise(rows))
    assert len(rows) == hours * HOUR / STEPS_S[source]
    assert [row[2] for row in rows] == pytest.approx([price_at(row.start, source) for row in rows])


@pytest.mark.parametrize(
    ("month", "day", "hours"), [(3, 30, 47), (3, 31, 47), (10, 26, 49), (10, 27, 49)]
)
@pytest.mark.parametrize("source", SOURCES)
async def test_each_feed_reads_through_a_clock_change(fetch, source, month, day, hours):
    now = datetime(2030, month, day, 18, tzinfo=BERLIN).timestamp()
    async with publishing(source, lambda: now) as publisher:
        assert_whole(await fetch(publisher), source, now, hours)


@pytest.mark.parametrize(
    ("source", "page_rows", "requests"), [("octopus", 40, 3), ("entsoe", 2, 2), ("entsoe", 1, 4)]
)
async def test_pages_are_joined(fetch, source, page_rows, requests):
    async with publishing(source, lambda: EVENING) as publisher:
        publisher.page_rows = page_rows
        assert_whole(await fetch(publisher), source, EVENING, 48)
    assert len(publisher.asked_at) == requests


async def test_a_full_last_page_ends_and_endless_pages_are_refused(fetch):
    async with publishing("entsoe", lambda: EVENING) as publisher:
        publisher.page_rows, publisher.has_until = 2, midnight(EVENING) + 25 * HOUR
        assert_whole(await fetch(publisher), "entsoe", EVENING, 25)
    async with publishing("octopus", lambda: EVENING) as publisher:
        publisher.page_rows = 2
        with pytest.raises(FeedError, match="limit of 10 pages"):
            await fetch(publisher)


@pytest.mark.parametrize(
    ("status", "header", "wait_s"),
    [
        (429, "90", 90),
        (503, formatdate(EVENING + 7200, usegmt=True), 7200),
        (429, "soon", 600),
        (429, "9" * 400, 86_400),
        (500, "", 0),
    ],
)
async def test_retry_after_is_read_in_both_forms(fetch, status, header, wait_s):
    async with publishing("awattar", lambda: EVENING) as publisher:
        publisher.instead = answer(status=status, headers={"Retry-After": header})
        with pytest.raises(FeedError, match=f"HTTP {status}") as caught:
            await fetch(publisher)
    assert caught.value.wait_s == wait_s


@pytest.mark.parametrize("token", ["wr0ng", "wr0ng+/=" * 40])
@pytest.mark.parametrize("source", ["entsoe", "tibber"])
async def test_a_refused_token_is_named_as_the_cause_and_not_shown(fetch, source, token):
    async with publishing(source, lambda: EVENING) as publisher:
        with pytest.raises(FeedError, match=r"check tariff\.feed\.token") as caught:
            await fetch(publisher, token=token)
    assert caught.value.is_lasting
    assert "wr0ng" not in str(caught.value)
    assert caught.value.__context__ is None


async def test_a_currency_that_the_publisher_lacks_needs_no_request(client, tmp_path):
    async with publishing("energidataservice", lambda: EVENING) as publisher:
        config = make_config(tmp_path, site={"currency": "SEK"}, tariff={"feed": publisher.keys})
        with pytest.raises(FeedError, match=r"in DKK and EUR, but site\.currency is SEK"):
            await client.fetch(config, config.tariff.feed, EVENING)
    assert publisher.asked_at == []


async def test_a_redirect_is_not_followed(fetch):
    async with publishing("entsoe", lambda: EVENING) as publisher:
        publisher.instead = answer(status=302, headers={"Location": "/elsewhere"})
        with pytest.raises(FeedError, match="it has moved"):
            await fetch(publisher)
    assert len(publisher.asked_at) == 1


async def test_a_certificate_is_checked_against_the_systems_cas(fetch, tmp_path, monkeypatch):
    authority, tls = trustme.CA(), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    authority.issue_cert("127.0.0.1").configure_cert(tls)
    async with publishing("tibber", lambda: EVENING, tls) as publisher:
        with pytest.raises(FeedError, match="certificate that is not trusted"):
            await fetch(publisher)
        authority.cert_pem.write_to_path(tmp_path / "ca.pem")
        monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "ca.pem"))
        assert_whole(await fetch(publisher, FeedClient()), "tibber", EVENING, 48)


async def test_one_of_tibbers_homes_must_be_named(fetch):
    async with publishing("tibber", lambda: EVENING) as publisher:
        homes = [publisher.home("Cabin", extra=1), publisher.home("Garage")]
        publisher.instead = answer(json.dumps({"data": {"viewer": {"homes": homes}}}))
        with pytest.raises(FeedError, match='home to one of: "Cabin", "Garage"'):
            await fetch(publisher)
        assert_whole(await fetch(publisher, home="Garage"), "tibber", EVENING, 48)


def test_each_source_has_its_publishers_address():
    feeds = [FeedConfig(source=source, **keys) for source, keys in FEEDS.items()]
    feeds.append(FeedConfig(source="awattar", area="at"))
    assert [SOURCES[feed.source].request(feed, window(T0), 0).origin for feed in feeds] == [
        "https://web-api.tp.entsoe.eu",
        "https://api.energy-charts.info",
        "https://api.awattar.de",
        "https://api.octopus.energy",
        "https://api.energidataservice.dk",
        "https://api.tibber.com",
        "https://api.awattar.at",
    ]


def site_with(folder, keys):
    path = write_site(folder, 9000)
    feed = f"factor = 2, surcharge_per_kwh = 0.1, feed = {{ {keys} }}, price_per_kwh"
    path.write_text(path.read_text().replace("{ price_per_kwh", f"{{ {feed}"))
    return path


async def test_the_command_tries_once_and_explains(tmp_path):
    (tmp_path / "token").write_text(f"{TOKEN}\r\n  \r\n", encoding="utf-8-sig")
    async with publishing("entsoe", time.time) as publisher:
        keys = f'source = "entsoe", area = "de_lu", url = "{publisher.keys["url"]}"'
        path = site_with(tmp_path, f'{keys}, token_file = "token"')

        async def run(*flags):
            command = ["prices", "--config", str(path), "--json", *flags]
            return await asyncio.to_thread(CliRunner().invoke, app, command)

        assert "Try --fetch" in (await run()).stderr
        assert publisher.asked_at == []
        good = await run("--fetch")
        publisher.instead = answer(status=429)
        bad = await run("--fetch")
    first = json.loads(good.stdout)[0]
    market = price_at(datetime.fromisoformat(first["start"]).timestamp(), "entsoe")
    assert (first["source"], first["price_per_kwh"]) == ("feed", pytest.approx(2 * market + 0.1))
    assert "note: ENTSO-E gave" in good.stderr
    assert "too many requests from this address (HTTP 429). Try again" in str(bad.exception)
    assert not (tmp_path / "state").exists()


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ('source = "entsoe", area = "DE-LU"', "needs your token"),
        ('source = "entsoe", area = "DELU", token = "t"', 'Did you mean "DE-LU"'),
        ('source = "octopus", area = "London"', "the region's letter"),
        ('source = "energy-charts"', "area should be a bidding zone"),
        ('source = "tibber", token = "Bearer t"', "the token alone"),
        ('source = "tibber", token = "t", url = "http://example.invalid"', "unencrypted"),
        ('source = "awattar", area = "AT", url = "https://h/v1?a=b"', "a scheme and a host alone"),
    ],
)
def test_a_wrong_section_names_its_cause(tmp_path, keys, cause):
    with pytest.raises(InputError, match=cause):
        load_config(site_with(tmp_path, keys))


def test_a_zone_with_no_open_licence_is_warned_of_and_the_demo_has_no_feed(tmp_path):
    config = load_config(site_with(tmp_path, 'source = "energy-charts", area = "FI"'))
    assert any("commercially" in warning for warning in warnings(config))
    assert sandboxed(config, tmp_path, with_pages=False).tariff.feed is None
