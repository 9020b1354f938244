"""Units of an energy price, as headings and people write them."""

import re
from dataclasses import dataclass

_CODES = (
    "EUR GBP USD CHF SEK NOK DKK ISK PLN CZK HUF RON BGN RSD UAH TRY BAM MKD MDL GEL "
    "CAD AUD NZD JPY CNY INR KRW SGD ZAR BRL MXN"
)
_DOLLARS = "USD CAD AUD NZD SGD MXN"
# Each word, the currencies that it may mean, and its worth in them.
_NAMES = (
    *((code.lower(), code, 1.0) for code in _CODES.split()),
    ("€ euro euros", "EUR", 1.0),
    ("£ pound pounds", "GBP", 1.0),
    ("$ dollar dollars", _DOLLARS, 1.0),
    ("kr", "SEK NOK DKK ISK", 1.0),
    ("zł", "PLN", 1.0),
    ("kč", "CZK", 1.0),
    ("ft", "HUF", 1.0),
    ("tl", "TRY", 1.0),
    ("lei", "RON", 1.0),
    ("gr", "PLN", 0.01),
    ("c ct cts cent cents centimes céntimos centesimi ¢", f"EUR ZAR CHF {_DOLLARS}", 0.01),
    ("eurocent eurocents snt senttiä senti", "EUR", 0.01),
    ("p pence", "GBP", 0.01),
    ("öre øre ore", "SEK NOK DKK", 0.01),
    ("rp rappen", "CHF", 0.01),
)
_MONEY = {word: (tuple(codes.split()), worth) for ws, codes, worth in _NAMES for word in ws.split()}
_SHORT = ("c", "p", "ft", "tl", "gr")
_WORD = re.compile(r"[^\W\d_]+|[€£$¢]")
_ENERGY = re.compile(r"(?<![a-z])([km])wh[re]?(?![a-z])", re.IGNORECASE)
# What a heading such as "[XYZ/MWh]" has in the place of a currency.
_UNKNOWN_MONEY = re.compile(r"(?:^|[(\[])\s*([A-Z]{3}|\S*?[^\x00-\x7f]\S*?)\s*/\s*[kKM][wW][hH]")


@dataclass(frozen=True)
class PriceUnit:
    """A part that the text does not state is None."""

    currencies: tuple[str, ...] | None = None
    worth: float | None = None
    """Of its money, in the currency: 0.01 for cents."""
    kwh: float | None = None

    def contradicts(self, other: "PriceUnit") -> bool:
        scales = ((self.worth, other.worth), (self.kwh, other.kwh))
        if any(mine and theirs and mine != theirs for mine, theirs in scales):
            return True
        mine, theirs = set(self.currencies or ()), set(other.currencies or ())
        return bool(mine and theirs and not mine & theirs)

    def completed_by(self, other: "PriceUnit") -> "PriceUnit":
        both = tuple(c for c in self.currencies or () if c in (other.currencies or ()))
        currencies = both or self.currencies or other.currencies
        return PriceUnit(currencies, self.worth or other.worth, self.kwh or other.kwh)

    def describe(self, currency: str) -> str:
        money = currency if self.worth in (None, 1) else f"0.01 {currency}"
        return f"{money}/{'MWh' if self.kwh == 1000 else 'kWh'}"


def price_unit(text: str) -> PriceUnit:
    joined = re.sub(r"(?i)\b([km]) wh\b", r"\1Wh", text)
    joined = re.sub(r"(?i)([km])(?:ilo|ega) ?watt[ -]?hours?", r" \1Wh", joined)
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z]{3}|[kKM]Wh|Kwh|Mwh|Per)", " ", joined)
    energy = _ENERGY.search(spaced)
    kwh = energy and (1000.0 if energy[1].lower() == "m" else 1.0)
    known = [_MONEY[word] for word in _money_words(spaced.lower())]
    if not known:
        unknown = _UNKNOWN_MONEY.search(text)
        return PriceUnit((unknown[1],), 1.0, kwh) if unknown else PriceUnit(kwh=kwh)
    # "EUR ct" is the narrower currency in the smaller coin.
    currencies = min((codes for codes, _ in known), key=len)
    return PriceUnit(currencies, min(worth for _, worth in known), kwh)


def _money_words(text: str) -> list[str]:
    # A letter or two are as often a region, so they are money only alone or before the energy.
    before = r"(?<![^\W_])(c(?= ?€)|[a-z]{1,2}(?! ?€))(?: ?€)?[ _]*(?:/|per)[ _]*[km]wh"
    letters = re.findall(before, text) or [text.strip()]
    return [w for w in _WORD.findall(text) if w in _MONEY and (w not in _SHORT or w in letters)]
