"""A site's prices, limits and chargers, with nothing that could touch its state or network."""

import secrets
from pathlib import Path

from pydantic import SecretStr

from controller.config.model import Config, OcppConfig
from controller.config.mqtt import MqttConfig
from controller.config.web import WebConfig
from controller.demo.broker import LOOPBACK, free_ports
from controller.demo.scenario import STEP_S

_A_DAY_IN_MINUTES = 1440
_AS_SIMULATED = {"security_profile": 1, "energy_scale": 1, "blocked": False}


def sandboxed(config: Config, state_dir: Path, *, with_pages: bool) -> Config:
    ocpp_port, mqtt_port, web_port = free_ports(3)
    ocpp = OcppConfig(
        host=LOOPBACK,
        port=ocpp_port,
        unknown_tags="accept",
        allow_anonymous=True,
        heartbeat_s=900,
        meter_interval_s=300,
    )
    web = WebConfig(
        host=LOOPBACK,
        port=web_port,
        operator_password=SecretStr(secrets.token_hex(6)),
        remote_start=True,
        claim_minutes=_A_DAY_IN_MINUTES,
        plug_in_minutes=_A_DAY_IN_MINUTES,
    )
    # Each simulated driver answers for themselves.
    config = config.changed("defaults", max_price_per_kwh=None).changed("site", state_dir=state_dir)
    config = config.changed("tariff", feed=None).changed("alerts", urls=())
    # The simulated meter speaks once a step.
    timeout_s = max(config.building.meter_timeout_s, 2 * STEP_S)
    return config.changed(
        "building", meter_timeout_s=timeout_s, modbus=None, dimming=None
    ).model_copy(
        update={
            "drivers": (),
            "backend": None,
            "chargers": tuple(entry.model_copy(update=_AS_SIMULATED) for entry in config.chargers),
            "ocpp": ocpp,
            "mqtt": MqttConfig(host=LOOPBACK, port=mqtt_port),
            "web": web if with_pages else None,
        }
    )
