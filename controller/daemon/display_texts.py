"""What a charger's display says of a session, in the site's language."""

from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal

from controller import languages, money
from controller.bills.bill import price_per_kwh
from controller.config.model import Config
from controller.slots import Instant
from controller.station.records import Quote
from controller.station.views import SessionView

_NO_OFFER = ("declined", "expired", "refused")


@dataclass(frozen=True)
class DisplayTexts:
    config: Config

    def terms(self, session: SessionView) -> str | None:
        parts, standby = [], session.standby if session.wants_standby else None
        if offer := session.offer:
            expires = f"{self._local(offer.expires_at):%H:%M}"
            parts.append(self._say("offer", terms=self._quote(offer), time=expires))
        elif session.promise:
            parts.append(self._say("accepted", terms=self._quote(session.promise)))
            if session.shortfall:
                parts.append(self._say("shortfall", energy=self._kwh(session.shortfall.energy_kwh)))
        elif session.state in _NO_OFFER and not standby:
            parts.append(self._say(session.state))
        if standby:
            text = self._say("goes_on" if session.promise else "standby")
            parts.append(self._at_rate(text, standby["price_per_kwh"]))
        return ". ".join(parts) or None

    def total(self, session: SessionView) -> str:
        billed, energy = self._money(session.billed or Decimal(0)), self._kwh(session.delivered_kwh)
        if self.config.is_free:
            return self._say("total_free", energy=energy)
        text = self._say("total", price=billed, energy=energy)
        return self._at_rate(text, price_per_kwh(session.record))

    def _quote(self, quote: Quote) -> str:
        energy_kwh, leaves = quote.request.energy_kwh, self._local(quote.request.departure)
        time = f"{self._say('weekdays').split()[leaves.weekday()]} {leaves:%H:%M}"
        need = self._say("need", energy=self._kwh(energy_kwh), time=time)
        if self.config.is_free:
            return need
        rate = self._rate(quote.price, energy_kwh)
        return self._say("priced", need=need, price=self._money(quote.price), rate=rate)

    def _at_rate(self, text: str, rate: float | None) -> str:
        return text if rate is None or self.config.is_free else f"{text} ({self._rate(rate)})"

    def _rate(self, amount: Decimal | float, energy_kwh: float = 1) -> str:
        return f"{self._money(money.per_kwh(amount, energy_kwh, self.config.site.currency))}/kWh"

    def _money(self, amount: Decimal) -> str:
        return self._marked(f"{amount:f} {self.config.site.currency}")

    def _kwh(self, energy_kwh: float) -> str:
        return self._marked(f"{round(energy_kwh, 2):g} kWh")

    def _marked(self, text: str) -> str:
        return text.replace(".", self._say("decimal_mark"))

    def _local(self, instant: Instant) -> datetime:
        return datetime.fromtimestamp(instant, self.config.site.zone)

    def _say(self, key: str, **values: str) -> str:
        return languages.say(self.config.site.language, f"display.{key}", **values)
