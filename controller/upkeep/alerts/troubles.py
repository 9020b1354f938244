"""What is wrong at the site, in words for somebody who is elsewhere."""

from collections.abc import Iterable

from controller.station import Json
from controller.station.views import SiteView

ALARM = "alerts"
"""Raised when an alert cannot be sent, and so never sent itself."""

_SITE_FAULTS = {
    "capacity_lost": "the site has less power than planned",
    "charger_offline": "the charger lost its connection",
    "charger_refuses_limits": "the charger does not follow its schedule",
    "charger_fault": "the charger has a fault",
    "late_start": "charging started late",
}
_LONGEST = 300

Troubles = dict[str, str]
"""Each one's text, by a key that stays the same while it lasts."""


def alarm(name: str, charger: str | None, connector: int | None, message: str) -> Troubles:
    place = f" at {_place(charger, connector)}" if charger else ""
    text = _line(f"Alarm {name}{place}: {message}")
    return {} if name == ALARM else {f"alarm {name} {connector} {charger}": text}


def shortfall(
    charger: str, connector: int, session: int, kwh: float, cause: str | None
) -> Troubles:
    """Nothing for one that the car or its driver has caused."""
    if not kwh or cause not in _SITE_FAULTS:
        return {}
    text = f"The car at {_place(charger, connector)} is {kwh:.2f} kWh short: {_SITE_FAULTS[cause]}"
    return {f"shortfall {session}": _line(text)}


def in_event(event: Json) -> Troubles:
    """One that is over by the next look must still be told."""
    if event["type"] == "alarm" and event["active"]:
        return alarm(event["alarm"], event["charger"], event["connector"], event["message"])
    if event["type"] == "ended":
        session = event["session"]
        found = (session["id"], session["shortfall_kwh"], session["shortfall_cause"])
        ended = shortfall(event["charger"], event["connector"], *found)
        return {key: f"{text}. Its session has ended" for key, text in ended.items()}
    return {}


def offline_key(charger: str) -> str:
    return f"offline {charger}"


def at_present(site: SiteView, long_offline: Iterable[str]) -> Troubles:
    found: Troubles = {}
    for place, message in site.alarms.items():
        found |= alarm(*place, message)
    for connector in site.connectors:
        if (session := connector.session) and (lack := session.shortfall):
            where = (connector.config.id, connector.number, session.id)
            found |= shortfall(*where, lack.energy_kwh, lack.cause.value)
    return found | {offline_key(name): _line(f"Charger {name} is offline") for name in long_offline}


def _place(charger: str, connector: int | None) -> str:
    return f"{charger}/{connector}" if connector else charger


def _line(text: str) -> str:
    """A charger's words must not pass for a line of ours, or call everybody in a chat."""
    plain = "".join(char if char.isprintable() else " " for char in text[:_LONGEST])
    return plain.replace("@", "@\u200b").removesuffix(".")
