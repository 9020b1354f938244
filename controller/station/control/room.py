"""What other rooms may ask of this one, or tell it."""

from collections.abc import Callable, Iterator

from controller.slots import Instant
from controller.station.capacity import Capacity
from controller.station.chargers import Charger, Connector
from controller.station.common import IDLE, Agenda, Schedule, Site
from controller.station.control import (
    audit,
    leftovers,
    obedience,
    outcomes,
    stated,
    summing,
    writer,
)
from controller.station.control.draw import Draw, of_chargers
from controller.station.control.headroom import Headroom
from controller.station.control.limiter import Limiter, Setup
from controller.station.control.limiters import Limiters, Order
from controller.station.journal import Journal
from ocpp_adapter.commands import CheckTransaction, Outcome, ReportState
from ocpp_adapter.events import Rates, RateUnit, Reading, Ready, Status

_OFFER_S = 300


class Control:
    def __init__(
        self,
        site: Site,
        agenda: Agenda,
        journal: Journal,
        capacity: Capacity,
        has_transactions: Callable[[Charger], bool],
    ) -> None:
        self._limiters = Limiters(site, agenda, journal, capacity, has_transactions)

    @property
    def has_work(self) -> bool:
        return bool(self._limiters.to_steer or self._limiters.to_raise)

    @property
    def may_send(self) -> bool:
        limiters = self._limiters
        return bool(limiters.to_steer or limiters.to_raise or limiters.has_more_room)

    def limiter(self, connector: Connector) -> Limiter:
        return self._limiters.of[connector]

    def setup(self, charger: Charger) -> Setup:
        return self._limiters.setup(charger)

    def draw(self) -> Draw:
        return of_chargers(self._limiters)

    def note_headroom(self, left_w: list[float], draw: Draw) -> None:
        """From a reading of the grid meter, which has that draw in it."""
        limiters, site = self._limiters, self._limiters.site
        limiters.has_more_room |= limiters.headroom.has_held_back
        until = site.now + site.config.building.meter_timeout_s
        limiters.headroom = Headroom(left_w, draw.shares, until)

    def account(self, limiter: Limiter) -> None:
        self._limiters.account(limiter)

    def has_room_for(self, limiter: Limiter, draw: Schedule) -> bool:
        """Beside all that the other chargers may hold."""
        limiters = self._limiters
        return limiters.envelope.ledger.fits(limiter, draw.since(limiters.site.now))

    def steer_soon(self, connector: Connector) -> None:
        self._limiters.to_steer[connector] = None

    def steer(self, target_of: Callable[[Connector], writer.Target | None]) -> Iterator[Connector]:
        """The schedules must be stored by now. Yields each connector as it is sent a profile."""
        return writer.steer_due(self._limiters, target_of)

    def take_orders(self) -> list[Order]:
        orders, self._limiters.orders = self._limiters.orders, []
        return orders

    def take_narrowed(self) -> list[Connector]:
        """Those that can no longer run all that may be planned for them."""
        narrowed, self._limiters.narrowed = self._limiters.narrowed, []
        return narrowed

    def note_outcome(self, order: Order, outcome: Outcome) -> None:
        outcomes.note_outcome(self._limiters, order, outcome)

    def check_draw(
        self, limiter: Limiter, drawn_a: float | None, power_kw: float, at: Instant
    ) -> obedience.Verdict:
        return obedience.check(self._limiters, limiter, drawn_a, power_kw, at)

    def without_sum(
        self, limiter: Limiter, reading: Reading, at: Instant, step: tuple[float, float]
    ) -> Reading:
        return summing.without_sum(self._limiters, limiter, reading, at, step)

    def check_register(self, limiter: Limiter, step: audit.Step) -> obedience.Verdict:
        return audit.check(self._limiters, limiter, step)

    def let_through_kwh(self, limiter: Limiter, since: Instant, until: Instant) -> float:
        return audit.let_through_kwh(self._limiters, limiter, since, until)

    def note_readings(self, limiter: Limiter, *, are_usable: bool) -> None:
        if limiter.is_blind == are_usable:
            limiter.is_blind = not are_usable
            message = "its samples do not show what it draws, so it is budgeted at its rating"
            self._limiters.journal.alarm(
                "no_readings", None if are_usable else message, limiter.connector
            )
            self._limiters.agenda.touch(limiter.connector)

    def ask_state(self, connector: Connector) -> None:
        if connector.charger.ready:
            self._limiters.order(connector.charger, ReportState(connector.number))

    def check_backlog(self, connector: Connector, drawn_a: float | None, at: Instant) -> None:
        obedience.check_backlog(self._limiters, self.limiter(connector), drawn_a, at)

    def stop(self, limiter: Limiter) -> None:
        """End its transaction, and keep asking until it has ended."""
        limiter.stop_at = self._limiters.site.now
        self.steer_soon(limiter.connector)

    def end_transaction(self, connector: Connector) -> None:
        self.limiter(connector).end(self._limiters.site.now)
        for alarm in ("overdraw", "profile_refused", "stopping", "no_readings"):
            self._limiters.journal.alarm(alarm, None, connector)

    def note_outage(self, charger: Charger) -> None:
        leftovers.note_outage(self._limiters, charger)
        for limiter in self._limiters.at(charger):
            limiter.held_offline = None if limiter.has_no_limit else limiter.exposure

    def note_ready(self, charger: Charger, ready: Ready) -> None:
        """After a boot or a reconnect nothing is taken for granted: all profiles go out again."""
        journal = self._limiters.journal
        leftovers.note_ready(self._limiters, charger, is_resumed=ready.resumed)
        self.setup(charger).metering_in_doubt |= not ready.resumed
        self.rewrite_all(charger)
        (journal.save_charger if charger.max_periods == 1 else journal.save_soon)(charger)

    def note_serial(self, charger: Charger, serial: str | None) -> None:
        """Before the charger takes it."""
        if serial and serial != charger.serial:
            self.setup(charger).metering, self.setup(charger).whole_amps = None, False
            self.setup(charger).highest_sum_a = 0
            if charger.serial:
                leftovers.note_new_unit(self._limiters, charger)

    def note_stamp(self, charger: Charger, stamp: float, *, may_be_queued: bool) -> None:
        """Act on what a timestamp shows of the charger's clock."""
        limiters, clock, was_wrong = self._limiters, charger.clock, charger.clock.is_wrong
        clock.observe(stamp, limiters.site.now)
        if stamp < limiters.setup(charger).profiles_start and (clock.is_wrong or not may_be_queued):
            # By its own clock a profile has not begun, and until then it is no limit at all.
            self.rewrite_all(charger)
            limiters.agenda.touch(*charger.connectors)
        if clock.is_wrong != was_wrong:
            message = f"its clock is off by {clock.skew_s:.0f} s; it gets one period at a time"
            limiters.journal.alarm("charger_clock", None if was_wrong else message, charger)
            limiters.journal.save_charger(charger)
            limiters.agenda.touch(*charger.connectors)

    def note_status(self, connector: Connector, status: Status) -> None:
        """Before the connector takes it."""
        limiter = self.limiter(connector)
        resumes = status is Status.CHARGING and connector.status is not Status.CHARGING
        if resumes and limiter.running and connector.config.resend_on_resume:
            limiter.schedule_profile.want()
        if status is Status.AVAILABLE and limiter.overdraw and limiter.running is None:
            obedience.trust_again(self._limiters, limiter)

    def note_car_needs(self, connector: Connector, max_periods: int | None) -> None:
        """The car is owed a profile now, even an unchanged one."""
        limiter = self.limiter(connector)
        limiter.session_max_periods = max_periods or limiter.session_max_periods
        limiter.schedule_profile.want()
        limiter.schedule_profile.retry_at = self._limiters.site.now

    def admits_car_schedule(self, connector: Connector, rates: Rates) -> bool:
        return stated.admits_car_schedule(self._limiters, self.limiter(connector), rates)

    def follow_limits(self, charger: Charger) -> None:
        stated.follow_limits(self._limiters, charger)

    def can_run(self, limiter: Limiter, schedule: Schedule) -> bool:
        return stated.can_run(self._limiters, limiter, schedule)

    def check_transaction(self, connector: Connector, transaction: str) -> None:
        self._limiters.order(connector.charger, CheckTransaction(connector.number, transaction))

    def note_waiting(self, limiter: Limiter) -> Instant:
        """It has a car and no transaction. Returns since when."""
        limiter.waiting_since = limiter.waiting_since or self._limiters.site.now
        return limiter.waiting_since

    def ask_once(self, limiter: Limiter) -> None:
        if not limiter.has_been_asked:
            limiter.has_been_asked = True
            self.ask_state(limiter.connector)

    def offer_start(self, limiter: Limiter) -> bool:
        """Book its lowest current for a while, and offer it. False if there is no room."""
        limiters, now = self._limiters, self._limiters.site.now
        if limiter.resting_a or not limiter.config.smart_charging or limiter.start_offer.at(now):
            return True
        offer = Schedule.constant(limiter.levels_a[0]).then(now + _OFFER_S, IDLE)
        offer = limiter.claim_for(offer, now)
        if not limiters.capacity.for_sale.fits(limiter, offer):
            return False
        limiter.start_offer = offer
        limiters.journal.save_charger(limiter.charger)
        limiters.agenda.touch(limiter.connector)
        return True

    def end_waiting(self, limiter: Limiter) -> None:
        if limiter.start_offer != IDLE:
            self._limiters.agenda.touch(limiter.connector)
        limiter.waiting_since, limiter.has_been_asked, limiter.start_offer = None, False, IDLE

    def rewrite_all(self, charger: Charger) -> None:
        self._limiters.rewrite_all(charger)

    def reopen(self) -> None:
        self._limiters.reopen()

    def restore_setup(
        self,
        charger: Charger,
        guessed_unit: RateUnit,
        *,
        adopted: bool,
        clear_due: bool,
        metering: tuple[int, str] | None,
    ) -> None:
        setup = self.setup(charger)
        setup.guessed_unit, setup.adopted = guessed_unit, adopted
        setup.clear_due, setup.metering = clear_due, metering
