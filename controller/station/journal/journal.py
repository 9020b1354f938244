"""Noting changes, and letting them out once they are stored."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Protocol

from controller.slots import Instant
from controller.station.chargers import Charger, Connector, Connectors
from controller.station.common import Json, Site
from controller.station.journal.unsaved import Unsaved

LAZY_SAVE_S = 30
_SAVE_RETRY_S = 5
# Few enough that their save does not hold the event loop up.
_MOST_TAKEN_ALONG = 32
_PROMISING_EVENTS = ("quoted", "accepted", "replanned")

Alarms = dict[tuple[str, str | None, int | None], str]
"""Each active one's message, by its name, charger and connector."""


class SessionKey(Protocol):
    id: int
    charger: Charger
    number: int


@dataclass
class News:
    """What those who look on have yet to hear."""

    events: list[Json] = field(default_factory=list)
    changed: Connectors = field(default_factory=dict)
    supply_changed: bool = False
    reconfigured: bool = False


@dataclass
class Journal:
    site: Site
    describe: Callable[[int], Json]
    """A session by its id, as an event shows it."""
    last_event_id: int = 0
    storage_works: bool = True
    unsaved: Unsaved = field(default_factory=Unsaved)
    news: News = field(default_factory=News)
    alarms: Alarms = field(default_factory=dict)
    _bulk_began_at: Instant | None = None

    def save_now(self) -> None:
        self.unsaved.due_at = self.site.now

    def save_charger(self, charger: Charger) -> None:
        """Store it before anything is confirmed or sent."""
        self.unsaved.chargers[charger] = None
        self.save_now()

    def save_session(self, session: SessionKey) -> None:
        self.unsaved.session_ids[session.id] = None
        self.save_charger(session.charger)

    def save_in_bulk(self, session: SessionKey) -> None:
        """The first of a second is stored at once. The others share saves, within that second."""
        unsaved, now = self.unsaved, self.site.now
        unsaved.session_ids[session.id] = None
        may_wait = now == self._bulk_began_at and len(unsaved.session_ids) < _MOST_TAKEN_ALONG
        unsaved.due_at, self._bulk_began_at = min(unsaved.due_at, now + may_wait), now

    def save_prices(self) -> None:
        self.unsaved.has_prices = True
        self.save_now()

    def save_soon(self, subject: int | Charger) -> None:
        """Store a charger, or the readings of the session with this id, within a short while."""
        self.unsaved.leisurely.setdefault(subject, self.site.now + LAZY_SAVE_S)

    def note_reduction(self, charger: Charger) -> None:
        """It goes with the next save, which an increase elsewhere must wait for."""
        self.unsaved.chargers[charger], self.unsaved.has_reductions = None, True
        if len(self.unsaved.chargers) >= _MOST_TAKEN_ALONG and self.storage_works:
            self.save_now()

    def note_change(self, connector: Connector) -> None:
        self.news.changed[connector] = None

    def note_supply_change(self) -> None:
        self.news.supply_changed = True

    def announce(self, kind: str, **details: object) -> None:
        self.last_event_id += 1
        head = {"type": kind, "time": self.site.iso(self.site.now), "seq": self.last_event_id}
        self.unsaved.events.append(head | details)
        self.save_now()

    def announce_session(self, kind: str, session: SessionKey, **details: object) -> None:
        """A change of a session, which is stored before anyone hears of it."""
        self.save_session(session)
        place = {"charger": session.charger.config.id, "connector": session.number}
        self.announce(kind, **place, session=self.describe(session.id), **details)

    def alarm(self, name: str, message: str | None, at: Connector | Charger | None = None) -> None:
        """Raise an alarm, or clear it with no message. Only a change is announced."""
        charger = at.config.id if at else None
        self._set_alarm(name, charger, at.number if isinstance(at, Connector) else None, message)

    def take_news(self) -> News:
        news, self.news = self.news, News()
        return news

    def note_saved(self) -> bool:
        """True if that ends a failure."""
        self.news.events += self.unsaved.events
        self.unsaved.clear()
        if self.storage_works:
            return False
        self.storage_works = True
        self.alarm("storage", None)
        return True

    def note_failure(self, cause: str) -> None:
        unsaved, self.storage_works = self.unsaved, False
        unsaved.events = [e for e in unsaved.events if e["type"] not in _PROMISING_EVENTS]
        self.alarm("storage", f"{cause}; no new promise is made until it can be stored")

    def retry_later(self) -> None:
        """The events that are left after a failure promise nothing, so they need not wait."""
        self.news.events += self.unsaved.events
        self.unsaved.events, self.unsaved.due_at = [], self.site.now + _SAVE_RETRY_S

    def follow_clock(self) -> None:
        self.unsaved.leisurely = dict.fromkeys(self.unsaved.leisurely, self.site.now)

    def follow_configuration(self) -> None:
        """Forget the chargers and connectors that have left it."""
        site, present = self.site, set(self.site.connectors)
        self.news.changed = dict.fromkeys(c for c in self.news.changed if c in present)
        self.news.reconfigured = True
        for name, charger, number in list(self.alarms):
            if charger and not site.connector(charger, 1 if number is None else number):
                self._set_alarm(name, charger, number, None)

    def _set_alarm(
        self, name: str, charger: str | None, number: int | None, message: str | None
    ) -> None:
        key, active = (name, charger, number), bool(message)
        if (key in self.alarms) == active:
            return
        if message:
            self.alarms[key] = message
        text, place = message or self.alarms.pop(key), {"charger": charger, "connector": number}
        self.announce("alarm", alarm=name, active=active, **place, message=text)
