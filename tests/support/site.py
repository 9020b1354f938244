"""A small site for tests, and the instant at which they start."""

from datetime import UTC, datetime

from controller.config.model import Config

T0 = datetime(2030, 1, 7, 10, tzinfo=UTC).timestamp()
HOUR = 3600
# A steep curve spreads a schedule thinly, and nothing runs ahead of it.
AS_QUOTED = {"alpha": 10, "hold_schedules": True}


def at(hours):
    """ISO time, `hours` after the start."""
    return datetime.fromtimestamp(T0 + hours * HOUR, UTC).isoformat()


def make_config(state_dir, chargers=("A", "B", "C"), **sections):
    """Chargers are ids or entries. Each is 32 A on one phase, which is 7.36 kW."""
    document = {
        "site": {
            "id": "test",
            "timezone": "UTC",
            "currency": "EUR",
            "capacity_kw": 10,
            "state_dir": state_dir,
        },
        "pricing": {"min_value_per_kwh": 0.3, "max_value_per_kwh": 1.2, "alpha": 1.0},
        "tariff": {"price_per_kwh": 0.1},
        "ocpp": {"host": "127.0.0.1", "unknown_tags": "accept"},
        "chargers": [
            {"password": "secret"} | ({"id": entry} if isinstance(entry, str) else entry)
            for entry in chargers
        ],
    }
    for name, value in sections.items():
        document[name] = document.get(name, {}) | value if isinstance(value, dict) else value
    return Config.model_validate(document)


def rooms_of(station):
    """For the few tests that must look, or reach, behind the views."""
    return station._rooms
