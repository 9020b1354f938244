"""How each publisher is asked. Its reply goes through the readers of price files."""

import json
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import UTC, datetime, time, timedelta
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

from controller.config.feed import ENTSOE_CODES, FeedConfig
from controller.feeds.failure import FeedError

# Each of these markets' days ends at midnight here. Agile's does too, at 23:00 in Britain.
MARKET_ZONE = ZoneInfo("Europe/Berlin")
_ENTSOE_PAGE = 100
_TIBBER_QUERY = (
    "{ viewer { homes { id appNickname currentSubscription { "
    "priceInfo(resolution: QUARTER_HOURLY) { "
    "today { total currency startsAt } tomorrow { total currency startsAt } } } } } }"
)


class Window(NamedTuple):
    """From one midnight to another, in the market's zone."""

    start: datetime
    end: datetime


@dataclass(frozen=True)
class Request:
    origin: str
    path: str
    query: dict[str, str | int] = field(default_factory=dict, repr=False)
    headers: dict[str, str] = field(default_factory=dict, repr=False)
    body: dict[str, str] | None = None
    """With one, it is posted as JSON."""


@dataclass(frozen=True, kw_only=True)
class Source:
    name: str
    request: Callable[[FeedConfig, Window, int], Request]
    """Pages count from 0."""
    spacing_s: float
    """Between two fetches, at the least."""
    published_at: time = time(13)
    """When tomorrow's prices are due, in the market's zone."""
    currencies: tuple[str, ...] = ()
    """For a reply that has a column for each. Others name their own."""
    has_more: Callable[[bytes], bool] = lambda _: False
    column: Callable[[FeedConfig], tuple[str, ...]] = lambda _: ()
    """As tariff.column."""
    narrow: Callable[[FeedConfig, bytes], bytes] = lambda _, body: body


def _entsoe(feed: FeedConfig, window: Window, page: int) -> Request:
    area = feed.area or ""
    start, end = (f"{edge.astimezone(UTC):%Y%m%d%H%M}" for edge in window)
    query: dict[str, str | int] = {
        "securityToken": _token(feed),
        "documentType": "A44",
        "contract_MarketAgreement.type": "A01",
        **dict.fromkeys(("in_Domain", "out_Domain"), ENTSOE_CODES.get(area, area)),
        "periodStart": start,
        "periodEnd": end,
        "offset": page * _ENTSOE_PAGE,
    }
    return Request("https://web-api.tp.entsoe.eu", "/api", query)


def _energy_charts(feed: FeedConfig, window: Window, _page: int) -> Request:
    first, last = window.start.date(), window.end.date() - timedelta(days=1)
    query: dict[str, str | int] = {"bzn": feed.area or "", "start": str(first), "end": str(last)}
    return Request("https://api.energy-charts.info", "/price", query)


def _awattar(feed: FeedConfig, window: Window, _page: int) -> Request:
    start, end = (round(edge.timestamp() * 1000) for edge in window)
    origin = f"https://api.awattar.{'at' if feed.area == 'AT' else 'de'}"
    return Request(origin, "/v1/marketdata", {"start": start, "end": end})


def _octopus(feed: FeedConfig, window: Window, page: int) -> Request:
    start, end = (f"{edge.astimezone(UTC):%Y-%m-%dT%H:%M:%SZ}" for edge in window)
    tariff = f"E-1R-{feed.product}-{feed.area}"
    path = f"/v1/products/{feed.product}/electricity-tariffs/{tariff}/standard-unit-rates/"
    # By number, so that a reply's own link cannot lead to another host.
    query: dict[str, str | int] = {"period_from": start, "period_to": end, "page": page + 1}
    return Request("https://api.octopus.energy", path, query)


def _energi_data_service(feed: FeedConfig, window: Window, _page: int) -> Request:
    start, end = (f"{edge:%Y-%m-%dT%H:%M}" for edge in window)  # Danish time is the market's.
    query: dict[str, str | int] = {
        "start": start,
        "end": end,
        "filter": json.dumps({"PriceArea": [feed.area]}, separators=(",", ":")),
        "sort": "TimeUTC",
        # All at once, since a second page would have to wait a minute.
        "limit": 1000,
    }
    return Request("https://api.energidataservice.dk", "/dataset/DayAheadPrices", query)


def _tibber(feed: FeedConfig, _window: Window, _page: int) -> Request:
    return Request(
        "https://api.tibber.com",
        "/v1-beta/gql",
        headers={"Authorization": f"Bearer {_token(feed)}"},
        body={"query": _TIBBER_QUERY},
    )


def _one_home(feed: FeedConfig, body: bytes) -> bytes:
    if b"UNAUTHENTICATED" in body:
        raise FeedError("it refuses the token; check tariff.feed.token", is_lasting=True)
    homes = _look_up(body, "data", "viewer", "homes")
    if not isinstance(homes, list):
        return body
    homes = [home for home in homes if isinstance(home, dict) and home.get("currentSubscription")]
    found = [h for h in homes if feed.home in (None, h.get("id"), h.get("appNickname"))]
    if not homes:
        raise FeedError("no home of this account has a contract", is_lasting=True)
    if len(found) == 1:
        return json.dumps(found[0]["currentSubscription"]).encode()
    names = ", ".join(f'"{home.get("appNickname") or home.get("id")}"' for home in homes)
    raise FeedError(f"set tariff.feed.home to one of: {names}", is_lasting=True)


def _look_up(body: bytes, *keys: str) -> Any:
    try:
        node = json.loads(body)
        for key in keys:
            node = node[key]
    except (ValueError, LookupError, TypeError, RecursionError):
        return None
    return node


def _token(feed: FeedConfig) -> str:
    return feed.token.get_secret_value() if feed.token else ""


SOURCES = {
    "entsoe": Source(
        name="ENTSO-E",
        request=_entsoe,
        spacing_s=1,
        has_more=lambda body: body.count(b"<TimeSeries>") >= _ENTSOE_PAGE,
        # Germany's second auction is out earlier, and must not stand in for the main one.
        column=lambda _: ("Sequence 1",),
    ),
    "energy-charts": Source(name="Energy-Charts", request=_energy_charts, spacing_s=30),
    "awattar": Source(name="aWATTar", request=_awattar, spacing_s=60),
    "octopus": Source(
        name="Octopus",
        request=_octopus,
        spacing_s=1,
        published_at=time(17),
        has_more=lambda body: bool(_look_up(body, "next")),
    ),
    "energidataservice": Source(
        name="Energi Data Service",
        request=_energi_data_service,
        spacing_s=60,
        currencies=("DKK", "EUR"),
        column=lambda feed: (feed.area or "",),
    ),
    "tibber": Source(name="Tibber", request=_tibber, spacing_s=3, narrow=_one_home),
}
