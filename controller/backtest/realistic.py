"""One day through the station itself: current steps, and drivers who misjudge their needs."""

import heapq
import math
from dataclasses import dataclass, replace
from itertools import pairwise

from controller.backtest.instance import Car, Day, charger_rating, price_file
from controller.backtest.metering import metered
from controller.backtest.replay import Decision, Outcome
from controller.config.charger import ChargerConfig
from controller.config.model import Config, OcppConfig
from controller.policy import Policy
from controller.station import SHORTFALL_KWH, Station
from controller.station.records import IDLE, NoHistory, Request, Schedule, Snapshot
from controller.station.views import SessionView
from ocpp_adapter import commands, events

READING_EVERY_S = 300
# A real charger reports twice a minute. That is too slow to replay, and matters only when others
# wait for the share of a car that has just filled.
_READINGS_ONCE_FULL_S = (30, 90)
_ANY_PRICE = 1e6


def loosened(day: Day, config: Config) -> Day:
    """The day with every slot that a stay touches, so that its optimum bounds a real run."""

    def outer(car: Car) -> Car:
        first = math.floor((car.session.arrival.timestamp() - day.start) / day.slot_s)
        end = math.ceil((car.session.departure.timestamp() - day.start) / day.slot_s)
        phases, amps = charger_rating(car.rate_kw, config.site.voltage)
        return replace(
            car, first=first, slots=end - first, rate_kw=phases * amps * config.site.voltage / 1000
        )

    return replace(day, cars=[outer(car) for car in day.cars])


@dataclass(eq=False)
class _Bay:
    """A charger that obeys at once, and a car that is full once it has what the log recorded."""

    car: Car
    name: str
    kw_per_a: float
    session: SessionView | None = None
    limit: Schedule = IDLE
    received_kwh: float = 0.0
    writes: int = 0
    runs: int = 0
    drew_until: float = 0.0

    @property
    def is_full(self) -> bool:
        return self.received_kwh >= self.car.energy_kwh - 1e-6

    def full_at(self, now: float) -> float:
        """If its limit stays as it is."""
        amp_hours = (self.car.energy_kwh - self.received_kwh) / self.kw_per_a
        if self.is_full or self.limit.amp_hours(now, now + READING_EVERY_S) < amp_hours:
            return math.inf
        return self.limit.until_delivered(now, amp_hours).steps[-1][0]

    def draw(self, start: float, end: float) -> list[tuple[float, float, float]]:
        drawn = []
        for begins, ends, amps in self.limit.blocks(start, end):
            power_kw = amps * self.kw_per_a
            seconds = min(
                ends - begins, (self.car.energy_kwh - self.received_kwh) / power_kw * 3600
            )
            if seconds > 1e-6:
                self.received_kwh += power_kw * seconds / 3600
                self.runs, self.drew_until = self.runs + (begins > self.drew_until + 1), ends
                drawn.append((begins, begins + seconds, power_kw))
        return drawn


def run_station(
    day: Day, config: Config, policy: Policy, *, trace: bool = False, silent: bool = False
) -> Outcome:
    """`silent` drivers state no request and answer no quote."""
    return _Run(day, config, policy, silent).play(trace)


class _Run:
    def __init__(self, day: Day, config: Config, policy: Policy, silent: bool) -> None:
        self._day, self._policy, self._silent = day, policy, silent
        self._has_standby = config.standby is not None
        self._bays: dict[str, _Bay] = {}
        minimum_a = next((c.min_current_a for c in config.chargers), 6)
        entries = []
        for number, car in enumerate(day.cars):
            phases, amps = charger_rating(car.rate_kw, config.site.voltage)
            entries.append(
                ChargerConfig(
                    id=str(number),
                    phases=phases,
                    max_current_a=amps,
                    min_current_a=min(minimum_a, amps),
                )
            )
            self._bays[str(number)] = _Bay(car, str(number), phases * config.site.voltage / 1000)
        open_site = {
            "chargers": tuple(entries),
            "drivers": (),
            "backend": None,
            "ocpp": OcppConfig(unknown_tags="accept", meter_interval_s=READING_EVERY_S),
        }
        self._now = day.start
        self._station = Station(
            config.model_copy(update=open_site), policy, NoHistory(), Snapshot(), day.start
        )
        self._station.load_prices(day.start, price_file(config).rows)
        self._drawn: list[tuple[float, float, float]] = []

    def play(self, trace: bool) -> Outcome:
        arrivals: dict[int, list[_Bay]] = {}
        for bay in self._bays.values():
            arrivals.setdefault(int(bay.car.session.arrival.timestamp()), []).append(bay)
        leaves = {
            bay.name: math.ceil(bay.car.session.departure.timestamp())
            for bay in self._bays.values()
        }
        readings = range(int(self._day.start), max(leaves.values()), READING_EVERY_S)
        present: list[_Bay] = []
        times = sorted({*arrivals, *leaves.values(), *readings})
        extra: dict[int, list[_Bay]] = {}
        while times:
            now = heapq.heappop(times)
            self._drawn += [part for bay in present for part in bay.draw(self._now, now)]
            self._now, due = now, extra.pop(now, [])
            if self._has_standby and self._station.next_share_out <= now:
                self._station.tick(now)
                self._carry_out()
            for bay in present:
                if leaves[bay.name] <= now:
                    self._report(bay, events.Stage.ENDED)
                elif bay in due or (now in readings and self._may_draw(bay)):
                    self._report(bay, events.Stage.UPDATED)
            present = [bay for bay in present if leaves[bay.name] > now] + arrivals.get(now, [])
            for bay in arrivals.get(now, []):
                self._arrive(bay)
            if not (self._has_standby and present):
                continue
            if (share_at := int(self._station.next_share_out)) < times[0]:
                heapq.heappush(times, share_at)
            for bay in present:
                if (full_at := bay.full_at(now)) <= times[0]:
                    for at in (math.ceil(full_at) + after_s for after_s in _READINGS_ONCE_FULL_S):
                        if at not in times:
                            heapq.heappush(times, at)
                        extra.setdefault(at, []).append(bay)
        return self._outcome(trace)

    def _may_draw(self, bay: _Bay) -> bool:
        if self._has_standby:
            return bay.drew_until > self._now - READING_EVERY_S or bay.limit.at(self._now) > 0
        return bool(bay.session and bay.session.promise)

    def _arrive(self, bay: _Bay) -> None:
        logged, station = bay.car.session, self._station
        self._tell(bay, events.Connected())
        self._tell(bay, events.Ready("A", 1024))
        stated = logged.stated_departure
        departure = stated if stated and stated > logged.arrival else logged.departure
        value_per_kwh = bay.car.value / bay.car.energy_kwh
        request = Request(
            energy_kwh=logged.stated_energy_kwh or logged.energy_kwh,
            departure=math.ceil(departure.timestamp()),
            max_price_per_kwh=value_per_kwh if self._policy.posts_prices else _ANY_PRICE,
            then_standby=self._has_standby,
        )
        if not self._silent:
            station.request(self._now, station.connector(bay.name, 1), request)
        self._report(bay, events.Stage.STARTED)
        bay.session = station.connector(bay.name, 1).session

    def _report(self, bay: _Bay, stage: events.Stage) -> None:
        reading = events.Reading(
            self._now,
            bay.received_kwh,
            current_a=0.0 if bay.is_full else bay.limit.at(self._now),
            opens=stage is events.Stage.STARTED,
            closes=stage is events.Stage.ENDED,
        )
        report = events.TransactionReport(
            stage=stage,
            transaction="1",
            connector=1,
            tag="TAG" if stage is events.Stage.STARTED else None,
            time=self._now,
            readings=(reading,),
            fingerprint=stage.name,
            car_left=True,
        )
        self._tell(bay, report)

    def _tell(self, bay: _Bay, event: events.Event) -> None:
        self._station.handle(self._now, bay.name, event)
        self._carry_out()

    def _carry_out(self) -> None:
        station = self._station
        while True:
            if station.must_save or station.has_work:
                station.store_nothing()
            orders = station.effects().orders
            if not (orders or station.has_work):
                return
            for order in orders:
                if isinstance(order.command, commands.SetProfile):
                    written = self._bays[order.charger]
                    written.limit = Schedule.of(order.command.steps)
                    written.writes += order.command.transaction is not None
                station.completed(self._now, order, commands.Outcome.ACCEPTED)
            station.tick(self._now)

    def _outcome(self, trace: bool) -> Outcome:
        received_kwh = [bay.received_kwh for bay in self._bays.values()]
        outcome = metered(self._day, self._drawn, received_kwh)
        for bay in self._bays.values():
            session, car = bay.session, bay.car
            assert session is not None
            outcome.revenue += float(session.billed or 0) * self._policy.posts_prices
            outcome.pauses += max(bay.runs - 1, 0)
            outcome.profile_writes += bay.writes
            outcome.standby_kwh += session.record.standby_kwh
            if promise := session.promise:
                outcome.accepted += 1
                stayed = car.session.departure.timestamp() >= promise.request.departure - 1
                owed_kwh = min(promise.request.energy_kwh, car.energy_kwh)
                outcome.promises_broken += stayed and bay.received_kwh < owed_kwh - SHORTFALL_KWH
            if trace:
                outcome.decisions.append(self._decision(bay, session))
        return outcome

    def _decision(self, bay: _Bay, session: SessionView) -> Decision:
        row = bay.car.session.row
        quotes = session.record.quotes
        if not quotes:
            return Decision(row, None, False, [])
        quote = quotes[-1]
        edges = self._station.view.grid.edges(session.started_at, quote.request.departure)
        slot_kwh = [quote.schedule.amp_hours(a, b) * bay.kw_per_a for a, b in pairwise(edges)]
        price = float(quote.price) * self._policy.posts_prices
        return Decision(row, price, session.promise is not None, slot_kwh)
