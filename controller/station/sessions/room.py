"""Opening a session, putting it on its connector, and closing it."""

from dataclasses import dataclass, field

from controller.slots import Instant
from controller.station.chargers import Charger, Connector
from controller.station.common import Agenda, Site
from controller.station.control import Limiter
from controller.station.journal import Journal
from controller.station.sessions import learning, matching
from controller.station.sessions.access import Access
from controller.station.sessions.meter import Meter
from controller.station.sessions.session import Flag, Session
from ocpp_adapter.events import Reading, Stage, TransactionReport

MAX_UNPLACED = 32
# "Available" may overtake a queued stop, and some chargers say it with the cable in.
GONE_AFTER_S = 600
_LARGEST_CONNECTOR = 2**31 - 1


@dataclass
class Sessions:
    site: Site
    agenda: Agenda
    journal: Journal
    last_id: int = 0
    by_id: dict[int, Session] = field(default_factory=dict)
    """Those that run, and those that have ended and are not yet forgotten."""
    ended: list[Session] = field(default_factory=list)
    _placed: dict[Connector, Session] = field(default_factory=dict)
    _unplaced: dict[Charger, list[Session]] = field(default_factory=dict)
    """Transactions on no connector that we know."""

    def __post_init__(self) -> None:
        self.access = Access(self.site)

    def at(self, connector: Connector) -> Session | None:
        return self._placed.get(connector)

    def connector_of(self, session: Session) -> Connector | None:
        """None before it is placed, and once it has ended."""
        connector = session.charger.connector(session.number)
        return connector if connector and self._placed.get(connector) is session else None

    def unplaced(self, charger: Charger) -> list[Session]:
        return self._unplaced.get(charger, [])

    def running(self, charger: Charger) -> list[Session]:
        placed = [session for c in charger.connectors if (session := self._placed.get(c))]
        return [*placed, *self.unplaced(charger)]

    def find(
        self,
        charger: Charger,
        report: TransactionReport,
        at: Instant,
        is_live: bool,
        archive: matching.Archive,
    ) -> Session | None:
        placed = self._placed.get(charger.connectors[0])
        if placed and report.stage is Stage.UPDATED and placed.transaction == report.transaction:
            return placed  # The commonest message by far.
        running = self.running(charger)
        if report.stage is Stage.UPDATED:
            if report.transaction is None:
                connector = charger.connector(report.connector)
                return self.at(connector) if connector else None
            for session in running:
                if session.transaction == report.transaction:
                    return session
        unsaved = (self.by_id[number] for number in reversed(self.journal.unsaved.session_ids))
        own = [session for session in unsaved if session.charger.config.id == charger.config.id]
        candidates = matching.Candidates(charger.config.id, running, own, archive)
        if report.stage is not Stage.UPDATED and (repeated := candidates.repeated_by(report)):
            return repeated
        if report.transaction is not None:
            return candidates.named_by(report, at, is_live)
        is_stop = report.stage is Stage.ENDED
        return candidates.only_fit(report, at, self.site.now) if is_stop else None

    def opens_one(self, charger: Charger, report: TransactionReport, is_live: bool) -> bool:
        """For a report that belongs to no known session."""
        is_named = report.transaction or report.stage is not Stage.UPDATED
        return bool(is_named) and not (is_live and matching.is_stale_sample(report, charger))

    def displaced_by(self, charger: Charger, report: TransactionReport) -> list[Session]:
        """Those that a new session shows to be over, or leaves no place for."""
        reused = [s for s in self.running(charger) if s.transaction == report.transaction]
        return reused or self.unplaced(charger)[:-MAX_UNPLACED]

    def new(self, charger: Charger, report: TransactionReport, at: Instant) -> Session:
        self.last_id += 1
        # An adopted transaction may carry the number that is next.
        while any(str(self.last_id) == s.transaction for s in self.running(charger)):
            self.last_id += 1
        session = Session(
            id=self.last_id,
            charger=charger,
            number=0,
            transaction=report.transaction or str(self.last_id),
            started_at=at,
            meter=Meter(at=at, received_at=self.site.now),
        )
        session.flag(Flag.START_MISSING, report.stage is Stage.ENDED)
        if at < charger.booted_at and report.stage is Stage.STARTED:
            # It has waited in the charger's queue, and may not have outlived the boot.
            session.note_boot(charger.booted_at, self.site.now)
        if report.stage is Stage.UPDATED:
            # Somebody let it start, perhaps the controller before us.
            session.flag(Flag.ADOPTED)
            session.authorized = report.tag is None
        return session

    def add(self, session: Session) -> None:
        """A new or a stored one. If it runs, it is on no connector yet."""
        self.by_id[session.id] = session
        if session.ended_at is None:
            self._unplaced.setdefault(session.charger, []).append(session)
        else:
            session.car.leave()
            self.ended.append(session)

    def authorize(self, session: Session, report: TransactionReport) -> None:
        if report.tag is not None and (session.tag is None or not session.authorized):
            session.tag = report.tag
            session.authorized |= self.access.admits(session.charger, report.tag)
            session.flag(Flag.UNAUTHORIZED, not session.authorized)
            self.journal.save_session(session)
        elif session.tag is None and report.status and report.status.is_under_way:
            # A charger that asks for no tag at all.
            session.authorized |= self.access.is_open_to_all

    def locate(self, session: Session, report: TransactionReport) -> Connector | None:
        """Where an unplaced session is to be put, if that is known and it still runs."""
        charger = session.charger
        number = report.connector or session.number or int(len(charger.connectors) == 1)
        session.number = number if number <= _LARGEST_CONNECTOR else 0
        if report.stage is Stage.ENDED:
            return None
        connector = charger.connector(number)
        if number and connector is None:
            session.authorized = False
            message = f"a transaction runs on connector {number}; raise its connectors setting"
            self.journal.alarm("unknown_connector", message, charger)
        return connector

    def is_older(self, report: TransactionReport, at: Instant, running: Session) -> bool:
        return matching.precedes(report, at, running)

    def place(self, session: Session, connector: Connector) -> None:
        self._unplaced[session.charger].remove(session)
        self._placed[connector] = session

    def end(self, session: Session, at: Instant) -> None:
        if connector := self.connector_of(session):
            del self._placed[connector]
        else:
            self._unplaced[session.charger].remove(session)
        session.ended_at = at
        session.car.leave()
        self.ended.append(session)

    def forget_stored(self) -> list[Session]:
        """Those that have ended and have nothing left to store."""
        unsaved, ended = self.journal.unsaved.session_ids, self.ended
        self.ended = [session for session in ended if session.id in unsaved]
        return [self.by_id.pop(session.id) for session in ended if session.id not in unsaved]

    def gone_since(self, session: Session, connector: Connector) -> Instant | None:
        """When its car left, once it is clear that no stop will come."""
        if session.empty_since is None or not session.charger.online:
            return None
        self.agenda.wake(connector, session.empty_since + GONE_AFTER_S)
        return session.empty_since if self.site.now >= session.empty_since + GONE_AFTER_S else None

    def learn_phases(self, session: Session, reading: Reading) -> bool:
        """True if the car draws on other phases than it was planned for."""
        if not (
            reading.phase_currents_a and learning.learn_phases(session, reading.phase_currents_a)
        ):
            return False
        self.journal.save_session(session)
        return True

    def learn_appetite(
        self, session: Session, limiter: Limiter, reading: Reading, counted: bool
    ) -> bool:
        return learning.learn_appetite(self.site, session, limiter, reading, counted)
