"""The fuse needs readings more often than a back end may want them."""

import math
from datetime import tzinfo

from ocpp_adapter import coerce
from ocpp_adapter.frames import Payload
from ocpp_adapter.relay import settings
from ocpp_adapter.relay.leg import Leg

_MAX_CONNECTORS = 64


class Thinning:
    """For plain readings of a 1.6 transaction. In 2.0.1, a gap would show as a lost message."""

    def __init__(self, leg: Leg, zone: tzinfo) -> None:
        self._leg, self._zone = leg, zone
        self._passed: dict[int, tuple[int, float]] = {}
        """By connector: the transaction, and the time of its last reading that went on."""

    def drops(self, payload: Payload) -> bool:
        leg = self._leg
        wanted_s = coerce.integer(leg.memory.now.settings.get(settings.METER))
        ours_s = leg.account.meter_interval_s
        if wanted_s is None or ours_s is None or 0 < wanted_s <= ours_s:
            return False
        connector, transaction = (
            coerce.count(payload.get(name)) for name in ("connectorId", "transactionId")
        )
        entries = coerce.tables(payload.get("meterValue"))
        at = coerce.timestamp(entries[-1].get("timestamp"), self._zone) if entries else None
        if not (connector and transaction and at) or connector > _MAX_CONNECTORS:
            return False
        was_wanted, leg.wants_reading = leg.wants_reading, False
        last, last_at = self._passed.get(connector, (0, 0.0))
        # A reading may come in several messages with one time. An interval of 0 means none.
        is_early = 0 < at - last_at < (wanted_s or math.inf) - ours_s / 2
        if last == transaction and is_early and not was_wanted:
            return True
        self._passed[connector] = (transaction, at)
        return False
