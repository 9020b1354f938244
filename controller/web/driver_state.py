"""All that the driver's page shows of a connector."""

from dataclasses import dataclass

from controller.bills.bill import Bill
from controller.controls import Controls
from controller.station import Json
from controller.station.records import SessionRecord, Source, promised_rate
from controller.station.views import ConnectorView, SessionView, SiteView
from controller.web import views
from controller.web.driver_access import DriverAccess, Phase

RECEIPTS_SHOWN = 10
_SEES_TERMS = (Phase.OPEN, Phase.MINE)


@dataclass(frozen=True)
class Visitor:
    connector: ConnectorView
    owner: str
    """A hash of the browser's token, so that the database opens no session, or a card's owner."""
    by_card: bool = False
    """They came by the private link of the card that started the session."""


def state_view(controls: Controls, access: DriverAccess, visitor: Visitor) -> Json:
    """Of another browser's session it tells only that the connector is in use."""
    site, connector, owner = controls.station.view, visitor.connector, visitor.owner
    phase = access.phase(connector, owner)
    session = connector.session if phase in _SEES_TERMS else None
    past = () if visitor.by_card else controls.store.by_owner(owner)
    ended = [session for session in past if session.ended_at is not None]
    ended.sort(key=lambda session: -session.id)
    return {
        "time": site.iso(controls.now()),
        "site": views.site_view(site),
        "charger": connector.config.id,
        "connector": connector.number,
        "connectors": connector.config.connectors,
        "max_kw": round(connector.rating_kw, 1),
        "max_stay_hours": site.config.pricing.max_stay_hours,
        "defaults": site.config.defaults.model_dump(include={"energy_kwh", "stay_hours"}),
        "remote_start": access.config.remote_start,
        "phase": phase.value,
        "standby": None if phase is Phase.BUSY else _standby_view(access, connector),
        "standing_terms": session and _standing_view(site, session),
        "acceptance": _acceptance_view(controls, access, visitor),
        "session": progress_view(site, connector, session)
        if session and phase is Phase.MINE
        else None,
        "receipts": [_receipt(site, s) for s in ended[:RECEIPTS_SHOWN]],
    }


def _standby_view(access: DriverAccess, connector: ConnectorView) -> Json | None:
    if (price_per_kwh := connector.standby_price_per_kwh) is None:
        return None
    return {"price_per_kwh": price_per_kwh, "alone": access.may_take_standby_alone(connector)}


def _standing_view(site: SiteView, session: SessionView) -> Json | None:
    """What the car gets with no word from its driver."""
    promise, goes_on = session.promise, {"goes_on": True} if session.wants_standby else {}
    wait = {"waiting": waiting} if (waiting := session.waiting) else {}
    if promise is None:
        return goes_on | wait if goes_on and session.record.standby_choice is None else None
    if promise.request.source is Source.DRIVER:
        return None
    return views.terms_view(site, promise.request, promise.price) | goes_on | wait


def _acceptance_view(controls: Controls, access: DriverAccess, visitor: Visitor) -> Json | None:
    site, acceptance = controls.station.view, access.acceptance(visitor.connector, visitor.owner)
    if acceptance is None:
        return None
    request, price = acceptance.request, acceptance.price
    terms: Json = {"price_per_kwh": float(price)}
    if request:
        terms = views.terms_view(site, request, price) | {"then_standby": request.then_standby}
    return terms | {
        "step": acceptance.step.value,
        "lapses": site.iso(controls.now() + access.seconds_left(acceptance)),
        "knows_card": bool(access.known_tags(visitor.owner)),
    }


def _receipt(site: SiteView, session: SessionRecord) -> Json:
    lines = [
        {
            "kind": line.kind,
            "energy_kwh": float(line.energy_kwh),
            "price_per_kwh": None if line.price_per_kwh is None else float(line.price_per_kwh),
            "amount": float(line.amount),
        }
        for line in Bill.of(session, site.config.site.currency, site.config.site).lines
    ]
    return views.receipt_view(site, session) | {"lines": lines}


def progress_view(site: SiteView, connector: ConnectorView, session: SessionView) -> Json:
    record, promise = session.record, session.promise
    rate = round(promised_rate(promise, record.standby), 4) if promise else None
    return views.receipt_view(site, record) | {
        "online": connector.online,
        "status": connector.status.value,
        "power_kw": round(connector.power_kw, 3),
        "price_per_kwh": rate,
        "cost": float(session.due),
        "schedule": connector.blocks(session.schedule),
        "standby": session.standby,
        "goes_on": session.wants_standby,
        "has_plan": bool(promise or session.standby or record.standby_choice is not None),
        "waiting": session.waiting,
        # Past its time, a promise goes on only at a site with standby.
        "promise_runs": bool(
            promise and (site.config.standby or site.now < promise.request.departure)
        ),
    }
