"""A state machine over the station, judged by the simulator's hardware and the database alone."""

import sqlite3
from contextlib import closing, suppress
from decimal import Decimal
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from hypothesis import HealthCheck, Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    rule,
)

from controller.demo.installation import charger_spec, world_of
from controller.errors import CommandError
from hardware_sim.car import Car, Visit
from hardware_sim.firmware import Firmware
from hardware_sim.grid import LINES
from hardware_sim.habits import Habits
from hardware_sim.hardware import Hardware, Transaction
from hardware_sim.profiles import TRANSACTION, Profile
from ocpp_adapter import v16
from ocpp_adapter.commands import Outcome, SetProfile
from ocpp_adapter.events import NotStoredError, Reading, Stage, TransactionReport
from tests.support.bench import Bench
from tests.support.site import HOUR, T0, make_config

names = st.sampled_from("ABCD")
needs = st.tuples(st.sampled_from([0.5, 3, 6.5, 13]), st.sampled_from([1, 2, 4]))


def search(examples):
    return settings(
        max_examples=examples,
        stateful_step_count=40,
        derandomize=True,
        database=None,
        deadline=None,
        phases=[Phase.generate],
        report_multiple_bugs=False,
        suppress_health_check=list(HealthCheck),
    )


class Post:
    """A charger: the simulator's hardware, with the test carrying each message."""

    def __init__(self, entry, world):
        habits = Habits(max_periods=entry.max_periods or 48)
        self.hardware = Hardware(charger_spec(entry, 0, 230, habits))
        self.firmware = Firmware(self.hardware)
        self.outlet = self.hardware.outlets[0]
        self.online, self.troubled = True, False
        self.queue, self.applied = [], {}
        world.chargers.append(self.hardware)

    def apply(self, order):
        if getattr(order.command, "keep_ours", False) or not v16.DIALECT.requests(order.command):
            return Outcome.ACCEPTED  # It holds no profile of another's, and tells all unasked.
        if order not in self.applied:
            results = [self.firmware.respond(*call) for call in v16.DIALECT.requests(order.command)]
            accepted = results[-1]["status"] in ("Accepted", "Unknown")
            self.applied[order] = Outcome.ACCEPTED if accepted else Outcome.REJECTED
        return self.applied[order]


class Site(RuleBasedStateMachine):
    """Four one-phase chargers under one limit in kW."""

    def sections(self):
        chargers = [
            {"id": "A"},
            {"id": "B", "max_periods": 3, "profile_purpose": "default"},
            {"id": "C", "max_periods": 1},
            {"id": "D", "fallback_current_a": 6},
        ]
        return {"chargers": chargers, "site": {"capacity_kw": 12}}

    def __init__(self):
        super().__init__()
        self.folder = TemporaryDirectory()
        self.bench = None
        self.slow = set()
        self.cars, self.stopped, self.seen = {}, set(), set()
        self.has_lost_capacity = False

    def teardown(self):
        if self.bench:
            self.bench.store.close()
        self.folder.cleanup()

    @initialize(slow=st.sets(names), first=st.tuples(names, needs), hold=st.booleans())
    def commission(self, slow, first, hold):
        pricing = {"alpha": 1.5, "hold_schedules": hold}
        config = make_config(Path(self.folder.name), pricing=pricing, **self.sections())
        self.bench = Bench(config)
        self.world = world_of(config, self.bench.clock.now)
        self.posts = {entry.id: Post(entry, self.world) for entry in config.chargers}
        self.bench.replies = dict.fromkeys(self.posts)
        self.bench.connect(*self.posts)
        self._deliver_promptly()
        self.arrive(*first, standing=True)
        self.slow = set(slow)

    @rule(name=names, need=needs, standing=st.booleans(), phases=st.sampled_from([1, 3]))
    def arrive(self, name, need, standing, phases=3):
        """Or, where a car is there already, change its request."""
        now = self.bench.now()
        limit = {"max_price_per_kwh": 5} if standing else {}
        with suppress(CommandError):
            self.bench.ask(name, need[0], (now - T0) / HOUR + need[1], **limit)
        self.plug_in(name, phases)

    def plug_in(self, name, phases=3):
        post, now = self.posts[name], self.bench.now()
        if post.outlet.transaction is None:
            car = Car(phases=phases)
            post.outlet.visit = Visit(car=car, arrival=now, departure=0, energy_kwh=0, value=0)
            post.outlet.transaction = Transaction(id=None, began=now)
            post.troubled = not post.online or phases < post.hardware.spec.phases
            self._report(name, Stage.STARTED)
        self._deliver_promptly()

    @rule(giver=names, taker=names, need=needs)
    def give_way_to_an_arrival(self, giver, taker, need):
        self.arrive(giver, (0.5, 1), standing=True)
        self.arrive(taker, need, standing=True)

    @rule(name=names, accept=st.booleans())
    def answer(self, name, accept):
        with suppress(CommandError):
            if self.bench.session(name):
                self.bench.answer(name, accept)
        self._deliver_promptly()

    @rule(name=names)
    def unplug(self, name):
        post = self.posts[name]
        if post.outlet.transaction:
            self._report(name, Stage.ENDED)
            post.outlet.transaction = post.outlet.visit = None
            post.hardware.profiles.clear(purpose=TRANSACTION)
        self._deliver_promptly()

    @rule(minutes=st.sampled_from([1, 6, 20, 65]))
    def wait(self, minutes):
        for minute in range(minutes):
            self.bench.wait(60)
            self.world.catch_up()
            for name, post in self.posts.items():
                if post.outlet.transaction and minute % 5 == 0:
                    self._report(name, Stage.UPDATED)
            self._deliver_promptly()
            self._after_a_minute()

    @rule(name=names)
    def become_slow_or_prompt(self, name):
        self.slow ^= {name}
        self._deliver_promptly()

    @rule(name=names, fate=st.sampled_from(["answered", "applied", "reply lost", "call lost"]))
    def carry_one_call(self, name, fate):
        """One that is only applied is answered late, by a later step."""
        for order in [o for o in self.bench.pending if o.charger == name][:1]:
            outcome = Outcome.NO_ANSWER if fate == "call lost" else self.posts[name].apply(order)
            if fate != "applied":
                self._complete(order, outcome if fate == "answered" else Outcome.NO_ANSWER)
        self._deliver_promptly()

    @rule(name=names)
    def disconnect_or_reconnect(self, name):
        post = self.posts[name]
        post.online, post.troubled = not post.online, True
        if post.online:
            self.bench.connect(name)
            self._drain(name)
        else:
            self.bench.disconnect(name)
            for order in [o for o in self.bench.pending if o.charger == name]:
                self._complete(order, Outcome.NO_ANSWER)
        self._deliver_promptly()

    @rule(back=st.sets(names))
    def kill_and_restart(self, back):
        self.bench.restart()
        for name, post in self.posts.items():
            post.online, post.troubled = False, True
            if name in back:
                self.disconnect_or_reconnect(name)

    @rule(name=names, need=needs)
    def arrive_while_the_disk_fails(self, name, need):
        self.bench.store.connection.execute("PRAGMA query_only = ON")
        self.arrive(name, need, standing=True)
        self.bench.store.connection.execute("PRAGMA query_only = OFF")
        self.posts[name].troubled = True

    @invariant()
    def the_fuse_holds_now_and_if_the_controller_dies(self):
        assert self.world.overloads() == [], "overload"
        now = self.bench.now()
        worlds = {name: self._possible_profiles(name) for name in self.posts}
        profiles = [
            p for options in worlds.values() for option, _ in options for p in option.installed
        ]
        times = {now} | {p.start + s for p in profiles for s in p.offsets_s if p.start + s > now}
        for time in times:
            worst = {name: self._worst_draw(name, worlds[name], time) for name in self.posts}
            for meter in (self.world.site, *self.world.circuits.values()):
                kw, *lines_a = sum(worst[name] for name in self._behind(meter))
                assert kw <= meter.capacity_kw + 1e-6, "overload"
                assert max(lines_a) <= meter.max_current_a + 1e-6, "overload"

    @invariant()
    def accepted_quotes_are_kept_or_the_shortfall_is_announced(self):
        rows = {row["id"]: row for row in self.bench.rows()}
        told = {e["session"]["id"]: e["shortfall_kwh"] for e in self.bench.heard("shortfall")}
        for name, post in self.posts.items():
            post.troubled |= name in self.slow
            # A quote may rest on a move or on a loan's end, which such a charger fails to confirm.
            self.has_lost_capacity |= post.troubled and self._may_have_to_give_way(name)
        for name, post in self.posts.items():
            session = self.bench.session(name)
            # With a lone period, the minute between ticks is lost at each change of level.
            if session and not (post.troubled or self.has_lost_capacity) and name != "C":
                assert session["shortfall_kwh"] == 0, "a later arrival took from it"
        for number, promise in self._promises().items():
            row, car = rows[number], self.cars.get(number)
            promised = (row["billed"] or 0) - (row["standby_billed"] or 0)
            assert promised <= row["price"] == Decimal(str(promise["price"]))
            over = promise["departure"] <= self.bench.station.view.iso(self.bench.now() - 300)
            # What an offline charger has not told it yet, the controller cannot announce.
            is_informed = not self.posts[row["charger"]].queue
            if car and (number in self.stopped or (over and is_informed)):
                missing_kwh = promise["energy_kwh"] - car.received_kwh
                assert missing_kwh <= 0.051 or told.get(number), "a silent shortfall"

    @invariant()
    def what_was_confirmed_is_on_disk(self):
        with closing(sqlite3.connect(self.bench.store.path)) as disk:
            ended = dict(disk.execute("SELECT id, ended_at IS NOT NULL FROM sessions"))
            accepted = disk.execute(
                "SELECT session_id, number FROM quotes WHERE state = 'accepted'"
            )
            quotes = {f"{session}-{number}" for session, number in accepted}
        assert set(self.cars) <= set(ended)
        assert len(ended) <= len(self.cars) + sum(bool(p.queue) for p in self.posts.values())
        assert all(ended[number] for number in self.stopped)
        assert {promise["quote_id"] for promise in self._promises().values()} == quotes

    def _may_have_to_give_way(self, name):
        return not self.bench.config.pricing.hold_schedules

    def _after_a_minute(self):
        pass

    def _promises(self):
        return {event["session"]["id"]: event["session"] for event in self.bench.heard("accepted")}

    def _possible_profiles(self, name):
        """As it is, with each call on its way applied, and each of those once the car has left."""
        post = self.posts[name]
        options = [self._copy(post.hardware.profiles)]
        for order in self.bench.pending:
            if order.charger == name and isinstance(order.command, SetProfile):
                ((_, call),) = v16.DIALECT.requests(order.command)
                running = post.outlet.transaction
                if order.command.transaction in (None, running and running.id):
                    options.append(self._copy(options[0]))
                    options[-1].install(Profile.read(1, call["csChargingProfiles"], 230))
        after = [self._copy(option) for option in options]
        for option in after:
            option.clear(purpose=TRANSACTION)
        car = post.outlet.transaction and post.outlet.visit.car
        return [
            *((option, car.phases if car else 3) for option in options),
            *((a, 3) for a in after),
        ]

    def _worst_draw(self, name, options, time):
        """In kW, and in amps on each line."""
        spec, draws = self.posts[name].hardware.spec, []
        for profiles, phases in options:
            amps = min(profiles.connector_limit_a(1, time, self.bench.now()), spec.max_current_a)
            used = (spec.wiring or LINES)[: min(phases, spec.phases)]
            draws.append([amps * 0.23 * len(used), *(amps * (line in used) for line in LINES)])
        return np.max(draws, axis=0)

    def _behind(self, meter):
        for name, post in self.posts.items():
            above = self.world.circuits.get(post.hardware.spec.circuit)
            while above and above is not meter:
                above = self.world.circuits.get(above.parent)
            if above or meter is self.world.site:
                yield name

    @staticmethod
    def _copy(profiles):
        copy = type(profiles)()
        copy.installed = list(profiles.installed)
        return copy

    def _report(self, name, stage):
        outlet = self.posts[name].outlet
        self.world.refresh()
        reading = Reading(
            self.bench.now(),
            outlet.register_kwh,
            current_a=outlet.current_a if stage is Stage.UPDATED else None,
            phase_currents_a=outlet.phase_currents_a if stage is Stage.UPDATED else None,
            opens=stage is Stage.STARTED,
            closes=stage is Stage.ENDED,
        )
        self.posts[name].queue.append((stage, outlet.transaction, outlet.visit.car, reading))
        self._drain(name)

    def _drain(self, name):
        post = self.posts[name]
        while post.online and post.queue:
            stage, transaction, car, reading = post.queue[0]
            report = TransactionReport(
                stage=stage,
                transaction=transaction.id,
                connector=1,
                tag="TAG" if stage is Stage.STARTED else None,
                time=reading.time,
                readings=(reading,),
                fingerprint=f"{stage} {id(transaction)}",
            )
            try:
                number = self.bench.tell(name, report).session_id
            except NotStoredError:
                return
            transaction.id = str(number)
            self.cars[number] = car
            self.seen.add(transaction)  # Keeps its id() from being used again.
            if stage is Stage.ENDED:
                self.stopped.add(number)
            post.queue.pop(0)

    def _deliver_promptly(self):
        self.bench.finish_work()
        while due := [o for o in self.bench.pending if o.charger not in self.slow]:
            self._complete(due[0], self.posts[due[0].charger].apply(due[0]))
        self.world.refresh()

    def _complete(self, order, outcome):
        self.bench.pending.remove(order)
        self.world.refresh()
        self.bench.core.completed(order, outcome)
        self.bench.finish_work()
