"""Cards that were tapped and that nobody has named yet."""

import re
from collections import OrderedDict
from typing import NamedTuple

from controller.slots import Instant
from controller.station.views import SiteView
from ocpp_adapter.events import Event, TagPresented, TransactionReport

MOST_UNKNOWN = 100
LISTED_FOR_S = 86_400
_LONGEST_TAG = 64
# Made up by the driver's page or the charger test, for a start with no card.
_NO_CARD = re.compile(r"(WEB|CEB)[0-9A-F]{13}")


class Tap(NamedTuple):
    tag: str
    charger: str
    time: Instant


class UnknownCards:
    """In memory only, so that a stranger's tag is never written down for this."""

    def __init__(self, site: SiteView) -> None:
        self._site = site
        self._taps: OrderedDict[str, Tap] = OrderedDict()

    def hear(self, charger: str, event: Event) -> None:
        if not (isinstance(event, TransactionReport | TagPresented) and event.tag):
            return
        tag = event.tag.upper()
        if tag in self._site.drivers or len(tag) > _LONGEST_TAG or _NO_CARD.fullmatch(tag):
            return
        self._taps.pop(tag, None)
        self._taps[tag] = Tap(event.tag, charger, self._site.now)
        if len(self._taps) > MOST_UNKNOWN:
            self._taps.popitem(last=False)

    def listed(self) -> list[Tap]:
        """The latest first."""
        self.forget_old()
        return list(reversed(self._taps.values()))

    def forget_old(self) -> None:
        drivers, earliest = self._site.drivers, self._site.now - LISTED_FOR_S
        for tag in [t for t, tap in self._taps.items() if t in drivers or tap.time <= earliest]:
            del self._taps[tag]
