import json
import time
from datetime import datetime
from typing import Any

from controller.cli.options import AsJson, ConfigFile
from controller.cli.terminal import printable
from controller.config.loading import load_config, naming_file
from controller.config.model import Config
from controller.errors import ChargequoteError

Json = dict[str, Any]

_COLUMNS = ("Connector", "Status", "kW", "Session", "Driver", "kWh", "Leaves", "Price", "Short")
_NUMBERS = ("kW", "kWh", "Price")


def status(path: ConfigFile, as_json: AsJson = False) -> None:
    """Show the site now: live from the daemon, or else as it was last stored."""
    from controller.store.enrolled import with_enrolled
    from controller.store.presence import is_in_use

    config = with_enrolled(load_config(path))
    report: Json = {"site": config.site.id, "running": is_in_use(config.site.state_dir)}
    try:
        if not report["running"]:
            raise ChargequoteError(f"no daemon is running on {config.site.state_dir}")
        report |= _live(config)
    except ChargequoteError as reason:
        with naming_file(path):
            report |= _stored(config, str(reason))
    print(json.dumps(report, indent=2) if as_json else "\n".join(_describe(report, config)))


def _live(config: Config) -> Json:
    from controller.web.client import ask

    health, state = ask(config.web, "/healthz"), ask(config.web, "/api/state")
    shown = ("time", "utilization", "building", "constraints", "alarms", "connectors")
    return {"live": True, "note": None, "health": health} | {key: state[key] for key in shown}


def _stored(config: Config, note: str) -> Json:
    """The station as a restart would find it. What only a charger can say is null."""
    from controller.policy import site_policy
    from controller.station import Station
    from controller.station.records import NoHistory
    from controller.store import stored_site
    from controller.web.views import connector_view

    snapshot = stored_site(config.site.state_dir)
    now = snapshot.time or time.time()
    site = Station(config, site_policy(config), NoHistory(), snapshot, now).view
    unknown = dict.fromkeys(("online", "status", "power_kw"))
    return {
        "live": False,
        "note": note,
        "health": None,
        "time": site.iso(snapshot.time) if snapshot.time else None,
        **dict.fromkeys(("utilization", "building", "constraints", "alarms")),
        "connectors": [connector_view(site, connector) | unknown for connector in site.connectors],
    }


def _describe(report: Json, config: Config) -> list[str]:
    lines = [f"Site {report['site']}: {'running' if report['running'] else 'NOT RUNNING'}."]
    if report["live"]:
        lines += _describe_live(report, config.site.currency)
    else:
        stored = report["time"] and f"As stored at {_moment(report['time'])}."
        lines += [f"No live figures: {report['note']}.", stored or "Nothing is stored yet."]
    rows = [_row(connector, config.site.currency) for connector in report["connectors"]]
    return [printable(line) for line in (*lines, "", *_table(rows), *_note_old_readings(report))]


def _note_old_readings(report: Json) -> list[str]:
    """Or the column could seem to show an overload."""
    listed_kw = sum(each["power_kw"] or 0 for each in report["connectors"])
    if not report["live"] or listed_kw < report["utilization"]["measured_kw"] + 0.1:
        return []
    return ["", "The kW add up to more than the total: some cars were turned down after a reading."]


def _describe_live(report: Json, currency: str) -> list[str]:
    now = report["utilization"]
    lines = [
        f"{_moment(report['time'])}: {now['measured_kw']:.1f} kW measured, "
        f"{now['scheduled_kw']:.1f} scheduled, of {now['capacity_kw']:.1f}. "
        f"The next kWh costs {now['price_per_kwh']:.3f} {currency}."
    ]
    if not report["health"]["control_loop"]:
        lines.append("UNHEALTHY: the control loop has stalled.")
    if (building := report["building"]) and building["load_kw"] is not None:
        lines.append(f"The building draws {building['load_kw']:.1f} kW beside the chargers.")
    if limit := now["limit"]:
        until = _moment(limit["until"]) if limit["until"] else "it is lifted"
        lines.append(f"Curtailed to {limit['kw']:g} kW until {until}.")
    if dimming := now.get("dimming"):
        why = "by the grid operator"
        if dimming["cause"] != "contact":
            why = "while the grid operator's contact cannot be read"
        lines.append(f"Dimmed to {dimming['kw']:g} kW {why}.")
    for row in report["constraints"]:
        if row["kind"] in ("connection", "circuit"):
            name = " ".join(filter(None, (row["kind"], row["name"], row["phase"])))
            lines.append(f"  {name}: {row['booked']:g} of {row['capacity']:g} {row['unit']}")
    for alarm in report["alarms"]:
        place = "/".join(str(part) for part in (alarm["charger"], alarm["connector"]) if part)
        lines.append(f"ALARM {alarm['alarm']}{place and f' at {place}'}: {alarm['message']}")
    return lines


def _row(connector: Json, currency: str) -> dict[str, str]:
    from controller import money

    row = {
        "Connector": f"{connector['charger']}/{connector['connector']}",
        "Status": "offline" if connector["online"] is False else connector["status"] or "",
        "kW": f"{connector['power_kw']:.1f}" if connector["online"] else "",
    }
    if session := connector["session"]:
        row |= {"Session": f"{session['id']} {session['state']}", "Driver": session["driver"] or ""}
        if session["state"] in ("quoted", "accepted"):
            row["kWh"] = f"{session['delivered_kwh']:.1f} of {session['energy_kwh']:g}"
            row["Leaves"] = f"{datetime.fromisoformat(session['departure']):%a %H:%M}"
            price, rate = (
                session["price"],
                money.per_kwh(session["price"], session["energy_kwh"], currency),
            )
            row["Price"] = f"{money.round_up(price, currency)} {currency} ({rate:f}/kWh)"
        if session["shortfall_kwh"]:
            row["Short"] = f"{session['shortfall_kwh']:.1f} kWh, {session['shortfall_cause']}"
    return row


def _table(rows: list[dict[str, str]]) -> list[str]:
    """Without the columns that no row fills."""
    columns = [name for name in _COLUMNS if any(row.get(name) for row in rows)]
    rows = [{name: name for name in columns}, *rows]
    formats = {
        name: f"{'>' if name in _NUMBERS else '<'}{max(len(row.get(name, '')) for row in rows)}"
        for name in columns
    }
    return ["  ".join(format(row.get(c, ""), formats[c]) for c in columns).rstrip() for row in rows]


def _moment(time_iso: str) -> str:
    return f"{datetime.fromisoformat(time_iso):%Y-%m-%d %H:%M:%S}"
