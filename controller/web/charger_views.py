"""What the operator sees of each charger."""

import asyncio
from dataclasses import asdict

from pydantic import SecretStr

from controller.config.charger import ChargerConfig
from controller.config.presets import PRESETS
from controller.station import Json
from controller.upkeep.operations import Operations
from controller.upkeep.tools import find_charger
from controller.web import views
from ocpp_adapter import masking
from ocpp_adapter.logbook import Identity, Refusal


def listing(operations: Operations) -> list[Json]:
    """The site's chargers, then enrolled ones that cannot be used, then those that knocked."""
    known, problems = operations.host.station.view.chargers, operations.enrolment.roll.problems
    unusable = [name for kind, name in problems if kind == "chargers"]
    names = dict.fromkeys((*known, *unusable, *reversed(operations.logbook.strangers)))
    return [_summary(operations, name) for name in names]


def details(operations: Operations, name: str) -> Json:
    site, entry = (
        operations.host.station.view,
        operations.enrolment.roll.entries.get(("chargers", name)),
    )
    found: Json = {"settings": {}, "detected": {}, "connectors": []}
    if name in site.chargers or entry is None:
        charger = find_charger(operations.host, name)
        found = {
            "settings": _settings(charger.config),
            "detected": charger.detected,
            "connectors": [views.connector_view(site, each) for each in charger.connectors],
        }
    alarms = [
        {"alarm": alarm, "connector": number, "message": message}
        for (alarm, at, number), message in site.alarms.items()
        if at == name
    ]
    shown = entry and {k: masking.HIDDEN if masking.is_secret(k) else v for k, v in entry.items()}
    return _summary(operations, name) | found | {"alarms": alarms, "entry": shown}


async def frames(operations: Operations, name: str) -> list[Json]:
    site, config = operations.host.station.view, find_charger(operations.host, name).config
    traced = list(operations.logbook.traces[name].frames)
    secrets = [value.get_secret_value() for _, value in config if isinstance(value, SecretStr)]
    tags = {*site.drivers, *(tap.tag.upper() for tap in operations.cards.listed())}
    texts = await asyncio.to_thread(masking.mask, [data for _, _, data in traced], tags, secrets)
    return [
        {"time": site.iso(time), "direction": "in" if is_inbound else "out", "frame": text}
        for (time, is_inbound, _), text in zip(traced, texts, strict=True)
    ]


def setup(operations: Operations) -> Json:
    """What the forms need to know of the site."""
    site = operations.host.station.view
    ocpp = site.config.ocpp
    has_only_tls = bool(ocpp.certificates) and not ocpp.tls_port
    return {
        "time": site.iso(site.now),
        "site": views.site_view(site),
        "ports": {
            "ws": None if has_only_tls else ocpp.port,
            "wss": ocpp.port if has_only_tls else ocpp.tls_port,
        },
        "allow_anonymous": ocpp.allow_anonymous,
        "has_backend": site.config.backend is not None,
        "unknown_tags": ocpp.unknown_tags,
        "circuits": [circuit.id for circuit in site.config.circuits],
        "presets": list(PRESETS),
    }


def _summary(operations: Operations, name: str) -> Json:
    site, roll = operations.host.station.view, operations.enrolment.roll
    charger, trace = site.chargers.get(name), operations.logbook.traces.get(name)
    is_enrolled = ("chargers", name) in roll.entries and not roll.file_has("chargers", {"id": name})
    refusal: Refusal | None = trace.refusal if trace else operations.logbook.strangers.get(name)
    identity = trace.identity if trace else Identity()
    return {
        "id": name,
        "known": charger is not None,
        "online": bool(charger and charger.online),
        **asdict(identity),
        "last_seen": site.iso(trace.heard_at) if trace and trace.heard_at else None,
        "refusal": refusal and refusal.reason,
        "refused_at": refusal and site.iso(refusal.time),
        "refused_address": refusal and refusal.address,
        "source": "enrolled" if is_enrolled else charger and "file",
        "blocked": bool(charger and charger.config.blocked),
        "problem": roll.problems.get(("chargers", name)),
        "statuses": [each.status.value for each in charger.connectors] if charger else [],
    }


def _settings(config: ChargerConfig) -> Json:
    """Each key as it is in force. A secret shows as asterisks."""
    found = config.model_dump(mode="json", exclude_none=True, exclude={"id"})
    of_ac = (
        "max_current_a",
        "min_current_a",
        "current_step_a",
        "current_steps_a",
        "fallback_current_a",
    )
    unused = of_ac if config.is_dc else ("min_power_kw",)
    return {key: value for key, value in found.items() if key not in unused}
