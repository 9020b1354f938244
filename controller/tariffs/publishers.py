"""What each publisher's files leave unsaid, and the headings by which they are known."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field

from controller.textfile.cells import DateOrder
from controller.textfile.tables import Row, words


@dataclass(frozen=True)
class Habits:
    zone: str | None = None
    unit: str = ""
    dates: DateOrder | None = None
    price: str | None = None
    """A pattern for the prices' headings, where their words do not say what they are."""
    times_are_ends: bool = False
    parts_are_ends: bool = False
    """Its hours are known by their start, but parts of hours by their end."""
    areas: Mapping[str, str] = field(default_factory=dict)
    """The column for a site in each time zone."""


def _all(*headings: str) -> str:
    """In any order, since a spreadsheet may have moved them."""
    return "^" + "".join(rf"(?=.*\b{heading}\b)" for heading in headings)


_BY_HEADINGS = {
    # ENTSO-E's web site, and its file library
    r"^mtu\b": Habits(dates=DateOrder.DAY_FIRST),
    r"map code": Habits(zone="UTC", unit="MWh"),
    # SMARD
    r"auflosung|resolutions|luxembo?urg mwh|^datum von datum bis": Habits(zone="Europe/Berlin"),
    # Octopus Agile's rates as CSV, and its API
    r"\bagile\b": Habits(zone="Europe/London", dates=DateOrder.DAY_FIRST),
    r"^(?=.*valid from).*value (inc|exc) vat": Habits(unit="p/kWh"),
    # Nord Pool's data portal
    r"delivery (start|period) ([cew]et|utc)": Habits(unit="MWh", dates=DateOrder.DAY_FIRST),
    # Energy-Charts, whose own unit is at times "No Unit"
    r"unix seconds": Habits(unit="EUR/MWh"),
    # Energi Data Service
    r"\b(time|hour) dk\b": Habits(zone="Europe/Copenhagen", unit="MWh"),
    # Tibber, whose total includes tax
    _all("starts at", "total"): Habits(unit="kWh", price="total"),
    # AEMO, whose market keeps Brisbane's time everywhere
    _all("settlement ?date", "rrp"): Habits(
        zone="Australia/Brisbane", unit="AUD/MWh", price="rrp", times_are_ends=True
    ),
    # NYISO, and ERCOT
    _all("ptid", "lbmp"): Habits(
        zone="America/New_York", dates=DateOrder.MONTH_FIRST, parts_are_ends=True
    ),
    r"settlement point price": Habits(
        zone="America/Chicago", unit="USD/MWh", dates=DateOrder.MONTH_FIRST
    ),
    # Ontario's market, which has no summer time
    _all("date", "hour", "hoep", "predispatch"): Habits(
        zone="Etc/GMT+5", unit="CAD/MWh", price="hoep", times_are_ends=True
    ),
    # Amber's API
    _all("spot per kwh", "nem time", "channel type"): Habits(unit="c/kWh", price="per kwh"),
    # EnergyZero
    r"\breading date\b": Habits(unit="kWh"),
    # Red Eléctrica's indicators, its regulated tariff, and OMIE
    _all("geo id", "geo name"): Habits(unit="EUR/MWh"),
    _all("dia", "hora", "pcb"): Habits(
        zone="Europe/Madrid",
        unit="EUR/MWh",
        dates=DateOrder.DAY_FIRST,
        price="pcb|cym",
        areas={"Europe/Madrid": "PCB", "Africa/Ceuta": "CYM"},
    ),
    r"precio marginal en el sistema": Habits(
        zone="Europe/Madrid",
        dates=DateOrder.DAY_FIRST,
        areas={"Europe/Madrid": "sistema español", "Europe/Lisbon": "sistema portugués"},
    ),
}


def habits_of(titles: Row) -> Habits:
    headings = " ".join(map(words, titles))
    return next((h for known, h in _BY_HEADINGS.items() if re.search(known, headings)), Habits())
