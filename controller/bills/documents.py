"""Statements and receipts, each as one HTML file that prints on A4 or Letter."""

import base64
import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from importlib.resources import files

import jinja2
from babel import Locale, dates, numbers

from controller import languages, money
from controller.bills.bill import Account
from controller.bills.periods import Period
from controller.config.model import Config
from controller.slots import Instant
from controller.station.records import SessionRecord

_FOLDER = files("controller.bills")
_STYLE = _FOLDER.joinpath("document.css").read_text("utf-8")
_SCRIPT = 'document.querySelector("button").onclick = () => print();'
_TEMPLATE = jinja2.Environment(
    autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True
).from_string(_FOLDER.joinpath("document.html").read_text("utf-8"))


def _source(text: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}'"


SOURCES = f"style-src {_source(_STYLE)}; script-src {_source(_SCRIPT)}"
"""All that a document needs of a Content-Security-Policy."""


@dataclass(frozen=True)
class Writer:
    config: Config
    language: str

    def statements(self, month: Period, accounts: Sequence[Account]) -> str:
        name = dates.format_skeleton("yMMMM", month.first_day, locale=self._locale)
        return self._render(self.say("bill.statement", month=name), accounts, names_card=True)

    def receipt(self, account: Account, *, names_card: bool = True) -> str:
        """Without `names_card`, it is for somebody who has not shown that the card is theirs."""
        title = self.say("bill.receipt", id=account.bills[0].session.id)
        return self._render(title, [account], names_card=names_card)

    def say(self, key: str, **values: object) -> str:
        return languages.say(self.language, key, **values)

    def money(self, amount: Decimal, currency: str) -> str:
        # Our own smallest unit, since CLDR rounds some currencies further than ISO 4217 does.
        unit = money.round_up(0, currency)
        places = max(-int(each.as_tuple().exponent) for each in (unit, amount.normalize()))
        pattern = Locale.parse(self._locale).currency_formats["standard"].pattern
        pattern = pattern.replace("0.00", f"0.{'0' * places}".rstrip("."))
        return numbers.format_currency(
            amount, currency, pattern, locale=self._locale, currency_digits=False
        )

    def kwh(self, energy_kwh: Decimal | float) -> str:
        return f"{numbers.format_decimal(energy_kwh, '#,##0.000', locale=self._locale)}\u00a0kWh"

    def number(self, value: float) -> str:
        return numbers.format_decimal(value, locale=self._locale)

    def time(self, instant: Instant) -> str:
        local = datetime.fromtimestamp(instant, self.config.site.zone)
        return f"{dates.format_date(local, locale=self._locale)} {local:%H:%M}"

    def place(self, session: SessionRecord) -> str:
        if session.connector <= 1:
            return session.charger
        return self.say("page.place", charger=session.charger, connector=session.connector)

    @property
    def _locale(self) -> str:
        return "en_GB" if self.language == "en" else self.language

    def _render(self, title: str, accounts: Sequence[Account], *, names_card: bool) -> str:
        return _TEMPLATE.render(
            title=title,
            accounts=accounts,
            names_card=names_card,
            is_free=self.config.is_free,
            site=self.config.site,
            seller=self.config.seller,
            write=self,
            say=self.say,
            sources=SOURCES,
            style=_STYLE,
            script=_SCRIPT,
        )
