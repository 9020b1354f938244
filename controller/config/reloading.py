"""A changed file, beside the configuration that is running."""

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


def with_running_entries(running: Config, wanted: Config) -> Config:
    """Each unchanged charger as the very entry that runs, so that nobody need compare it again."""
    known = {entry.id: entry for entry in running.chargers}
    chargers = (known[e.id] if known.get(e.id) == e else e for e in wanted.chargers)
    return wanted.model_copy(update={"chargers": tuple(chargers)})
