"""What is valid in a configuration but probably not what its operator wants."""

from controller.config.model import Config


def warnings(config: Config) -> list[str]:
    site, found = config.site, []
    reserved_kw = 0.0
    for charger in config.chargers:
        kw_per_a = site.voltage * charger.phases / 1000
        reserved_kw += charger.reserved_a * kw_per_a * charger.connectors
        if charger.levels_a[0] * kw_per_a > site.capacity_kw:
            found.append(f"{charger.id} needs more than the site's capacity at its lowest current.")
    if reserved_kw > site.capacity_kw:
        found.append(
            f"The fallback currents, with the chargers that cannot pause or be limited, reserve "
            f"{reserved_kw:.1f} kW and do not fit in {site.capacity_kw:g} kW. "
            "Lower fallback_current_a: until then the site has nothing to sell."
        )
    if not config.chargers:
        found.append("No [[chargers]] are listed, so none can connect.")
    if config.ocpp.unknown_tags == "reject" and not config.drivers:
        found.append(
            'No tag can start a session. List [[drivers]], or set unknown_tags = "accept".'
        )
    standing = config.defaults.max_price_per_kwh
    if config.mqtt is None and config.web is None and standing is None:
        found.append(
            "With no [web], no [mqtt] and no defaults.max_price_per_kwh, nobody can answer a quote."
        )
    if standing is not None and standing < config.pricing.min_value_per_kwh:
        found.append(
            "defaults.max_price_per_kwh is under the lowest price, so it declines them all."
        )
    fit, lowest = config.pricing.curve, config.pricing.min_value_per_kwh
    if fit and (fit.capacity_kw, fit.min_value_per_kwh) != (site.capacity_kw, lowest):
        found.append(
            f"The curve was fitted for {fit.capacity_kw:g} kW and L = {fit.min_value_per_kwh:g}. "
            "Run `chargequote tune` again."
        )
    if config.web and config.web.password is None:
        found.append("The operator's page and /metrics are closed. Set web.operator_password.")
    return found
