"""The station and its store, in the order that promise 3 needs: store first, then act."""

from collections.abc import Callable

from controller.clock import Clock
from controller.config.model import Config
from controller.daemon.timekeeper import Timekeeper
from controller.errors import StoreError
from controller.policy import site_policy
from controller.station import Effects, Order, Station
from controller.station.records import Snapshot
from controller.store import Store
from ocpp_adapter.commands import Outcome
from ocpp_adapter.events import Answer, Event, NotStoredError, Stage, TransactionReport


class Core:
    def __init__(
        self, config: Config, store: Store, clock: Clock, act: Callable[[Effects], None]
    ) -> None:
        snapshot = store.load()
        self.unpublished = snapshot.events
        self.stored_limit = snapshot.conditions.limit
        self.time = Timekeeper(clock, snapshot.time)
        self.station = Station(config, site_policy(config), store, snapshot, self.time.now())
        self.listeners: list[Callable[[str, Event], None]] = []
        """Each hears what a charger has said, after the station."""
        self._store = store
        self._act = act

    def tick(self) -> None:
        has_older_promises = self.time.is_behind and self.station.has_restored_sessions
        if jump_s := self.time.follow(has_older_promises=has_older_promises):
            self.station.clock_jumped(self.time.now(), jump_s)
        message = "the system clock is behind the stored state; time runs on from that"
        self.station.alarm("clock_behind", message if self.time.is_behind else None)
        self.station.tick(self.time.now())
        self.commit()

    def handle(self, charger: str, event: Event) -> Answer:
        if charger not in self.station.view.chargers:
            return Answer(accepted=False)  # It has just left the configuration.
        try:
            answer = self.station.handle(self.time.now(), charger, event)
        except StoreError as error:
            self.station.not_saved(str(error))
            self._act(self.station.effects())
            raise NotStoredError from error
        for listener in self.listeners:
            listener(charger, event)
        # A plain reading is superseded by the next. Refusing it would only stall the charger's
        # queue, and with it the readings that guard the fuse.
        must_last = isinstance(event, TransactionReport) and (
            event.stage is not Stage.UPDATED or event.tag is not None
        )
        if not self.commit() and must_last:
            raise NotStoredError
        return answer

    def completed(self, order: Order, outcome: Outcome) -> None:
        self.station.completed(self.time.now(), order, outcome)
        self.commit()

    def commit(self, *, everything: bool = False) -> bool:
        """False if something that had to be stored now was not."""
        stored = self._save(self.station.unsaved(everything=everything))
        effects = self.station.effects()
        # A profile may rest on a reduction that has been waiting for the next save.
        if self.station.must_save:
            self._save(self.station.unsaved())
        self._act(effects)
        return stored

    def _save(self, snapshot: Snapshot | None) -> bool:
        stored = True
        while snapshot:
            try:
                self._store.save(snapshot)
            except StoreError as error:
                self.station.not_saved(str(error))
                stored = False
            else:
                self.station.saved()
            snapshot = self.station.unsaved() if self.station.must_save else None
        return stored
