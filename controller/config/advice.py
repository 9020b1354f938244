"""What is valid in a configuration but probably not what its operator wants."""

import math
from collections import defaultdict
from urllib.parse import urlsplit

from controller.config.circuit import upstream
from controller.config.model import Config
from controller.config.placeholders import placeholder_warning


def warnings(config: Config) -> list[str]:
    site, found = config.site, _about_circuits(config) + _about_the_building(config)
    found += _about_the_feed(config) + _about_the_backend(config)
    if not config.chargers:
        found.append(
            "No [[chargers]] are listed, so none can connect. Add one, or enrol it from the page."
        )
    if config.ocpp.unknown_tags == "reject" and not config.drivers and not config.backend:
        found.append(
            'No tag can start a session. List [[drivers]], or set unknown_tags = "accept".'
        )
    found += _about_cards(config)
    fit, lowest = config.pricing.curve, config.pricing.min_value_per_kwh
    if fit and (fit.capacity_kw, fit.min_value_per_kwh) != (site.capacity_kw, lowest):
        found.append(
            f"The curve was fitted for {fit.capacity_kw:g} kW and min_value_per_kwh = "
            f"{fit.min_value_per_kwh:g}. Run `chargequote tune` again."
        )
    if config.web and config.web.password is None:
        found.append("The operator's page and /metrics are closed. Set web.operator_password.")
    if warning := placeholder_warning(config):
        found.append(warning)
    return found


def below_cost(config: Config, energy_prices: list[float]) -> list[str]:
    """A quote on the curve is never under its cost, and a free site means to be."""
    pricing, standby, found = config.pricing, config.standby, []
    if pricing.mode == "flat" and max(energy_prices) > pricing.min_value_per_kwh:
        found.append(
            f"Energy costs up to {max(energy_prices):g} a kWh, more than the flat price of "
            f"{pricing.min_value_per_kwh:g}. Those hours are sold at a loss."
        )
    price_per_kwh = _standby_price(config)
    if standby is None or price_per_kwh is None or (pricing.mode == "free" and not price_per_kwh):
        return found
    pause = math.inf if standby.pause_above_per_kwh is None else standby.pause_above_per_kwh
    dearest = max((price for price in energy_prices if price <= pause), default=-math.inf)
    if dearest > price_per_kwh:
        found.append(
            f"Standby sells at {price_per_kwh:g} a kWh, below cost while energy costs up to "
            f"{dearest:g}. Raise standby.price_per_kwh, or set standby.pause_above_per_kwh."
        )
    if pause < min(energy_prices):
        found.append(
            "Energy always costs more than standby.pause_above_per_kwh, so there is no standby, "
            "and a card alone may get no energy. Raise it."
        )
    return found


def _standby_price(config: Config) -> float | None:
    """None where it follows the energy's cost."""
    if config.standby and config.standby.price_per_kwh is not None:
        return config.standby.price_per_kwh
    return {"free": 0.0, "cost_plus": None}.get(
        config.pricing.mode, config.pricing.min_value_per_kwh
    )


def _about_cards(config: Config) -> list[str]:
    """Set-ups in which a driver who only taps a card gets nothing."""
    pricing, standby = config.pricing, config.standby
    found: list[str] = []
    if pricing.mode == "free" and not (standby and standby.price_per_kwh):
        return found
    lowest = pricing.min_value_per_kwh if pricing.mode in ("congestion", "flat") else 0.0
    standing = config.defaults.max_price_per_kwh
    if config.mqtt is None and config.web is None and standing is None:
        found.append(
            "With no [web], no [mqtt] and no defaults.max_price_per_kwh, nobody can answer a quote."
        )
    if standing is not None and standing < lowest:
        found.append(
            "defaults.max_price_per_kwh is under the lowest price, so it declines them all."
        )

    def gets_energy(highest: float | None) -> bool:
        if pricing.mode == "free" or (highest is not None and highest >= lowest):
            return True
        is_cheap_enough = highest is None or highest >= (_standby_price(config) or 0)
        return bool(standby and standby.automatic and is_cheap_enough)

    limits = [config.defaults_for(driver).max_price_per_kwh for driver in config.drivers]
    limits += [standing] * (config.ocpp.unknown_tags == "accept")
    if not all(map(gets_energy, limits)):
        cure = "Add [standby]" if standby is None else "Set standby.automatic = true"
        cure = "Lower standby.price_per_kwh" if standby and standby.automatic else cure
        found.append(
            f"A driver who only taps a card gets no energy. {cure}, or set a max_price_per_kwh of "
            f"{lowest:g} or more under [defaults] or for their tag."
        )
    takes_one_period = (
        c.id
        for c in config.chargers
        if (c.max_periods == 1 or c.profile_kind == "relative") and not c.reserved_a
    )
    if standby and (names := list(takes_one_period)):
        found.append(
            f"{_some(names)}: a charger that takes one limit at a time gets no standby, so a card "
            "alone may get no energy there. Give it a fallback_current_a."
        )
    return found


def _about_circuits(config: Config) -> list[str]:
    site, found = config.site, []
    circuits = {circuit.id: circuit for circuit in config.circuits}
    reserved_kw: dict[str | None, float] = defaultdict(float)
    reserved_a: dict[tuple[str, int], float] = defaultdict(float)
    unwired = []
    for charger in config.chargers:
        kw_per_a = site.voltage * charger.phases / 1000 / charger.efficiency
        above, held_a = upstream(charger.circuit, circuits), charger.reserved_a * charger.connectors
        for name in (None, *(circuit.id for circuit in above)):
            reserved_kw[name] += held_a * kw_per_a
            for line in {line for phase in charger.lines for line in phase} if name else ():
                reserved_a[name or "", line] += held_a
        limits_a = [config.building.max_current_a, *(circuit.max_current_a for circuit in above)]
        limits_kw = [site.capacity_kw, charger.supply_kw, *(c.capacity_kw for c in above)]
        most_a = [*limits_a, charger.supply_current_a, *(kw and kw / kw_per_a for kw in limits_kw)]
        if charger.levels_a[0] > min(filter(None, most_a)):
            found.append(f"{charger.id} needs more than its limits allow at its lowest current.")
        if any(limits_a) and charger.wiring is None and charger.phases < 3:
            unwired.append(charger.id)
    if unwired:
        found.append(
            f"{_some(unwired)}: with no wiring, each counts on all three phases, which wastes "
            'capacity. Say which it is connected to, as in wiring = ["L1"].'
        )
    too_much = [
        f"{reserved_kw[name]:.1f} kW and do not fit in {kw:g} kW" + (f" on {name}" if name else "")
        for name, kw in (
            (None, site.capacity_kw),
            *((c.id, c.capacity_kw) for c in config.circuits),
        )
        if kw and reserved_kw[name] > kw
    ] + [
        f"{amps:g} A and do not fit on L{line + 1} of {name}"
        for (name, line), amps in sorted(reserved_a.items())
        if amps > (circuits[name].max_current_a or amps)
    ]
    return found + [
        f"The fallback currents, with the chargers that cannot pause or be limited, reserve "
        f"{what}. Lower fallback_current_a: until then there is nothing to sell."
        for what in too_much
    ]


def _about_the_building(config: Config) -> list[str]:
    building, found = config.building, []
    highest_kw = max([building.base_load_kw, *(period.load_kw for period in building.periods)])
    if highest_kw >= (building.connection_kw or config.site.capacity_kw):
        found.append(
            f"A base load of {highest_kw:g} kW leaves the chargers nothing. "
            "Set building.connection_kw to the whole connection's limit."
        )
    if (building.meter or building.modbus) and building.safe_kw is None:
        found.append(
            "If the grid meter stops reporting, its last reading stays in use. "
            "Set building.safe_kw to what the chargers may draw then."
        )
    if building.dimming:
        voltage = config.site.voltage
        cap_kw = building.dimming.cap_for(config.chargers, voltage)
        held_a = sum(c.reserved_a * c.connectors * c.phases / c.efficiency for c in config.chargers)
        if held_a * voltage / 1000 > cap_kw:
            found.append(
                f"The dimming's cap of {cap_kw:g} kW cannot be kept: fallback currents, and "
                f"chargers that cannot pause or be limited, may draw {held_a * voltage / 1000:.1f}."
            )
    if building.expects_meter and config.mqtt is None and building.modbus is None:
        found.append("With no [mqtt] the grid meter is always silent, so the safe value holds.")
    return found


def _about_the_feed(config: Config) -> list[str]:
    tariff, feed = config.tariff, config.tariff.feed
    if feed and feed.lacks_licence:
        return [
            f"Energy-Charts' prices for {feed.area} may not be used commercially. "
            'Use source = "entsoe".'
        ]
    if feed and feed.source in ("tibber", "octopus") and tariff.factor != 1:
        return [f"The prices of {feed.source} include VAT already. Check tariff.factor."]
    return []


def _about_the_backend(config: Config) -> list[str]:
    backend, found = config.backend, []
    if backend is None:
        if any(entry.backend_id or entry.backend_password for entry in config.chargers):
            return ["backend_id and backend_password have no effect without a [backend] section."]
        return []
    address = urlsplit(backend.url)
    if not backend.has_tls and address.hostname not in ("localhost", "127.0.0.1", "::1"):
        found.append("backend.url has no TLS, so cards and passwords travel openly. Use wss://.")
    last = address.path.rstrip("/").rpartition("/")[2]
    if any(last == (entry.backend_id or entry.id) for entry in config.chargers):
        found.append(f'backend.url ends in the id "{last}", and each id is appended. Remove it.')
    if config.is_billed_elsewhere and config.pricing.min_value_per_kwh:
        found.append(
            "The back end bills its own tariff, so the prices of [pricing] and [standby] are not "
            'used, and drivers see none. If it bills nothing, set backend.billing = "gateway".'
        )
    if config.web and config.web.remote_start:
        found.append("web.remote_start makes tags up, which the back end will refuse. Turn it off.")
    if backend.allow_vendors or backend.allow_settings:
        found.append(
            "What backend.allow_vendors and allow_settings list reaches the chargers unread. "
            "Make sure that none of it sets a current or an address."
        )
    return found


def _some(names: list[str]) -> str:
    return ", ".join(names[:5]) + " and more" * (len(names) > 5)
