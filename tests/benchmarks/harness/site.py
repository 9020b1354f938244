"""The site that the benchmarks run: 11 kW chargers on 6 kW of capacity each, and mixed needs."""

import time

from controller.demo.broker import free_ports
from tests.benchmarks.harness.wire import PASSWORD

ID = "bench"
CAPACITY_KW_A_CHARGER = 6
PROBE = "probe"
"""A spare charger that has no car."""
_DRIVERS = 21


def charger_ids(count):
    return [f"bay-{number:04}" for number in range(count)]


def tag_at(charger_id):
    return f"TAG{int(charger_id[-4:]) % _DRIVERS}"


def everything_on():
    """Standby, and the pages with their log of each charger's frames."""
    return (
        f'\n[standby]\n[web]\nport = {free_ports(1)[0]}\noperator_password = "a-long-enough-secret"'
    )


def write(folder, count, ocpp_port=9000, mqtt_port=None, *, heartbeat_s=60, extra=""):
    # The dear hours move with the present, so that a run is alike at any time of day.
    hour = time.gmtime().tm_hour
    lines = [
        f'[site]\nid = "{ID}"\ntimezone = "UTC"\ncurrency = "EUR"',
        f"capacity_kw = {CAPACITY_KW_A_CHARGER * count}",
        "[pricing]\nmin_value_per_kwh = 0.3\nmax_value_per_kwh = 1.2\nalpha = 2.0",
        "max_stay_hours = 24",
        "[tariff]\nprice_per_kwh = 0.1\n[[tariff.periods]]\nprice_per_kwh = 0.25",
        f'from = "{(hour + 3) % 24:02}:00"\nto = "{(hour + 5) % 24:02}:00"',
        f'[ocpp]\nhost = "127.0.0.1"\nport = {ocpp_port}\nheartbeat_s = {heartbeat_s}',
        'unknown_tags = "accept"',
        f"[mqtt]\nport = {mqtt_port}" if mqtt_port else "",
        extra,
    ]
    for number in range(_DRIVERS):
        # From 12 kWh in 4 hours to 42 kWh in 10.
        hours = 4 + number % 7
        lines.append(f'[[drivers]]\ntag = "TAG{number}"\nmax_price_per_kwh = 1000')
        lines.append(f"stay_hours = {hours}\nenergy_kwh = {hours * (3 + number % 3 * 0.6):.1f}")
    for name in (*charger_ids(count), PROBE):
        lines.append(f'[[chargers]]\nid = "{name}"\npassword = "{PASSWORD}"')
        lines.append("phases = 3\nmax_current_a = 16")
    path = folder / "site.toml"
    path.write_text("\n".join(lines))
    return path
