"""From a request to a binding quote, and from its answer to a promise."""

import math

from controller import money
from controller.config.model import DriverConfig
from controller.errors import CommandError
from controller.station import delivery, views
from controller.station.connector import Connector
from controller.station.planner import Plan, Planner, refusal_for
from controller.station.schedule import IDLE, Schedule
from controller.station.session import Quote, QuoteState, Reason, Refusal, Request, Session, Source
from controller.station.site import Site
from ocpp_adapter.events import CarNeeds

# A profile takes a moment to arrive, and a car to ramp up. Energy is counted from after that.
START_LAG_S = 10
# A request too tight to wait out a full quote still gets this long to be answered.
SHORT_TTL_S = 60
REQUEST_WAITS_S = 1800
_SAME_NEEDS_KWH = 0.5


def request_from_driver(site: Site, connector: Connector, request: Request) -> None:
    session = connector.session
    if session is None:
        connector.next_request = (request, min(site.now + REQUEST_WAITS_S, request.departure))
        site.save(connector.charger)
        return
    _require_reachable(connector)
    if session.tag is not None and not session.authorized:
        raise CommandError("the tag that started this session is not known at this site")
    session.request = request
    site.save(session)
    if session.authorized:
        _ask(site, connector, session)


def note_car_needs(site: Site, connector: Connector, session: Session, needs: CarNeeds) -> None:
    car = session.car
    had_kwh = delivery.delivered_by_now_kwh(site, connector, session)
    # A car states what it still needs, and says it again at each renegotiation.
    total_kwh = needs.energy_kwh and round(had_kwh + needs.energy_kwh, 3)
    same_energy = needs.energy_kwh == car.stated_kwh or (
        abs((total_kwh or 0) - (car.needs_kwh or 0)) <= _SAME_NEEDS_KWH
    )
    limits = (needs.phases, needs.min_current_a, needs.max_current_a)
    new_limits = limits != (car.phases, car.min_a, car.max_a)
    new_needs = not same_energy or needs.departure != car.departure
    car.phases, car.min_a, car.max_a = limits
    if new_needs:
        car.needs_kwh, car.stated_kwh, car.departure = total_kwh, needs.energy_kwh, needs.departure
    if (new_needs and session.request is None) or (new_limits and session.offer):
        session.ask_at = site.now
    if needs.max_periods:
        connector.session_max_periods = needs.max_periods
    # The car is owed a profile now, even an unchanged one.
    connector.carrier.stale, connector.carrier.retry_at = True, site.now
    site.save(session)
    if new_limits and session.promise and session.ask_at is None:
        delivery.replan(site, connector, session, site.ledger, forced=True)


def answer(site: Site, connector: Connector, quote_id: str, accept: bool) -> None:
    session = connector.session
    quote = next((q for q in session.quotes if q.id == quote_id), None) if session else None
    if session is None or quote is None:
        raise CommandError("no such quote is open at this connector")
    if quote.state is (QuoteState.ACCEPTED if accept else QuoteState.DECLINED):
        return  # MQTT may deliver a command twice.
    if quote.state is not QuoteState.QUOTED:
        raise CommandError(f"this quote is {quote.state.value}; send a new request")
    if accept:
        _require_reachable(connector)
        _accept(site, connector, session, quote)
    else:
        close_offer(site, connector, QuoteState.DECLINED)


def attend(site: Site, connector: Connector, session: Session) -> None:
    """Do what has come due: a first quote, or an expiry."""
    if session.offer and session.offer.expires_at <= site.now:
        close_offer(site, connector, QuoteState.EXPIRED)
    if session.ask_at is not None and session.authorized and connector.charger.online:
        if session.ask_at <= site.now:
            _ask(site, connector, session)
        else:
            site.wake(connector, session.ask_at)
    if session.offer:
        site.wake(connector, session.offer.expires_at)


def close_offer(site: Site, connector: Connector, state: QuoteState) -> None:
    session = connector.session
    if session and (offer := session.offer):
        offer.state = state
        site.rebook(connector)
        views.announce(site, state.value, session, quote_id=offer.id)


def take_back_unstored(site: Site, connector: Connector, session: Session) -> None:
    """Undo what could not be stored, before anyone has heard of it."""
    stored = session.stored_terms
    accepted = session.promise if session.promise is not stored.promise else None
    offered = session.offer if session.quote_count > stored.quote_count else None
    session.schedule = stored.schedule
    if accepted and stored.promise:
        stored.promise.state = QuoteState.ACCEPTED
    for quote in filter(None, (accepted, offered)):
        quote.state = QuoteState.WITHDRAWN
        session.refusal = Refusal(request=quote.request, reason=Reason.STORAGE_FAILED)
    site.rebook(connector)
    if accepted or offered:
        _announce_refusal(site, session)


def _require_reachable(connector: Connector) -> None:
    if not connector.charger.online:
        raise CommandError("the charger is offline, so a new schedule could not reach it")


def _ask(site: Site, connector: Connector, session: Session) -> None:
    session.ask_at = session.refusal = None
    close_offer(site, connector, QuoteState.WITHDRAWN)
    driver = site.drivers.get((session.tag or "").upper())
    if driver and driver.min_current_a:
        session.car.min_a = max(driver.min_current_a, session.car.min_a or 0)
    request = _request(site, connector, session, driver)
    had_kwh = delivery.delivered_by_now_kwh(site, connector, session)
    found = _plan(site, connector, request, had_kwh)
    if isinstance(found, Refusal):
        session.refusal = found
        _announce_refusal(site, session)
        return
    plan, ttl_s = found
    # What the car has had keeps the rate at which it was sold.
    promise, currency = session.promise, site.config.site.currency
    rate = float(promise.price) / promise.request.energy_kwh if promise else 0.0
    carried = max(rate, site.config.pricing.min_value_per_kwh) * had_kwh
    session.quote_count += 1
    quote = Quote(
        id=f"{session.id}-{session.quote_count}",
        request=request,
        price=money.round_up(carried + plan.price, currency),
        schedule=plan.schedule,
        made_at=site.now,
        expires_at=site.now + ttl_s,
    )
    session.quotes.append(quote)
    views.announce(site, "quoted", session, quote_id=quote.id)
    if request.max_price_per_kwh is None:
        site.rebook(connector)
    elif quote.price <= money.round_up(request.max_price_per_kwh * request.energy_kwh, currency):
        _accept(site, connector, session, quote)
    else:
        close_offer(site, connector, QuoteState.DECLINED)


def _request(
    site: Site, connector: Connector, session: Session, driver: DriverConfig | None
) -> Request:
    """The driver's, else the car's, else the tag's, else the default."""
    if connector.next_request:
        request, lapses_at = connector.next_request
        connector.next_request = None
        if site.now < lapses_at and session.request is None:
            session.request = request
    if session.request:
        return session.request
    standing, source = site.config.defaults, Source.DEFAULT
    if driver:
        given = driver.model_dump(include=set(type(standing).model_fields), exclude_none=True)
        standing, source = standing.model_copy(update=given), Source.TAG
    car = session.car
    departure = car.departure if car.departure and car.departure > site.now else None
    return Request(
        energy_kwh=car.needs_kwh or standing.energy_kwh,
        departure=departure or site.now + round(standing.stay_hours * 3600),
        max_price_per_kwh=standing.max_price_per_kwh,
        source=Source.CAR if car.needs_kwh or departure else source,
    )


def _plan(
    site: Site, connector: Connector, request: Request, had_kwh: float
) -> tuple[Plan, int] | Refusal:
    """A plan that starts no sooner than its quote expires, and how long that quote lasts."""
    needed_kwh = request.energy_kwh - had_kwh
    if needed_kwh < 0.0005:
        return Refusal(request=request, reason=Reason.ALREADY_DELIVERED)
    planner = Planner(site, connector, site.ledger)
    ttl_s = site.config.pricing.quote_ttl_s if request.max_price_per_kwh is None else 0
    waits_s = sorted({ttl_s, min(ttl_s, SHORT_TTL_S)}, reverse=True)
    for wait_s in waits_s:
        if plan := planner.plan(needed_kwh, site.now + wait_s + START_LAG_S, request.departure):
            return plan, wait_s
    start = site.now + waits_s[-1] + START_LAG_S
    alone_kwh = planner.most_kwh(start, request.departure, alone=True)
    return refusal_for(site, request, planner.most_kwh, alone_kwh, had_kwh)


def _accept(site: Site, connector: Connector, session: Session, quote: Quote) -> None:
    needed_kwh = quote.request.energy_kwh - delivery.delivered_by_now_kwh(site, connector, session)
    schedule = _started_early(site, connector, session, quote)
    schedule = Planner(site, connector, site.ledger).trim(
        schedule, site.now + START_LAG_S, needed_kwh
    )
    if session.promise:
        session.promise.state = QuoteState.REPLACED
    quote.state = QuoteState.ACCEPTED
    session.schedule = session.schedule.then(site.now, schedule)
    session.shortfall, session.squeezed = None, False
    site.rebook(connector)
    views.announce(site, "accepted", session, quote_id=quote.id)


def _started_early(site: Site, connector: Connector, session: Session, quote: Quote) -> Schedule:
    """Where there is room, a schedule that only waited for the answer starts now, and one that
    waits longer opens with the site's short charge."""
    pricing, levels_a = site.config.pricing, connector.config.levels_a
    until, _, amps = next(quote.schedule.blocks(), (0.0, 0.0, 0.0))
    if until != quote.expires_at + START_LAG_S:
        has_a_pause_left = quote.schedule.runs(math.inf) <= pricing.max_pauses
        if not pricing.opening_charge_s or session.promise or not has_a_pause_left:
            return quote.schedule
        until, amps = min(until, site.now + pricing.opening_charge_s), levels_a[-1]
    ceiling = site.ledger.ceiling(connector, levels_a, connector.watts_per_a).since(site.now)
    lasts_until = math.inf if connector.max_periods == 1 else until
    lead_a = min([amps, *(level for at, level in ceiling.steps if at < lasts_until)])
    if lead_a < (session.car.min_a or 0):
        return quote.schedule
    return IDLE.then(site.now, Schedule.constant(lead_a)).then(until, quote.schedule)


def _announce_refusal(site: Site, session: Session) -> None:
    assert session.refusal is not None
    views.announce(site, "refused", session, **views.refusal_view(site, session.refusal))
