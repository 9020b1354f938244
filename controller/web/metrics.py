"""The site's figures for Prometheus, in its base units."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import chain
from typing import TypeVar

from prometheus_client import ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from controller.controls import BackendLinks
from controller.station import Station

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"
_JOULES_A_KWH = 3.6e6
_SAMPLES_A_PIECE = 200
_STATES = ("started", "quoted", "accepted", "declined", "expired", "refused")
_PROCESS = ProcessCollector(registry=None)

Labels = TypeVar("Labels", bound=tuple[str, ...])


@dataclass
class _Piece(Collector):
    family: Metric

    def collect(self) -> Iterable[Metric]:
        return [self.family]


def exposition(
    station: Station,
    events: Mapping[str, int],
    ended_kwh: float,
    backend: BackendLinks | None = None,
) -> Iterator[bytes]:
    """In small pieces, so that the caller can let other work in between."""
    last_name = None
    for family in chain(_families(station, events, ended_kwh), _of_backend(backend)):
        text = generate_latest(_Piece(family))
        # A family's HELP and TYPE lines may stand only once.
        yield text.split(b"\n", 2)[2] if family.name == last_name else text
        last_name = family.name


def _families(station: Station, events: Mapping[str, int], ended_kwh: float) -> Iterable[Metric]:
    site = station.view
    now, place = site.utilization(), ("charger", "connector")
    for name, text in (
        ("capacity", "What the chargers may draw together now."),
        ("scheduled", "What the accepted schedules allow now."),
        ("measured", "What the chargers report."),
    ):
        yield from _gauge(f"{name}_watts", text, (), {(): now[f"{name}_kw"] * 1000})
    if site.grid_kw is not None:
        text = "The building's measured load, without the chargers."
        yield from _gauge("building_watts", text, (), {(): now["building_kw"] * 1000})
    currency = (site.config.site.currency,)
    text = "The quoted price of the next kWh in this slot."
    yield from _gauge("price_per_kwh", text, ("currency",), {currency: now["price_per_kwh"]})

    states = Counter(c.session.state for c in site.connectors if c.session)
    yield from _gauge(
        "sessions", "Running sessions.", ("state",), {(s,): states[s] for s in _STATES}
    )
    short_kwh = sum(
        c.session.shortfall.energy_kwh for c in site.connectors if c.session and c.session.shortfall
    )
    text = "Promised energy that running sessions are not expected to get."
    yield from _gauge("shortfall_joules", text, (), {(): short_kwh * _JOULES_A_KWH})
    alarms = Counter((name,) for name, _, _ in site.alarms)
    yield from _gauge("alarms", "Active alarms.", ("alarm",), alarms)
    yield from _gauge(
        "storage_up", "1 while the database takes writes.", (), {(): site.storage_works}
    )

    online = {(name,): charger.online for name, charger in site.chargers.items()}
    yield from _gauge("charger_up", "1 while the charger is connected.", ("charger",), online)
    power_w = {(c.config.id, str(c.number)): c.power_kw * 1000 for c in site.connectors}
    yield from _gauge("connector_power_watts", "What the connector reports.", place, power_w)
    limit_w = {(c.config.id, str(c.number)): c.limit_kw * 1000 for c in site.connectors}
    yield from _gauge("connector_limit_watts", "The limit that it has confirmed.", place, limit_w)

    rows = site.constraints()
    for unit, name, scale in (("kW", "watts", 1000), ("A", "amperes", 1)):
        for key, text in (
            ("capacity", "What a limit leaves the chargers now."),
            ("booked", "What the chargers may draw under a limit in this slot."),
        ):
            values = {
                (row["kind"], row["name"], row["phase"] or ""): row[key] * scale
                for row in rows
                if row["unit"] == unit
            }
            yield from _gauge(f"constraint_{key}_{name}", text, ("kind", "name", "phase"), values)

    counter = CounterMetricFamily("chargequote_events", "Events by type.", labels=["type"])
    for kind, total in events.items():
        counter.add_metric([kind], total)
    yield counter
    text = "Energy of the sessions that have ended."
    yield CounterMetricFamily("chargequote_delivered_joules", text, ended_kwh * _JOULES_A_KWH)
    yield from _PROCESS.collect()


def _of_backend(backend: BackendLinks | None) -> Iterable[Metric]:
    if backend is None:
        return
    links = {(name,): link for name, link in backend.links.items()}
    up = {name: link["state"] == "up" for name, link in links.items()}
    yield from _gauge("backend_up", "1 while the link to the back end is up.", ("charger",), up)
    for key, text in (
        ("waiting", "Messages that the back end has yet to get."),
        ("refused", "Messages that the back end keeps refusing."),
    ):
        counts = {name: link[key] for name, link in links.items()}
        yield from _gauge(f"backend_{key}_messages", text, ("charger",), counts)
    summary = backend.summary()
    text = "How full the outbox for the back end is."
    yield from _gauge("backend_outbox_ratio", text, (), {(): summary["outbox_percent"] / 100})
    text = "Readings that the outbox had no room for."
    yield CounterMetricFamily("chargequote_backend_left_out_readings", text, summary["left_out"])


def _gauge(
    name: str, text: str, labels: tuple[str, ...], samples: Mapping[Labels, float]
) -> Iterator[Metric]:
    entries = list(samples.items())
    for first in range(0, max(len(entries), 1), _SAMPLES_A_PIECE):
        family = GaugeMetricFamily(f"chargequote_{name}", text, labels=labels)
        for values, sample in entries[first : first + _SAMPLES_A_PIECE]:
            family.add_metric(values, round(float(sample), 6))
        yield family
