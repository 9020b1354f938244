"""From a request to a binding quote, and from its answer to a promise."""

import math
from decimal import Decimal

from controller import money
from controller.config.model import DriverConfig
from controller.errors import CommandError
from controller.station import delivery, moves, progress, views
from controller.station.connector import Connector
from controller.station.offers import START_LAG_S, Offer, offer_for
from controller.station.planner import Planner
from controller.station.schedule import IDLE, Schedule
from controller.station.session import Quote, QuoteState, Reason, Refusal, Request, Session, Source
from controller.station.site import Site
from ocpp_adapter.events import CarNeeds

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


def accept_at(site: Site, connector: Connector, request: Request, highest: Decimal) -> bool:
    """Quote and accept in one, if the price is at most this. Otherwise nothing changes."""
    session = connector.session
    if session is None or not session.authorized:
        raise CommandError("no session has been authorized at this connector")
    _require_reachable(connector)
    offer = offer_for(site, connector, session, request, ttl_s=0)
    if isinstance(offer, Refusal) or offer.price > highest:
        return False
    session.request, session.ask_at, session.refusal = request, None, None
    connector.next_request = None
    close_offer(site, connector, QuoteState.WITHDRAWN)
    moves.carry_out(site, offer.moved)
    _accept(site, connector, session, _quote(site, session, offer))
    return True


def note_car_needs(site: Site, connector: Connector, session: Session, needs: CarNeeds) -> None:
    car = session.car
    had_kwh = progress.delivered_by_now_kwh(site, connector, session)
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
        if session.owner and not (session.request or connector.next_request):
            # Its driver is at the page, and must not be bound by a standing answer.
            waits_until = session.started_at + site.config.pricing.quote_ttl_s
            session.ask_at = waits_until if site.now < waits_until else None
            site.wake(connector, waits_until)
        elif session.ask_at <= site.now:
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
    session.schedule, session.loan = stored.schedule, None
    session.owner = stored.owner if accepted else session.owner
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
    highest = request.max_price_per_kwh
    ttl_s = site.config.pricing.quote_ttl_s if highest is None else 0
    offer = offer_for(site, connector, session, request, ttl_s)
    if isinstance(offer, Refusal):
        session.refusal = offer
        _announce_refusal(site, session)
        return
    quote, currency = _quote(site, session, offer), site.config.site.currency
    if highest is not None and quote.price > money.round_up(highest * request.energy_kwh, currency):
        close_offer(site, connector, QuoteState.DECLINED)
        return
    moves.carry_out(site, offer.moved)
    if highest is None:
        site.rebook(connector)
    else:
        _accept(site, connector, session, quote)


def _quote(site: Site, session: Session, offer: Offer) -> Quote:
    session.quote_count += 1
    quote = Quote(
        id=f"{session.id}-{session.quote_count}",
        request=offer.request,
        price=offer.price,
        schedule=offer.schedule,
        made_at=site.now,
        expires_at=site.now + offer.ttl_s,
    )
    session.quotes.append(quote)
    views.announce(site, "quoted", session, quote_id=quote.id)
    return quote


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


def _accept(site: Site, connector: Connector, session: Session, quote: Quote) -> None:
    needed_kwh = quote.request.energy_kwh - progress.delivered_by_now_kwh(site, connector, session)
    schedule = _started_early(site, connector, session, quote)
    schedule = Planner(site, connector, session, site.ledger).trim(
        schedule, site.now + START_LAG_S, needed_kwh
    )
    if session.promise:
        session.promise.state = QuoteState.REPLACED
    quote.state = QuoteState.ACCEPTED
    session.schedule = session.schedule.then(site.now, schedule)
    session.shortfall, session.squeezed, session.loan = None, False, None
    site.rebook(connector)
    site.agenda.to_lend[connector] = None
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
    ceiling = site.ledger.ceiling(connector).since(site.now)
    lasts_until = math.inf if connector.max_periods == 1 else until
    lead_a = min([amps, *(level for at, level in ceiling.steps if at < lasts_until)])
    if lead_a < (session.car.min_a or 0):
        return quote.schedule
    return IDLE.then(site.now, Schedule.constant(lead_a)).then(until, quote.schedule)


def _announce_refusal(site: Site, session: Session) -> None:
    assert session.refusal is not None
    views.announce(site, "refused", session, **views.refusal_view(site, session.refusal))
