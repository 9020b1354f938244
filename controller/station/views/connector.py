"""A charger, a connector and a session."""

from dataclasses import dataclass, field
from decimal import Decimal

from controller.config.charger import ChargerConfig
from controller.slots import Instant
from controller.station.common import Json, Schedule, Site
from controller.station.control import Limiter
from controller.station.delivery import SHORTFALL_KWH, Shortfall, Trial, Wait
from controller.station.records import SessionRecord, session_record
from controller.station.sales import Deal, Quote, Refusal, Sales, amount_due
from controller.station.views import payloads
from ocpp_adapter.events import Status


@dataclass(frozen=True)
class SessionView:
    """It still shows a session that has ended. Views of one session are equal."""

    _site: Site = field(repr=False)
    _sales: Sales = field(repr=False, compare=False)
    _deal: Deal

    @property
    def record(self) -> SessionRecord:
        """All that is known of it at this moment."""
        return session_record(self._deal)

    @property
    def id(self) -> int:
        return self._deal.session.id

    @property
    def transaction(self) -> str:
        return self._deal.session.transaction

    @property
    def tag(self) -> str | None:
        return self._deal.session.tag

    @property
    def authorized(self) -> bool:
        return self._deal.session.authorized

    @property
    def started_at(self) -> Instant:
        return self._deal.session.started_at

    @property
    def ended_at(self) -> Instant | None:
        return self._deal.session.ended_at

    @property
    def delivered_kwh(self) -> float:
        return self._deal.session.meter.delivered_kwh

    @property
    def schedule(self) -> Schedule:
        return self._deal.allocation.schedule

    @property
    def shortfall(self) -> Shortfall | None:
        return self._deal.allocation.shortfall

    @property
    def state(self) -> str:
        return self._deal.standing if self.ended_at is None else "ended"

    @property
    def offer(self) -> Quote | None:
        return self._deal.offer

    @property
    def promise(self) -> Quote | None:
        return self._deal.promise

    @property
    def refusal(self) -> Refusal | None:
        return self._deal.refusal

    @property
    def owner(self) -> str | None:
        return self._deal.owner

    @property
    def billed(self) -> Decimal | None:
        return self._deal.billed

    @property
    def due(self) -> Decimal:
        """Its bill, if it ended now."""
        deal, currency = self._deal, self._site.config.site.currency
        return amount_due(deal.promise, deal.standby, self.delivered_kwh, currency)

    @property
    def standby(self) -> Json | None:
        return payloads.standby_json(self._deal)

    @property
    def wants_standby(self) -> bool:
        return self._deal.allocation.wish.up_to_kwh > 0

    @property
    def waiting(self) -> Json | None:
        """Why its car is not charging just now, and when it starts if that is known."""
        deal, now = self._deal, self._site.now
        if self.ended_at is not None:
            return None
        starts = next((at for at, _, _ in self.schedule.blocks(now)), None)
        if deal.session.car.takes_nothing:
            reason, starts = Wait.CAR_NOT_DRAWING, None
        elif starts == now:
            return None
        elif starts is None:
            reason = self._sales.why_waiting(deal)
            starts = self._sales.delivery.cheap_again_at() if reason is Wait.ENERGY_DEAR else None
        else:
            reason = Wait.SCHEDULED
        return {"reason": reason.value, "starts": starts and self._site.iso(starts)}

    def as_json(self) -> Json:
        return payloads.session_json(self._site, self._deal) | {"waiting": self.waiting}


@dataclass(frozen=True, eq=False)
class ConnectorView:
    """There is one for each connector, so it can serve as a key."""

    _site: Site = field(repr=False)
    _sales: Sales = field(repr=False)
    _limiter: Limiter

    @property
    def config(self) -> ChargerConfig:
        return self._limiter.charger.config

    @property
    def number(self) -> int:
        return self._limiter.connector.number

    @property
    def online(self) -> bool:
        return self._limiter.charger.online

    @property
    def status(self) -> Status:
        return self._limiter.connector.status

    @property
    def rating_kw(self) -> float:
        return self._limiter.connector.rating_kw

    @property
    def power_kw(self) -> float:
        return self._limiter.connector.power_kw

    @property
    def limit_a(self) -> float:
        """As far as the charger has confirmed it."""
        return self._limiter.applied.at(self._site.now)

    @property
    def limit_kw(self) -> float:
        return self._limiter.kw(self.limit_a)

    @property
    def session(self) -> SessionView | None:
        deal = self._sales.at(self._limiter.connector)
        return SessionView(self._site, self._sales, deal) if deal else None

    @property
    def standby_price_per_kwh(self) -> float | None:
        """For its session, or for one that would start now. None at a site with no standby."""
        deal = self._sales.at(self._limiter.connector)
        return self._sales.standby_price(deal) if self._site.config.standby else None

    @property
    def favour(self) -> str | None:
        """What the operator has asked for here: "hurry" or "test"."""
        favour = self._sales.delivery.favours.at(self._limiter.connector)
        return "test" if isinstance(favour, Trial) else "hurry" if favour else None

    @property
    def can_hurry(self) -> bool:
        """Its car waits for more energy, and "charge now" could start it."""
        deal = self._sales.at(self._limiter.connector)
        if deal is None or not deal.session.authorized or self.limit_a or self.favour:
            return False
        allocation = deal.allocation
        has_an_aim = allocation.promise or allocation.wish.up_to_kwh
        if deal.session.car.takes_nothing or (
            has_an_aim and allocation.wanted_kwh <= SHORTFALL_KWH
        ):
            return False
        return self.online and not self._sales.delivery.favours.obstacle_to_hurry(allocation)

    @property
    def outline(self) -> object:
        """It differs whenever more has changed than the power and the energy."""
        limiter, now = self._limiter, self._site.now
        own = (limiter.charger.online, limiter.connector.status, limiter.applied.at(now))
        if (deal := self._sales.at(limiter.connector)) is None:
            return own
        schedule = deal.allocation.schedule
        amps = schedule.at(now)
        standby = None
        if self._site.config.standby:
            reason = deal.session.car.takes_nothing or amps or self._sales.why_waiting(deal)
            standby = (reason, deal.allocation.wish, deal.standby)
        return own, deal.session.id, deal.standing, schedule, amps, standby

    def blocks(self, schedule: Schedule) -> list[Json]:
        """A schedule in kW, on the phases that its car uses."""
        running = self._limiter.running
        phases = running.seen_phases if running else None
        return payloads.blocks_json(self._site, schedule, self._limiter.connector, phases)

    def as_json(self) -> Json:
        session = self.session
        is_shown = session and (session.state != "started" or session.standby)
        return {
            "online": self.online,
            "status": self.status.value,
            "power_kw": round(self.power_kw, 3),
            "limit_kw": round(self.limit_kw, 4),
            "session": session.as_json() if session and is_shown else None,
        }


@dataclass(frozen=True, eq=False)
class ChargerView:
    _limiters: list[Limiter] = field(repr=False)
    connectors: tuple[ConnectorView, ...]

    @property
    def config(self) -> ChargerConfig:
        return self.connectors[0].config

    @property
    def online(self) -> bool:
        return self.connectors[0].online

    @property
    def outage(self) -> tuple[Instant, Instant]:
        """When it last went offline, and came back."""
        return self._limiters[0].charger.outage

    @property
    def detected(self) -> Json:
        """What it has said or shown of itself. None where it has not."""
        charger, setup = self._limiters[0].charger, self._limiters[0].setup
        has_taken_one = any(limiter.default.confirmed for limiter in self._limiters)
        return {
            "rate_unit": charger.known_unit or (setup.guessed_unit if has_taken_one else None),
            "max_periods": charger.max_periods,
            "clock_skew_s": round(charger.clock.skew_s),
            "holds_default": all(limiter.default.confirmed for limiter in self._limiters),
        }

    @property
    def is_at_leisure(self) -> bool:
        """It takes calls, and none that the fuse rests on is under way."""
        first = self._limiters[0]
        is_busy = first.setup.preparing or any(limiter.writing for limiter in self._limiters)
        return first.charger.ready and not is_busy
