"""What has changed since the last save. A session stands here by its id."""

import math
from dataclasses import dataclass, field
from itertools import islice

from controller.slots import Instant
from controller.station.chargers import Charger
from controller.station.common import Json

# Few enough that writing them does not hold the event loop up.
MOST_LEISURELY_A_SAVE, MOST_ALONG_WITH_A_SAVE = 200, 10


@dataclass
class Unsaved:
    due_at: Instant = math.inf
    session_ids: dict[int, None] = field(default_factory=dict)
    chargers: dict[Charger, None] = field(default_factory=dict)
    events: list[Json] = field(default_factory=list)
    has_prices: bool = False
    has_reductions: bool = False
    """Some of `chargers` hold less than is stored. A restart would take the stored profile for
    one that it may repeat, so it must be replaced before the difference goes to another."""
    leisurely: dict[int | Charger, Instant] = field(default_factory=dict)
    """Meters and chargers that can wait, each with its deadline, oldest first."""
    batch: list[int | Charger] = field(default_factory=list)
    """Those of them that the save under way takes along."""

    def is_due(self, now: Instant) -> bool:
        return self.due_at <= now if self.due_at < math.inf else self.is_leisurely_due(now)

    def is_leisurely_due(self, now: Instant) -> bool:
        return next(iter(self.leisurely.values()), math.inf) <= now

    def choose_batch(self, now: Instant, *, everything: bool) -> None:
        count = MOST_LEISURELY_A_SAVE if self.is_leisurely_due(now) else MOST_ALONG_WITH_A_SAVE
        self.batch = list(islice(self.leisurely, None if everything else count))

    def clear(self) -> None:
        for stored in (*self.batch, *self.session_ids, *self.chargers):
            self.leisurely.pop(stored, None)
        self.session_ids, self.chargers, self.events, self.batch = {}, {}, [], []
        self.due_at, self.has_prices, self.has_reductions = math.inf, False, False
