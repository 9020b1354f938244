"""The tax that is contained in an amount."""

from datetime import date
from decimal import ROUND_HALF_UP, Decimal

from controller.config.model import SiteConfig


def percent_on(day: date, site: SiteConfig) -> float | None:
    earlier = [rate for rate in site.earlier_vat if day < rate.before]
    return min(earlier, key=lambda rate: rate.before).percent if earlier else site.vat_percent


def contained(gross: Decimal, percent: float | None) -> Decimal:
    """To as many places as `gross` has."""
    rate = Decimal(str(percent or 0))
    return (gross * rate / (100 + rate)).quantize(gross, ROUND_HALF_UP)
