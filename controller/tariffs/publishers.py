"""What each publisher's files leave unsaid, and the headings by which they are known."""

import re
from dataclasses import dataclass

from controller.textfile.cells import DateOrder
from controller.textfile.tables import Row, words


@dataclass(frozen=True)
class Habits:
    zone: str | None = None
    unit: str = ""
    dates: DateOrder | None = None
    price: str | None = None
    """The words of the price's heading, where they do not say that it is one."""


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
    r"^(?=.*\bstarts at\b).*\btotal\b": Habits(unit="kWh", price="total"),
}


def habits_of(titles: Row) -> Habits:
    headings = " ".join(map(words, titles))
    return next((h for known, h in _BY_HEADINGS.items() if re.search(known, headings)), Habits())
