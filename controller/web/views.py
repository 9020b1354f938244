"""What both pages show of the site and of a session."""

from decimal import Decimal

from controller import money
from controller.bills.bill import price_per_kwh
from controller.station import Json
from controller.station.records import Request, SessionRecord, Usual
from controller.station.views import ConnectorView, SessionView, SiteView


def site_view(site: SiteView) -> Json:
    config = site.config.site
    smallest = money.round_up(0, config.currency)
    return {
        "id": config.id,
        "timezone": config.timezone,
        "currency": config.currency,
        "currency_decimals": len(f"{smallest:f}".partition(".")[2]),
        "is_free": site.config.is_free,
    }


def building_view(site: SiteView) -> Json | None:
    """None at a site with no grid meter. Its figures are None while the meter is silent."""
    if (grid_kw := site.grid_kw) is not None:
        return {"grid_kw": round(grid_kw, 3), "load_kw": site.conditions.building_w[0] / 1000}
    has_meter = site.config.building.expects_meter or site.conditions.meter_is_silent
    return {"grid_kw": None, "load_kw": None} if has_meter else None


def terms_view(site: SiteView, request: Request, price: Decimal) -> Json:
    return {
        "energy_kwh": request.energy_kwh,
        "departure": site.iso(request.departure),
        "price": float(price),
    }


def usual_view(usual: Usual | None) -> Json | None:
    if usual is None:
        return None
    own = usual.guarantee
    guarantee = vars(own) | {"ready_by": f"{own.ready_by:%H:%M}"} if own else None
    return {"guarantee": guarantee, "standby": usual.standby}


def receipt_view(site: SiteView, session: SessionRecord) -> Json:
    """Needs no connector, since a stored session's charger may be gone from the configuration."""
    promise, shortfall = session.promise, session.shortfall
    return {
        "id": session.id,
        "charger": session.charger,
        "connector": session.connector,
        "state": session.state,
        "started": site.iso(session.started_at),
        "ended": session.ended_at and site.iso(session.ended_at),
        "energy_kwh": promise and promise.request.energy_kwh,
        "departure": promise and site.iso(promise.request.departure),
        "price": promise and float(promise.price),
        "delivered_kwh": round(session.meter.delivered_kwh, 3),
        "price_per_kwh": price_per_kwh(session),
        "standby_kwh": round(session.standby_kwh, 3),
        "billed": None if session.billed is None else float(session.billed),
        "shortfall_kwh": shortfall.energy_kwh if shortfall else 0,
        "shortfall_cause": shortfall and shortfall.cause.value,
    }


def connector_view(site: SiteView, connector: ConnectorView) -> Json:
    """For the operator: also a session that has no quote yet, and who drives."""
    session = connector.session
    view = connector.as_json()
    if session:
        view["session"] = (view["session"] or session.as_json()) | {
            "driver": driver_name(site, session),
            "started": site.iso(session.started_at),
        }
    config = connector.config
    return {
        "charger": config.id,
        "connector": connector.number,
        "circuit": config.circuit,
        "favour": connector.favour,
        "can_hurry": connector.can_hurry,
    } | view


def driver_name(site: SiteView, session: SessionView | SessionRecord) -> str | None:
    """For the operator. A tag opens chargers, so only its end is shown."""
    if session.tag is None:
        return None
    driver = site.drivers.get(session.tag.upper())
    shown = min(len(session.tag) // 2, 4)
    return (driver and driver.name) or f"…{session.tag[len(session.tag) - shown :]}"
