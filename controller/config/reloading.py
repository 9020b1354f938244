"""What a running daemon cannot take up from a changed file."""

from operator import attrgetter

from controller.config.model import Config
from controller.errors import InputError

_FIXED = (
    *("site.id", "site.timezone", "site.currency", "site.voltage", "site.slot_minutes"),
    *("site.state_dir", "ocpp.host", "ocpp.port", "ocpp.tls_port", "ocpp.heartbeat_s"),
    "web",
)


def require_no_restart(running: Config, wanted: Config) -> None:
    changed = [key for key in _FIXED if attrgetter(key)(running) != attrgetter(key)(wanted)]
    if bool(running.ocpp.certificates) != bool(wanted.ocpp.certificates):
        changed.append("whether ocpp.certificates has entries")
    if (running.backend is None) != (wanted.backend is None):
        changed.append("whether there is a [backend] section")
    brokers = [config.mqtt and config.mqtt.grid_connection for config in (running, wanted)]
    if brokers[0] != brokers[1]:
        changed.append("mqtt.grid_connection, or whether there is an [mqtt] section")
    if changed:
        raise InputError(f"{', '.join(changed)}: this changes only at a restart. Restart instead.")
