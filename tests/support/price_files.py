"""Price files with invented rows, and what is read from them."""

from datetime import UTC, datetime

from controller.tariffs.price_file import read_price_file
from tests.support.site import make_config


def read(folder, content, currency="EUR", site_zone="Europe/Berlin", **tariff):
    path = folder / "prices.txt"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    site = {"currency": currency, "timezone": site_zone}
    return read_price_file(make_config(folder, site=site, tariff={"file": path, **tariff}))


def in_utc(file):
    """Each row as (month-day and time in UTC, minutes, price)."""
    return [
        (f"{datetime.fromtimestamp(start, UTC):%m-%d %H:%M}", (end - start) / 60, price)
        for start, end, price in file.rows
    ]


def lines(*rows):
    return "".join(f"{row}\n" for row in rows)
