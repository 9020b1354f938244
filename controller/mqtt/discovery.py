"""The site and its connectors as Home Assistant's MQTT discovery describes sensors."""

import json
import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from controller.mqtt.link import Outgoing
from controller.mqtt.topics import Place, Topics
from controller.station import Json
from ocpp_adapter.events import Status

BIRTH = b"online"

_POWER = {"device_class": "power", "unit_of_measurement": "kW", "state_class": "measurement"}
_ENERGY = {"device_class": "energy", "unit_of_measurement": "kWh"}
_ONLINE = {"device_class": "connectivity", "entity_category": "diagnostic"}
_SESSION_STATES = ["none", "quoted", "accepted", "declined", "expired", "refused", "ended"]


class _Entity(NamedTuple):
    key: str
    name: str
    value: str
    """A Jinja expression. Home Assistant shows None as unknown."""
    traits: Json
    needs_charger: bool = False
    """It says nothing while the charger is offline."""

    @property
    def component(self) -> str:
        return "binary_sensor" if self.traits is _ONLINE else "sensor"


def _site_entities(currency: str) -> list[_Entity]:
    measured = {"state_class": "measurement"}
    percent = measured | {"unit_of_measurement": "%"}
    price = measured | {"unit_of_measurement": f"{currency}/kWh", "suggested_display_precision": 3}
    return [
        _Entity("online", "Online", "'ON' if value == 'online' else 'OFF'", _ONLINE),
        _Entity("capacity", "Capacity", "value_json.capacity_kw", _POWER),
        _Entity("scheduled", "Scheduled power", "value_json.scheduled_kw", _POWER),
        _Entity("measured", "Measured power", "value_json.measured_kw", _POWER),
        _Entity("utilization", "Utilization", "(value_json.utilization * 100) | round(1)", percent),
        _Entity("price", "Price", "value_json.price_per_kwh", price),
        _Entity("sessions", "Sessions", "value_json.sessions", measured),
    ]


def _connector_entities(currency: str) -> list[_Entity]:
    status = {"device_class": "enum", "options": [status.value for status in Status]}
    state = {"device_class": "enum", "options": _SESSION_STATES}
    # A fall to 0 starts a new cycle, so that long-term statistics add sessions up.
    delivered = _ENERGY | {"state_class": "total_increasing"}
    price = {"device_class": "monetary", "unit_of_measurement": currency}
    return [
        _Entity("online", "Online", "'ON' if value_json.online else 'OFF'", _ONLINE),
        _Entity("status", "Status", "value_json.status", status, needs_charger=True),
        _Entity("power", "Power", "value_json.power_kw", _POWER, needs_charger=True),
        _Entity("limit", "Limit", "value_json.limit_kw", _POWER),
        _Entity("session", "Session", _of_session("state", "'none'"), state),
        _Entity("requested", "Requested energy", _of_session("energy_kwh"), _ENERGY),
        _Entity("delivered", "Delivered energy", _of_session("delivered_kwh", "0"), delivered),
        _Entity("price", "Quoted price", _of_session("price"), price),
        _Entity("departure", "Departure", _of_session("departure"), {"device_class": "timestamp"}),
    ]


def _of_session(field: str, otherwise: str = "None") -> str:
    return f"value_json.session.{field} if value_json.session else {otherwise}"


def _joined(*names: object) -> str:
    """In the characters that a discovery topic may hold, and never the same for other names."""
    return "__".join(re.sub("[^A-Za-z0-9-]", _escaped, str(name)) for name in names)


def _escaped(character: re.Match[str]) -> str:
    return "".join(f"_{byte:02X}" for byte in character[0].encode())


class Discovery:
    """Each site has a topic level of its own, so it can tell its entries from all others."""

    def __init__(self, prefix: str, site_id: str, currency: str) -> None:
        self._prefix, self._site_id, self._topics = prefix, site_id, Topics(site_id)
        self._node = _joined("chargequote", site_id)
        self._of_site, self._of_connector = _site_entities(currency), _connector_entities(currency)
        self.filter = f"{prefix}/+/{self._node}/+/config"
        self.birth_topic = f"{prefix}/status"

    def topics(self, place: Place | None) -> list[str]:
        """Of a connector's entries, or with None, of the site's."""
        owner = f"{_joined(*place)}__" if place else ""
        return [
            f"{self._prefix}/{entity.component}/{self._node}/{owner}{entity.key}/config"
            for entity in (self._of_connector if place else self._of_site)
        ]

    def entries(self, places: Iterable[Place]) -> Iterator[Outgoing]:
        """The site comes first, since each connector refers to it."""
        for place in (None, *places):
            configs = self._connector_configs(place) if place else self._site_configs()
            for topic, config in zip(self.topics(place), configs, strict=True):
                yield Outgoing(topic, json.dumps(config), retain=True)

    def _site_configs(self) -> Iterator[Json]:
        device = {"identifiers": [self._node], "name": self._site_id, "model": "Charging site"}
        for entity in self._of_site:
            if entity.traits is _ONLINE:
                yield _config(entity, device, self._topics["status"])
            else:
                availability = {"availability": [{"topic": self._topics["status"]}]}
                yield _config(entity, device, self._topics["utilization"]) | availability

    def _connector_configs(self, place: Place) -> Iterator[Json]:
        device = {
            "identifiers": [f"{self._node}__{_joined(*place)}"],
            "name": f"{self._site_id} {place[0]}/{place[1]}",
            "model": "Connector",
            "via_device": self._node,
        }
        state = self._topics.connector(*place, "state")
        is_online = "{{ 'online' if value_json.online else 'offline' }}"
        both = [{"topic": self._topics["status"]}, {"topic": state, "value_template": is_online}]
        for entity in self._of_connector:
            needed = both if entity.needs_charger else both[:1]
            availability = {"availability": needed, "availability_mode": "all"}
            yield _config(entity, device, state) | availability


def _config(entity: _Entity, device: Json, state_topic: str) -> Json:
    return {
        "name": entity.name,
        "unique_id": f"{device['identifiers'][0]}__{entity.key}",
        "state_topic": state_topic,
        "value_template": f"{{{{ {entity.value} }}}}",
        **entity.traits,
        "device": device,
        "origin": {"name": "chargequote"},
    }
