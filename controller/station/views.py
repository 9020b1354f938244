"""The station as JSON, for MQTT and whoever else looks on."""

import numpy as np

from controller.pricing.curve import price_per_kwh
from controller.slots import Instant
from controller.station.connector import Connector
from controller.station.constraints import SITE_ROW
from controller.station.effects import Json
from controller.station.schedule import Schedule
from controller.station.session import Quote, Reason, Refusal, Session
from controller.station.site import Site

_REASONS = {
    Reason.TOO_FAST: "the charger and car cannot move that much energy in the time",
    Reason.SITE_FULL: "the site has too little capacity left before that departure",
    Reason.ALREADY_DELIVERED: "the session has had that much energy already",
    Reason.STORAGE_FAILED: "the gateway cannot write to its disk, so it makes no new promise",
}


def announce(site: Site, kind: str, session: Session, **details: object) -> None:
    """A change of a session, which is stored before anyone hears of it."""
    site.save(session)
    place = {"charger": session.charger, "connector": session.connector}
    site.announce(kind, **place, session=session_view(site, session), **details)


def connector_view(site: Site, connector: Connector) -> Json:
    session = connector.session
    return {
        "online": connector.charger.online,
        "status": connector.status.value,
        "power_kw": round(connector.power_kw, 3),
        "limit_kw": round(connector.kw(connector.applied.at(site.now)), 4),
        "session": session_view(site, session) if session and session.state != "started" else None,
    }


def session_view(site: Site, session: Session) -> Json:
    offer, promise = session.offer, session.promise
    refusal = None if offer or promise else session.refusal
    quote = offer or promise or (session.quotes[-1] if session.quotes and not refusal else None)
    request = quote.request if quote else refusal.request if refusal else None
    connector = site.connector_of(session)
    schedule = offer.schedule if offer else session.schedule
    return {
        "id": session.id,
        "state": session.state,
        **_terms(site, quote),
        "energy_kwh": request and request.energy_kwh,
        "departure": request and site.iso(request.departure),
        "source": request and request.source.value,
        "currency": site.config.site.currency,
        "expires": offer and site.iso(offer.expires_at),
        "delivered_kwh": round(session.meter.delivered_kwh, 3),
        "schedule": schedule_view(site, schedule, connector, session) if connector else [],
        "promise": _terms(site, promise) if offer and promise else None,
        "refusal": session.refusal and refusal_view(site, session.refusal),
        "shortfall_kwh": session.shortfall.energy_kwh if session.shortfall else 0,
        "shortfall_cause": session.shortfall and session.shortfall.cause.value,
        "billed": None if session.billed is None else float(session.billed),
        "flags": session.all_flags,
    }


def schedule_view(
    site: Site, schedule: Schedule, connector: Connector, session: Session | None = None
) -> list[Json]:
    return [block_view(site, a, b, connector.kw(amps, session)) for a, b, amps in schedule.blocks()]


def block_view(site: Site, start: Instant, end: Instant, kw: float) -> Json:
    return {"start": site.iso(start), "end": site.iso(end), "kw": round(kw, 4)}


def refusal_view(site: Site, refusal: Refusal) -> Json:
    earliest = refusal.earliest_departure
    message = _REASONS[refusal.reason]
    if refusal.max_energy_kwh is not None:
        message += f": at most {refusal.max_energy_kwh:g} kWh fit"
        if earliest:
            message += f", or all of it by {site.iso(earliest)}"
    return {
        "reason": refusal.reason.value,
        "message": message,
        "max_energy_kwh": refusal.max_energy_kwh,
        "earliest_departure": earliest and site.iso(earliest),
    }


def utilization_view(site: Site) -> Json:
    capacity_kw = int(site.supply.watts[SITE_ROW, 0]) / 1000
    scheduled_kw, sessions = 0.0, 0
    for connector in site.connectors:
        if session := connector.session:
            sessions += 1
            scheduled_kw += connector.kw(session.schedule.at(site.now))
    limit = site.conditions.limit
    return {
        "time": site.iso(site.now),
        "capacity_kw": capacity_kw,
        "scheduled_kw": round(scheduled_kw, 4),
        "measured_kw": measured_kw(site),
        "utilization": round(scheduled_kw / capacity_kw, 4) if capacity_kw else 1.0,
        "price_per_kwh": _by_slot(site, 1)["price_per_kwh"][0],
        "sessions": sessions,
        "building_kw": site.conditions.building_w[0] / 1000,
        "limit": limit and {"kw": limit.kw, "until": limit.until and site.iso(limit.until)},
    }


def measured_kw(site: Site) -> float:
    """A reading from before a lower limit counts only up to that limit, or the car that took
    over would be counted on top of it."""
    total_kw = 0.0
    for connector in site.connectors:
        power_kw, steps = connector.power_kw, connector.applied.steps
        if power_kw and steps[-1][0] > connector.power_at and not connector.overdraw:
            limit_a = connector.applied.at(site.now)
            if limit_a < connector.applied.at(connector.power_at):
                power_kw = min(power_kw, connector.kw(limit_a))
        total_kw += power_kw
    return round(total_kw, 3)


def plan_view(site: Site) -> Json:
    slots = max(site.ledger.total_w.shape[1] - 1, 86_400 // site.grid.slot_s)
    return {
        "start": site.iso(site.grid.start(site.ledger.first_slot)),
        "slot_minutes": site.config.site.slot_minutes,
        **_by_slot(site, slots),
    }


def constraints_view(site: Site) -> list[Json]:
    """Each limit, with what it leaves the chargers and what they may draw in this slot."""
    columns = (site.supply.watts[:, 0].tolist(), site.in_use.total_w[:, 0].tolist())
    found = []
    for row, left_w, used_w in zip(site.supply.constraints.rows, *columns, strict=True):
        per_unit = site.config.site.voltage if row.in_amps else 1000
        found.append(
            {
                "kind": row.kind,
                "name": row.name,
                "phase": None if row.line is None else f"L{row.line + 1}",
                "unit": "A" if row.in_amps else "kW",
                "rating": round(row.capacity_w / per_unit, 2),
                "capacity": round(left_w / per_unit, 2),
                "booked": round(used_w / per_unit, 2),
            }
        )
    return found


def _by_slot(site: Site, slots: int) -> dict[str, list[float]]:
    whole_kw = site.curve.capacity_kw
    capacity_kw = site.supply.left_w(slots, site.conditions)[SITE_ROW, :slots] / 1000
    booked_kw = site.ledger.total_w[SITE_ROW].take(np.arange(slots), mode="clip") / 1000
    energy_price = site.tariff.prices(site.ledger.first_slot, slots)
    edges = site.grid.start(site.ledger.first_slot) + np.arange(slots + 1.0) * site.grid.slot_s
    expected_kw = site.policy.expected_kw(site.now, edges)
    share = np.divide(booked_kw, capacity_kw, out=np.ones(slots), where=booked_kw < capacity_kw)
    load_kw = share * whole_kw + (0 if expected_kw is None else expected_kw)
    price = price_per_kwh(site.curve, energy_price, load_kw)
    return {
        "booked_kw": booked_kw.tolist(),
        "capacity_kw": capacity_kw.tolist(),
        "energy_price": energy_price.round(6).tolist(),
        "price_per_kwh": price.round(6).tolist(),
    }


def _terms(site: Site, quote: Quote | None) -> Json:
    return {
        "quote_id": quote and quote.id,
        "energy_kwh": quote and quote.request.energy_kwh,
        "departure": quote and site.iso(quote.request.departure),
        "price": quote and float(quote.price),
    }
