"""From the rooms to records, and back: at a start, or when a late message recalls a session."""

from dataclasses import dataclass, replace

from controller.station.capacity import Capacity
from controller.station.chargers import Charger, Connector
from controller.station.common import IDLE, Site
from controller.station.control import Control
from controller.station.delivery import Allocation, Delivery
from controller.station.journal import Journal
from controller.station.records.snapshot import (
    ChargerRecord,
    ConnectorRecord,
    History,
    SessionRecord,
    Snapshot,
)
from controller.station.sales import Deal, Sales
from controller.station.sessions import Car, Session, Sessions


@dataclass
class Recorder:
    site: Site
    journal: Journal
    capacity: Capacity
    control: Control
    sessions: Sessions
    delivery: Delivery
    sales: Sales
    history: History

    def snapshot(self, *, everything: bool) -> Snapshot:
        unsaved, deals = self.journal.unsaved, self.sales.deals
        unsaved.choose_batch(self.site.now, everything=everything)
        chargers = [*unsaved.chargers, *(c for c in unsaved.batch if isinstance(c, Charger))]
        metered = [n for n in unsaved.batch if isinstance(n, int) and n not in unsaved.session_ids]
        return Snapshot(
            time=self.site.now,
            last_session_id=self.sessions.last_id,
            last_event_id=self.journal.last_event_id,
            sessions=[session_record(deals[number]) for number in unsaved.session_ids],
            metered=[session_record(deals[number]) for number in metered],
            chargers={c.config.id: self._charger_record(c) for c in chargers if self._has(c)},
            events=list(unsaved.events),
            conditions=replace(self.capacity.conditions),
            prices=self.delivery.prices.tariff.pushed if unsaved.has_prices else None,
        )

    def restore(self, snapshot: Snapshot) -> None:
        for name, record in snapshot.chargers.items():
            if charger := self.site.chargers.get(name):
                self._restore_charger(charger, record)
        for stored in snapshot.sessions:
            if stored.charger in self.site.chargers:
                self._resume(self._revive(stored))
            else:
                message = f"session {stored.id} is on {stored.charger}, which is not configured"
                self.journal.alarm("unknown_charger", message)

    def by_transaction(self, charger: str, transaction: str) -> Session | None:
        return self._recall(self.history.by_transaction(charger, transaction))

    def by_key(self, charger: str, key: str) -> Session | None:
        return self._recall(self.history.by_key(charger, key))

    def forget_stored(self) -> None:
        for session in self.sessions.forget_stored():
            self.sales.forget(session)

    def _recall(self, stored: SessionRecord | None) -> Session | None:
        """The copy in memory is ahead of the stored one, if there is one."""
        if stored is None:
            return None
        self.forget_stored()
        return self.sessions.by_id.get(stored.id) or self._revive(stored).session

    def _revive(self, stored: SessionRecord) -> Deal:
        session = Session(
            id=stored.id,
            charger=self.site.chargers[stored.charger],
            number=stored.connector,
            transaction=stored.transaction,
            started_at=stored.started_at,
            ended_at=stored.ended_at,
            tag=stored.tag,
            authorized=stored.authorized,
            start_key=stored.start_key,
            stop_key=stored.stop_key,
            stop_reason=stored.stop_reason,
            sequence=stored.sequence,
            meter=stored.meter,
            car=Car.of(stored.car, stored.meter.delivered_kwh),
            flags=stored.flags,
            signed_records=stored.signed_records,
            restored=True,
        )
        deal = Deal(
            Allocation(self.site, session, stored.schedule, stored.shortfall, stored.curtailed),
            request=stored.request,
            quotes=stored.quotes,
            quote_count=stored.quote_count,
            refusal=stored.refusal,
            owner=stored.owner,
            billed=stored.billed,
            energy_cost=stored.energy_cost,
            standby=stored.standby,
            standby_choice=stored.standby_choice,
        )
        self.sessions.add(session)
        self.sales.restore(deal)
        return deal

    def _resume(self, deal: Deal) -> None:
        session = deal.session
        connector = session.charger.connector(session.number)
        if connector and self.sessions.at(connector) is None:
            limiter = self.control.limiter(connector)
            self.sessions.place(session, connector)
            self.delivery.place(deal.allocation, limiter)
            limiter.resume(session)

    def _has(self, charger: Charger) -> bool:
        """It may have left the configuration since it changed."""
        return self.site.chargers.get(charger.config.id) is charger

    def _charger_record(self, charger: Charger) -> ChargerRecord:
        setup = self.control.setup(charger)
        return ChargerRecord(
            rate_unit=charger.rate_unit,
            guessed_unit=setup.guessed_unit,
            max_periods=charger.max_periods,
            skew_s=charger.clock.skew_s,
            adopted=setup.adopted,
            clear_due=setup.clear_due,
            serial=charger.serial,
            limits=charger.limits,
            metering=setup.metering,
            connectors=tuple(map(self._connector_record, charger.connectors)),
        )

    def _connector_record(self, connector: Connector) -> ConnectorRecord:
        allocation = self.delivery.at(connector)
        schedule = allocation.schedule if allocation else IDLE
        held = self.control.limiter(connector).record(schedule, self.site.now)
        return ConnectorRecord(
            **vars(held),
            next_request=self.sales.requests.waiting.get(connector),
            next_standby=self.sales.requests.waiting_choices.get(connector),
        )

    def _restore_charger(self, charger: Charger, record: ChargerRecord) -> None:
        charger.restore(record.rate_unit, record.max_periods, record.skew_s, record.serial)
        for limit in record.limits:
            charger.note_limit(limit)
        self.control.follow_limits(charger)
        self.control.restore_setup(
            charger,
            record.guessed_unit,
            adopted=record.adopted,
            clear_due=record.clear_due,
            metering=record.metering,
        )
        for connector, stored in zip(charger.connectors, record.connectors, strict=False):
            self.control.limiter(connector).restore(stored, self.site.now)
            if stored.next_request:
                self.sales.requests.keep(connector, *stored.next_request)
            if stored.next_standby:
                self.sales.requests.keep_choice(connector, *stored.next_standby)


def session_record(deal: Deal) -> SessionRecord:
    session, allocation = deal.session, deal.allocation
    return SessionRecord(
        id=session.id,
        charger=session.charger.config.id,
        connector=session.number,
        transaction=session.transaction,
        started_at=session.started_at,
        ended_at=session.ended_at,
        tag=session.tag,
        authorized=session.authorized,
        start_key=session.start_key,
        stop_key=session.stop_key,
        stop_reason=session.stop_reason,
        sequence=session.sequence,
        meter=session.meter.copy(),
        car=session.car.record,
        flags=set(session.flags),
        signed_records=session.signed_records,
        schedule=allocation.schedule,
        shortfall=allocation.shortfall,
        curtailed=allocation.curtailed,
        request=deal.request,
        quotes=tuple(deal.quotes),
        quote_count=deal.quote_count,
        refusal=deal.refusal,
        owner=deal.owner,
        billed=deal.billed,
        energy_cost=deal.energy_cost,
        standby=deal.standby,
        standby_choice=deal.standby_choice,
    )
