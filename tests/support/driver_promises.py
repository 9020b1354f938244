"""The state machine with drivers' pages: held prices, standby alone and usual requests."""

from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from decimal import Decimal

from hypothesis import strategies as st
from hypothesis.stateful import invariant, rule

from controller import money
from controller.errors import CommandError
from controller.station.records import Refusal, Request, Source, Usual, UsualGuarantee
from tests.support.promises import names, needs
from tests.support.site import HOUR
from tests.support.standby_promises import PRICE, StandbySite

CENT = 0.01


@dataclass(frozen=True)
class Held:
    request: Request
    price: Decimal


class DriversSite(StandbySite):
    """All cars have the same card. The pages' own rules of who may ask are tested elsewhere."""

    def __init__(self):
        super().__init__()
        self.held, self.usual, self.usuals = {}, None, []

    @rule(name=names, need=needs)
    def accept_a_price_before_the_card(self, name, need):
        station, now = self.bench.station, self.bench.now()
        request = Request(energy_kwh=need[0], departure=now + need[1] * HOUR)
        booked = self.bench.booked_kw()
        found = station.estimate(now, station.connector(name, 1), request)
        assert self.bench.booked_kw() == booked, "a held price holds capacity"
        if not isinstance(found, Refusal):
            self.held[name] = Held(request, money.round_up(found["price"], "EUR"))

    @rule(name=names)
    def tap_a_card(self, name):
        """With no request. A price that was held there is booked next, as the page does."""
        is_new = self.posts[name].outlet.transaction is None
        requests = self.bench.rooms.sales.requests
        left_at = {place.config.id for place in (*requests.waiting, *requests.waiting_choices)}
        self.plug_in(name)
        # A word that was left at the connector goes before the card's.
        if is_new and name not in left_at:
            self._check_the_usual_request(name)
        # The page holds a price only for a session that has had nothing yet.
        if (held := self.held.pop(name, None)) and is_new:
            self._book(name, held)

    @rule(name=names, other=names, need=needs, others_need=needs)
    def be_overtaken_while_looking_for_the_card(self, name, other, need, others_need):
        self.unplug(name)
        self.accept_a_price_before_the_card(name, need)
        if other != name:
            self.arrive(other, others_need, standing=True)
        self.wait(1)
        self.tap_a_card(name)

    @rule(name=names)
    def choose_standby_alone(self, name):
        connector = self.bench.station.connector(name, 1)
        self.bench.wait(1)
        self._deliver_promptly()
        before = connector.session and connector.session.promise
        try:
            self.bench.station.accept_standby(self.bench.now(), connector, float(PRICE), "phone")
        except CommandError:
            assert (connector.session and connector.session.promise) is before
        else:
            assert not (before and before.request.source is Source.DRIVER), "a promise was given up"
            assert connector.session.promise is None
            assert connector.session.wants_standby
        self._commit()

    @rule(need=st.none() | needs, highest=st.sampled_from([0.2, 0.35, 5]), standby=st.booleans())
    def save_a_usual_request(self, need, highest, standby):
        guarantee = need and UsualGuarantee(
            energy_kwh=need[0],
            ready_by=datetime.fromtimestamp(self.bench.now() + need[1] * HOUR, UTC).time(),
            max_price_per_kwh=highest,
        )
        self.usual = Usual(guarantee=guarantee, standby=standby) if need or standby else None
        self.usuals += [guarantee] if guarantee else []
        self._hand_in_the_usual_request()

    @rule(back=st.sets(names))
    def kill_and_restart(self, back):
        """Held prices lapse. The pages hand the usual requests in before a charger connects."""
        self.held.clear()
        super().kill_and_restart(set())
        self._hand_in_the_usual_request()
        for name in sorted(back):
            self.disconnect_or_reconnect(name)

    @invariant()
    def a_card_alone_books_no_more_and_no_dearer_than_its_driver_said(self):
        for connector in self.bench.station.view.connectors:
            promise = connector.session and connector.session.promise
            if promise and promise.request.is_standing and promise.request.max_price_per_kwh:
                kwh, highest = promise.request.energy_kwh, promise.request.max_price_per_kwh
                said = (u.energy_kwh for u in self.usuals if u.max_price_per_kwh == highest)
                assert kwh <= max(said, default=0), "more than the usual request"
                most = highest * (kwh - promise.standby_kwh) + float(PRICE) * promise.standby_kwh
                assert float(promise.price) <= most + CENT, "dearer than the usual request"

    def _check_the_usual_request(self, name):
        session = self.bench.station.connector(name, 1).session
        if not (self.usual and session and self.posts[name].online):
            return
        record, own = session.record, self.usual.guarantee
        asked = record.refusal or (record.quotes[-1] if record.quotes else None)
        if own is None:
            assert asked is None, "the usual request was passed over"
        else:
            highest = asked and asked.request.max_price_per_kwh
            assert highest == own.max_price_per_kwh, "the usual request was passed over"
        may_go_on = self.usual.standby and (own is None or own.max_price_per_kwh >= PRICE)
        assert session.wants_standby == may_go_on, "the usual word on standby was passed over"

    def _book(self, name, held):
        station, now = self.bench.station, self.bench.now()
        connector = station.connector(name, 1)
        with suppress(CommandError):
            fits = not isinstance(station.estimate(now, connector, held.request), Refusal)
            before = connector.session and connector.session.promise
            is_booked = station.accept_estimate(
                now, connector, held.request, held.price, "phone", is_held=True
            )
            assert is_booked == fits, "a held price was not honoured"
            promise = connector.session.promise
            if is_booked:
                assert promise.request == held.request, "a held price booked something else"
                assert promise.price <= held.price, "a held price was not honoured"
            else:
                assert promise is before, "a refused booking changed the promise"
        self._commit()

    def _hand_in_the_usual_request(self):
        self.bench.station.set_usual_requests({"TAG": self.usual} if self.usual else {})

    def _commit(self):
        self.bench.commit()
        self._deliver_promptly()

    def _promises(self):
        """Without those that their drivers gave up for standby."""
        given_up = {event["quote_id"] for event in self.bench.heard("withdrawn")}
        return {n: p for n, p in super()._promises().items() if p["quote_id"] not in given_up}
