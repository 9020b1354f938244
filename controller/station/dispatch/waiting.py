"""A connector with a car and no transaction, whose charger may be waiting for current."""

from controller.station.chargers import Connector
from controller.station.dispatch.rooms import Rooms
from ocpp_adapter.events import Status

# Most chargers open their transaction within moments.
_USUAL_START_S = 5
_ALARM_AFTER_S = 120
_RETRY_S = 30
_PLUG_LASTS_S = 300
_NO_START = "has a car and reports no transaction, though current is on offer"
_NO_ROOM = "has a car that may wait for current before it starts, and none can be spared"
_UNKNOWN = "says that a car is charging, and names no transaction that could be served"


def review(rooms: Rooms, connector: Connector) -> None:
    charger, status, now = connector.charger, connector.status, rooms.site.now
    if not charger.ready:
        return
    limiter = rooms.control.limiter(connector)
    is_tapped = status is Status.OCCUPIED and rooms.sessions.access.is_tapped(charger)
    # Such a charger may have taken a card from its cache, without asking.
    is_new = status is Status.OCCUPIED and now < connector.status_since + _PLUG_LASTS_S
    is_due = status.is_under_way or is_tapped
    if not (is_due or (is_new and charger.starts_on_energy)):
        stop(rooms, connector)
        return
    had_waited = limiter.waiting_since is not None
    since = rooms.control.note_waiting(limiter)
    offer_at = since + (0 if charger.starts_on_energy else _USUAL_START_S)
    if now < offer_at:
        rooms.agenda.wake(connector, offer_at)
        return
    if had_waited and status.is_under_way:
        rooms.control.ask_once(limiter)
    is_offered = status is Status.CHARGING or rooms.control.offer_start(limiter)
    if is_tapped and not is_offered:
        rooms.sessions.access.note_tap(charger)  # Its turn is still to come.
    if is_due and now >= since + _ALARM_AFTER_S:
        message = _UNKNOWN if status is Status.CHARGING else _NO_START if is_offered else _NO_ROOM
        rooms.journal.alarm("no_transaction", message, connector)
    rooms.agenda.wake(connector, now + _RETRY_S)


def stop(rooms: Rooms, connector: Connector) -> None:
    limiter = rooms.control.limiter(connector)
    if limiter.waiting_since is not None:
        rooms.control.end_waiting(limiter)
        rooms.journal.alarm("no_transaction", None, connector)
