"""Set-ups in which a driver who only taps a card gets nothing."""

from controller.config.advice.naming import some
from controller.config.model import Config
from controller.config.sales_tariff import fixed_lowest_price, fixed_standby_price


def about_cards(config: Config) -> list[str]:
    pricing, standby = config.pricing, config.standby
    found: list[str] = []
    if pricing.mode == "free" and not (standby and standby.price_per_kwh):
        return found
    lowest = fixed_lowest_price(pricing) or 0.0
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
        if standby is None or not standby.automatic:
            return False
        return highest is None or highest >= (fixed_standby_price(pricing, standby) or 0)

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
            f"{some(names)}: a charger that takes one limit at a time gets no standby, so a card "
            "alone may get no energy there. Give it a fallback_current_a."
        )
    return found
