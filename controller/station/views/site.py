"""The site as a whole."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from types import MappingProxyType

import numpy as np

from controller.config.model import Config, DriverConfig
from controller.slots import Instant, SlotGrid
from controller.station.capacity import SITE_ROW, UNCAPPED_W, Capacity, Conditions
from controller.station.chargers import Connector
from controller.station.common import Json, Site
from controller.station.control import Control
from controller.station.delivery import Delivery
from controller.station.journal import Journal
from controller.station.sales import Sales
from controller.station.views.connector import ChargerView, ConnectorView
from controller.tariffs import PriceRow


@dataclass
class SiteView:
    _site: Site
    _journal: Journal
    _capacity: Capacity
    _control: Control
    _delivery: Delivery
    _sales: Sales

    def __post_init__(self) -> None:
        self._views: dict[Connector, ConnectorView] = {}
        self.follow_configuration()

    def follow_configuration(self) -> None:
        site, limiter, known = self._site, self._control.limiter, self._views
        self._views = views = {
            c: known.get(c) or ConnectorView(site, self._sales, limiter(c)) for c in site.connectors
        }
        self._connector_views = tuple(views.values())
        self._charger_views = {
            name: ChargerView(
                [limiter(c) for c in charger.connectors],
                tuple(views[c] for c in charger.connectors),
            )
            for name, charger in site.chargers.items()
        }

    @property
    def config(self) -> Config:
        return self._site.config

    @property
    def now(self) -> Instant:
        return self._site.now

    @property
    def grid(self) -> SlotGrid:
        return self._site.grid

    @property
    def slot(self) -> int:
        return self._capacity.supply.first_slot

    @property
    def max_stay_s(self) -> int:
        return self._site.max_stay_s

    @property
    def drivers(self) -> Mapping[str, DriverConfig]:
        """By their tags in upper case."""
        return MappingProxyType(self._site.drivers)

    @property
    def chargers(self) -> Mapping[str, ChargerView]:
        return self._charger_views

    @property
    def connectors(self) -> Sequence[ConnectorView]:
        return self._connector_views

    @property
    def storage_works(self) -> bool:
        return self._journal.storage_works

    @property
    def alarms(self) -> Mapping[tuple[str, str | None, int | None], str]:
        """Each active one's message, by its name, charger and connector."""
        return MappingProxyType(self._journal.alarms)

    @property
    def conditions(self) -> Conditions:
        return replace(self._capacity.conditions)

    @property
    def grid_kw(self) -> float | None:
        """The grid meter's last reading, unless it is silent."""
        return self._capacity.building.grid_kw

    @property
    def loaded_prices(self) -> Sequence[PriceRow]:
        return self._delivery.prices.tariff.loaded

    @property
    def pushed_prices(self) -> Sequence[PriceRow]:
        return self._delivery.prices.tariff.pushed

    @property
    def price_per_kwh(self) -> float:
        """Of the next kWh that is quoted in this slot."""
        return self._by_slot(1)["price_per_kwh"][0]

    @property
    def standby_price_per_kwh(self) -> float | None:
        return self._sales.standby_price(None)

    def iso(self, instant: Instant) -> str:
        return self._site.iso(instant)

    def of(self, connectors: Iterable[Connector]) -> list[ConnectorView]:
        return [self._views[connector] for connector in connectors]

    def connector(self, charger_id: str, number: int) -> ConnectorView | None:
        connector = self._site.connector(charger_id, number)
        return self._views[connector] if connector else None

    def energy_price(self, instant: Instant) -> float:
        return self._delivery.prices.tariff.price(self._site.grid.index(instant))

    def price_gaps(self, until: Instant) -> list[tuple[Instant, Instant]]:
        return self._delivery.prices.tariff.gaps(self._site.now, until)

    def measured_kw(self, lag_s: float = 0) -> float:
        """A reading from before a lower limit counts only up to that limit, or the car that took
        over would be counted on top of it. So does a reading from up to `lag_s` after it."""
        total_kw = 0.0
        for connector in self._site.connectors:
            if not (power_kw := connector.power_kw):
                continue
            limiter, read_at = self._control.limiter(connector), connector.power_at - lag_s
            if limiter.applied.next_change(read_at) <= self._site.now and not limiter.overdraw:
                limit_a = limiter.applied.at(self._site.now)
                if limit_a < limiter.applied.at(read_at):
                    power_kw = min(power_kw, limiter.kw(limit_a))
            total_kw += power_kw
        return round(total_kw, 3)

    def utilization(self) -> Json:
        site, conditions = self._site, self._capacity.conditions
        capacity_kw = int(self._capacity.supply.watts[SITE_ROW, 0]) / 1000
        running = list(filter(None, map(self._delivery.at, site.connectors)))
        scheduled_kw = sum((each.limiter.kw(each.schedule.at(site.now)) for each in running), 0.0)
        limit = conditions.limit
        return {
            "time": site.iso(site.now),
            "capacity_kw": capacity_kw,
            "scheduled_kw": round(scheduled_kw, 4),
            "measured_kw": self.measured_kw(),
            "utilization": round(scheduled_kw / capacity_kw, 4) if capacity_kw else 1.0,
            "price_per_kwh": self.price_per_kwh,
            "sessions": len(running),
            "building_kw": conditions.building_w[0] / 1000,
            "limit": limit and {"kw": limit.kw, "until": limit.until and site.iso(limit.until)},
        } | ({"dimming": self.dimming()} if site.config.building.dimming else {})

    def dimming(self) -> Json | None:
        dimmed = self._capacity.conditions.dimmed
        return {"kw": self._capacity.supply.dimmed_kw, "cause": dimmed.value} if dimmed else None

    def plan(self) -> Json:
        site = self._site
        slots = max(self._capacity.supply.watts.shape[1] - 1, 86_400 // site.grid.slot_s)
        return {
            "start": site.iso(site.grid.start(self.slot)),
            "slot_minutes": site.config.site.slot_minutes,
            **self._by_slot(slots),
        }

    def constraints(self) -> list[Json]:
        """Each limit, with what it leaves the chargers and what they may draw in this slot."""
        supply, found = self._capacity.supply, []
        columns = (supply.watts[:, 0].tolist(), self._capacity.in_use.total_w[:, 0].tolist())
        for row, left_w, used_w in zip(supply.constraints.rows, *columns, strict=True):
            if left_w == UNCAPPED_W:
                continue
            rating_w = left_w if row.kind == "backend" else row.capacity_w
            per_unit = self.config.site.voltage if row.in_amps else 1000
            found.append(
                {
                    "kind": row.kind,
                    "name": row.name,
                    "phase": None if row.line is None else f"L{row.line + 1}",
                    "unit": "A" if row.in_amps else "kW",
                    "rating": round(rating_w / per_unit, 2),
                    "capacity": round(left_w / per_unit, 2),
                    "booked": round(used_w / per_unit, 2),
                }
            )
        return found

    def _by_slot(self, slots: int) -> dict[str, list[float]]:
        capacity, prices, grid = self._capacity, self._delivery.prices, self._site.grid
        capacity_kw = capacity.supply.left_w(slots, capacity.conditions)[SITE_ROW, :slots] / 1000
        booked_kw = capacity.for_sale.total_w[SITE_ROW].take(np.arange(slots), mode="clip") / 1000
        energy_price = prices.tariff.prices(self.slot, slots)
        edges = grid.start(self.slot) + np.arange(slots + 1.0) * grid.slot_s
        expected_kw = prices.policy.expected_kw(self._site.now, edges)
        share = np.divide(booked_kw, capacity_kw, out=np.ones(slots), where=booked_kw < capacity_kw)
        load_kw = share * prices.curve.capacity_kw + (0 if expected_kw is None else expected_kw)
        price = prices.policy.price_per_kwh(energy_price, load_kw)
        return {
            "booked_kw": booked_kw.tolist(),
            "capacity_kw": capacity_kw.tolist(),
            "energy_price": energy_price.round(6).tolist(),
            "price_per_kwh": price.round(6).tolist(),
        }
