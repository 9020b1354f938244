"""Full garbage collections, which stop everything for 0.2 s for each 1,000 chargers.

Young garbage is collected as usual. Old garbage is rare, since a session or a connection that ends
is freed at once. So a full collection waits until memory has grown, and the site is quiet.
"""

import gc
import sys

_AT_MOST_EVERY_S = 3600
_GROWTH = 1.25
_NEVER = 2**31 - 1


class FullCollections:
    def __init__(self, now: float) -> None:
        # Modules and classes need never be looked at again.
        gc.freeze()
        gc.set_threshold(*gc.get_threshold()[:2], _NEVER)
        self._looked_at, self._blocks = now, sys.getallocatedblocks()

    def tick(self, now: float, *, is_busy: bool) -> None:
        if is_busy:
            # Python counts new objects less freed ones, and so lets a busy site's young pile up.
            gc.collect(1)
        if is_busy or now < self._looked_at + _AT_MOST_EVERY_S:
            return
        self._looked_at = now
        if sys.getallocatedblocks() > _GROWTH * self._blocks:
            gc.collect()
            self._blocks = sys.getallocatedblocks()
