"""The station on a real database, with the test in the place of the chargers."""

from datetime import datetime

from controller.clock import ManualClock
from controller.daemon.core import Core
from controller.mqtt import commands
from controller.mqtt.topics import CommandTopic
from controller.station.records import Schedule
from controller.store import Store
from controller.store.export import session_rows
from ocpp_adapter.commands import Outcome, SetProfile
from ocpp_adapter.events import Connected, Disconnected, Reading, Ready, Stage, TransactionReport
from tests.support.site import HOUR, T0, at, rooms_of

fromiso = datetime.fromisoformat


class Bench:
    """`replies[charger]` is an outcome, a function of the command, or None to leave it pending."""

    def __init__(self, config):
        self.config = config
        self.clock = ManualClock(T0)
        self.replies = {}
        self.pending, self.sent, self.events = [], [], []
        self.transactions = {}
        self._open()

    @property
    def station(self):
        return self.core.station

    @property
    def rooms(self):
        return rooms_of(self.station)

    def limiter(self, charger, connector=1):
        return self.rooms.control.limiter(self.rooms.site.connector(charger, connector))

    def now(self):
        return self.core.time.now()

    def commit(self):
        return self.core.commit()

    def restart(self, config=None):
        """As after kill -9: nothing is flushed."""
        self.store.close()
        self.config, self.pending = config or self.config, []
        self._open()

    def tell(self, charger, event):
        try:
            return self.core.handle(charger, event)
        finally:
            self.flush()

    def connect(self, *chargers, unit="A", periods=48, resumed=False):
        for charger in chargers:
            self.tell(charger, Connected())
            self.tell(charger, Ready(unit, periods, resumed=resumed))

    def disconnect(self, charger):
        self.tell(charger, Disconnected())

    def start(self, charger, tag="TAG", connector=1, kwh=100.0):
        report = TransactionReport(
            stage=Stage.STARTED,
            connector=connector,
            tag=tag,
            time=self.now(),
            readings=(Reading(self.now(), kwh, opens=True),),
            fingerprint=f"{connector} {self.now()} {tag}",
        )
        answer = self.tell(charger, report)
        self.transactions[charger] = str(answer.session_id)
        return answer

    def meter(self, charger, kwh=None, amps=None, **more):
        reading = Reading(self.now(), kwh, current_a=amps, **more)
        report = TransactionReport(
            stage=Stage.UPDATED,
            transaction=self.transactions[charger],
            connector=1,
            time=self.now(),
            readings=(reading,),
        )
        self.tell(charger, report)

    def stop(self, charger, kwh):
        report = TransactionReport(
            stage=Stage.ENDED,
            transaction=self.transactions[charger],
            time=self.now(),
            readings=(Reading(self.now(), kwh, closes=True),),
            fingerprint=f"stop {self.transactions[charger]}",
            car_left=True,
        )
        self.tell(charger, report)

    def command(self, name, charger=None, connector=1, **fields):
        topic = CommandTopic(name, charger, connector) if charger else CommandTopic(name)
        try:
            return commands.carry_out(self, topic, fields)
        finally:
            self.flush()

    def ask(self, charger, kwh, hours, **fields):
        """A request for a departure `hours` after the start of the test."""
        return self.command("request", charger, energy_kwh=kwh, departure=at(hours), **fields)

    def answer(self, charger, accept=True):
        quote_id = self.session(charger)["quote_id"]
        return self.command("answer", charger, quote_id=quote_id, accept=accept)

    def book(self, charger, kwh, hours):
        """A car arrives and takes any price."""
        self.ask(charger, kwh, hours, max_price_per_kwh=1000)
        self.start(charger)
        return self.session(charger)

    def limit(self, kw, hours=None):
        self.station.set_limit(self.now(), kw, hours and T0 + hours * HOUR)
        self.commit()
        self.flush()

    def grid(self, kw=None, amps=None):
        self.station.note_meter(self.now(), kw, amps)
        self.commit()
        self.flush()

    def amps(self, *chargers):
        """What each was last told to allow at this moment."""
        return [Schedule.of(self.profiles(name)[-1].steps).at(self.now()) for name in chargers]

    def planned_kwh(self, charger):
        blocks = self.session(charger)["schedule"]
        spans = [(fromiso(b["end"]) - fromiso(b["start"]), b["kw"]) for b in blocks]
        return sum(span.total_seconds() / HOUR * kw for span, kw in spans)

    def shortfalls(self, *chargers):
        return [self.session(name)["shortfall_kwh"] for name in chargers]

    def wait(self, seconds, step=None):
        while seconds > 0:
            self.clock.advance(min(step or seconds, seconds))
            seconds -= step or seconds
            self.core.tick()
            self.flush()

    def flush(self):
        self.finish_work()
        while due := [o for o in self.pending if self._reply(o) is not None]:
            self.pending.remove(due[0])
            self.core.completed(due[0], self._reply(due[0]))
            self.finish_work()

    def finish_work(self):
        for _ in range(1000):
            if not self.station.has_work:
                return
            self.core.tick()
        raise AssertionError("the station does not come to rest")

    def session(self, charger, connector=1):
        return self.station.connector(charger, connector).as_json()["session"]

    def booked_kw(self):
        return self.station.view.plan()["booked_kw"]

    def profiles(self, charger):
        return [c for name, c in self.sent if name == charger and isinstance(c, SetProfile)]

    def steps(self, charger):
        """The last profile as (seconds from the start of the test, amps), less its backdating."""
        first, *rest = self.profiles(charger)[-1].steps
        return [(None, first[1]), *((start - T0, amps) for start, amps in rest)]

    def heard(self, kind):
        return [event for event in self.events if event["type"] == kind]

    def alarms(self):
        active = {(e["alarm"], e["charger"]): e["active"] for e in self.heard("alarm")}
        return {key for key, is_on in active.items() if is_on}

    def rows(self):
        return list(session_rows(self.config.site.state_dir, self.config.site.zone))

    def _reply(self, order):
        reply = self.replies.get(order.charger, Outcome.ACCEPTED)
        return reply(order.command) if callable(reply) else reply

    def _open(self):
        self.store = Store(self.config.site.state_dir, self.config.site.currency)
        # No test cuts the power, and a sync for each step would only slow them down.
        self.store.connection.execute("PRAGMA synchronous = OFF")
        self.core = Core(self.config, self.store, self.clock, self._act)
        self.core.tick()

    def _act(self, effects):
        self.pending += effects.orders
        self.sent += [(order.charger, order.command) for order in effects.orders]
        self.events += effects.events
