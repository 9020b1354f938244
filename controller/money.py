"""Exact amounts, in a currency's smallest unit."""

from decimal import ROUND_CEILING, ROUND_HALF_UP, Decimal

# ISO 4217 currencies whose minor unit is not a hundredth.
_WHOLE = "BIF CLP DJF GNF ISK JPY KMF KRW PYG RWF UGX VND VUV XAF XOF XPF"
_THOUSANDTHS = "BHD IQD JOD KWD LYD OMR TND"
_DECIMALS = dict.fromkeys(_WHOLE.split(), 0) | dict.fromkeys(_THOUSANDTHS.split(), 3)


def round_up(amount: float, currency: str) -> Decimal:
    """Round a price up, so that it is never under the curve's."""
    # Nine places first: 0.1 + 0.2 must not cost a cent more than 0.3.
    return Decimal(f"{amount:.9f}").quantize(_smallest_unit(currency), ROUND_CEILING)


def round_to_nearest(amount: float, currency: str) -> Decimal:
    # Adding 0 turns -0.00 into 0.00.
    return Decimal(f"{amount:.9f}").quantize(_smallest_unit(currency), ROUND_HALF_UP) + 0


def _smallest_unit(currency: str) -> Decimal:
    return Decimal(1).scaleb(-_DECIMALS.get(currency, 2))


def per_kwh(amount: Decimal | float, energy_kwh: float, currency: str) -> Decimal:
    """To a hundredth of the smallest unit, without the zeros that this adds."""
    unit = _smallest_unit(currency)
    rate = (Decimal(str(amount)) / Decimal(str(energy_kwh))).quantize(unit / 100, ROUND_HALF_UP)
    return rate.quantize(unit) if rate % unit == 0 else rate.normalize()


def share_of(price: Decimal, fraction: float) -> Decimal:
    """The part of a price that is owed, never more than the price."""
    bounded = Decimal(f"{min(max(fraction, 0.0), 1.0):.9f}")
    return (price * bounded).quantize(price, ROUND_HALF_UP)
