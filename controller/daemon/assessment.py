"""What a configuration would do, worked out without running it."""

import math
import time
from dataclasses import dataclass

import numpy as np

from controller.config.advice import below_cost, warnings
from controller.config.model import Config
from controller.daemon import backend
from controller.daemon.gateway import server_tls
from controller.daemon.polling import require_modbus
from controller.errors import InputError, StoreError
from controller.mqtt.client import client_tls
from controller.policy import own_theorem_alpha, paper_curve, site_policy
from controller.pricing.curve import Floats
from controller.store.enrolled import stored_roll
from controller.tariffs.advice import price_warnings
from controller.tariffs.price_file import read_price_file
from controller.upkeep.alerts import courier


@dataclass(frozen=True, kw_only=True)
class Assessment:
    site: str
    currency: str
    capacity_kw: float
    connectors: int
    rated_kw: float
    mode: str
    alpha: float | None
    """None for a fitted curve, which is shown as it is when no more cars are expected."""
    energy_prices: list[float]
    """The tariff's lowest and highest."""
    shares: list[float]
    prices_per_kwh: list[list[float]]
    """For each share of the capacity, the curve at each energy price."""
    passes_u_at: list[float | None]
    """Empty if there is no U, or if the curve does not set the prices."""
    bound: float | None
    bound_obstacles: list[str]
    warnings: list[str]


def assess(config: Config) -> Assessment:
    """Raises InputError if the daemon could not load the certificates or the price file."""
    config, of_enrolled = _with_enrolled(config)
    _require_known_urls(config)
    server_tls(config.ocpp)
    require_modbus(config)
    backend.client_tls(config.backend)
    if config.mqtt:
        client_tls(config.mqtt)
    site, policy, highest = config.site, site_policy(config), config.pricing.max_value_per_kwh
    alpha = None if config.pricing.curve else paper_curve(config).alpha
    file = read_price_file(config)
    prices_known = [*config.tariff.prices, *(row.price_per_kwh for row in file.rows)]
    energy_prices = np.unique([min(prices_known), max(prices_known)])
    shares = np.arange(11) / 10
    prices = policy.price_per_kwh(energy_prices, shares[:, None] * site.capacity_kw)
    passes = []
    if highest is not None and policy.sales_tariff is None:
        passes = (policy.curve.load_at(energy_prices, highest) / site.capacity_kw).tolist()
    obstacles = _bound_obstacles(config, energy_prices) if alpha else ["the curve is a fitted one"]
    rated_a = sum(c.connectors * c.phases * c.max_current_a for c in config.chargers)
    return Assessment(
        site=site.id,
        currency=site.currency,
        capacity_kw=site.capacity_kw,
        connectors=sum(charger.connectors for charger in config.chargers),
        rated_kw=round(rated_a * site.voltage / 1000, 1),
        mode=config.pricing.mode,
        alpha=alpha,
        energy_prices=energy_prices.tolist(),
        shares=shares.tolist(),
        prices_per_kwh=prices.round(6).tolist(),
        passes_u_at=[round(max(share, 0), 4) if share <= 1 else None for share in passes],
        bound=None if obstacles else 3 * math.sqrt(math.e) * max(2, alpha or 0),
        bound_obstacles=obstacles,
        warnings=[
            *warnings(config),
            *of_enrolled,
            *below_cost(config, prices_known),
            *price_warnings(config, file, time.time()),
        ],
    )


def _with_enrolled(file: Config) -> tuple[Config, list[str]]:
    try:
        roll = stored_roll(file)
    except StoreError as error:
        return file, [f"Enrolled chargers and cards were not checked: {error}"]
    overridden = [key for key, entry in roll.entries.items() if roll.file_has(key[0], entry)]
    notes = [f"{roll.describe(key)} is in the file too, whose entry wins." for key in overridden]
    return roll.config, roll.warnings + notes


def _require_known_urls(config: Config) -> None:
    courier.require_apprise(config.alerts.urls)
    for number, url in enumerate(config.alerts.urls, start=1):
        if not courier.is_known(url.get_secret_value()):
            raise InputError(
                f"alerts.urls[{number}]: Apprise does not know this URL. "
                'Write it as its manual does, such as "ntfy://HOST/TOPIC".'
            )


def _bound_obstacles(config: Config, prices: Floats) -> list[str]:
    curve = paper_curve(config)
    pricing = config.pricing
    if pricing.mode != "congestion":
        return ["the curve does not set the prices"]
    if pricing.max_value_per_kwh is None:
        return ["it needs max_value_per_kwh"]
    own_alpha = own_theorem_alpha(config)
    spread = pricing.max_value_per_kwh / pricing.min_value_per_kwh
    spread *= pricing.max_stay_hours / pricing.min_stay_hours
    conditions = (
        (abs(curve.alpha - own_alpha) < 0.005, f"it holds only for its own alpha, {own_alpha:.2f}"),
        (
            prices.max() <= max(config.tariff.prices),
            "the price file has higher prices than [tariff] itself",
        ),
        (prices.min() >= 0, "an energy price is negative"),
        (
            curve.floor(prices).max() == pricing.min_value_per_kwh,
            "an energy price nears or passes min_value_per_kwh",
        ),
        (spread >= 2, "the ranges of drivers' values and stays are too narrow"),
    )
    return [obstacle for holds, obstacle in conditions if not holds]
