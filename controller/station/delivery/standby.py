"""Which cars may have standby, and why one is not charging."""

import math
from enum import StrEnum, auto

from controller.slots import Instant
from controller.station.common import IDLE
from controller.station.control import Limiter
from controller.station.delivery.allocation import TOP_UP_KWH, Allocation
from controller.station.delivery.books import Books


class Wait(StrEnum):
    """Why a car is not charging."""

    SCHEDULED = auto()
    NO_ROOM = auto()
    ENERGY_DEAR = auto()
    NEEDS_ANSWER = auto()
    CAR_NOT_DRAWING = auto()
    DELIVERED = auto()
    CHARGER_OFFLINE = auto()
    STORAGE_FAILED = auto()
    # With these, it will get nothing unless somebody acts.
    NOT_AUTHORIZED = auto()
    NO_PROMISE = auto()
    STANDBY_OFF = auto()
    ABOVE_MAX_PRICE = auto()
    CHARGER_UNSUITABLE = auto()


def is_eligible(allocation: Allocation) -> bool:
    """It wants standby, and can safely be given some."""
    return _wants_standby(allocation) and _objection(allocation.limiter) is None


def why_waiting(books: Books, allocation: Allocation) -> Wait:
    limiter = allocation.limiter
    if allocation.wanted_kwh <= TOP_UP_KWH:
        return Wait.DELIVERED
    suspects = (
        (not limiter.charger.online, Wait.CHARGER_OFFLINE),
        (not books.journal.storage_works, Wait.STORAGE_FAILED),
        (allocation.is_past_promise and _objection(limiter), Wait.CHARGER_UNSUITABLE),
        (allocation.is_past_promise and is_dear(books, books.site.now), Wait.ENERGY_DEAR),
    )
    return next((wait for holds, wait in suspects if holds), Wait.NO_ROOM)


def review(books: Books, allocation: Allocation) -> None:
    objection = _objection(allocation.limiter) if _wants_standby(allocation) else None
    message = objection and f"its car gets no standby, because {objection}"
    books.journal.alarm("no_standby", message, allocation.connector)
    # Its time is up, or its charger can be steered again.
    if allocation.was_eligible != (is_eligible(allocation) and allocation.limiter.follows_closely):
        allocation.was_eligible = not allocation.was_eligible
        books.to_lend[allocation.connector] = None
    has_lost_standby = books.site.config.standby is None and allocation.promise is None
    if has_lost_standby and allocation.loan and allocation.connector not in books.favours:
        books.set_schedule(allocation, IDLE, is_final=True)


def _wants_standby(allocation: Allocation) -> bool:
    return allocation.is_past_promise and allocation.wanted_kwh > TOP_UP_KWH


def _objection(limiter: Limiter) -> str | None:
    if limiter.overdraw:
        return "the charger has drawn more than it was allowed"
    if limiter.refuses_default:
        return "the charger takes no default limit"
    if limiter.has_one_period and limiter.config.reserved_a < limiter.levels_a[0]:
        return (
            "the charger takes one limit at a time, which would not end if the gateway failed. "
            "Check its clock, or give it a fallback_current_a"
        )
    return None


def energy_price(books: Books, at: Instant) -> float:
    return books.prices.tariff.price(books.site.grid.index(at))


def pause_above(books: Books) -> float:
    standby = books.site.config.standby
    limit = standby.pause_above_per_kwh if standby else None
    return math.inf if limit is None else limit


def cheap_again_at(books: Books) -> Instant | None:
    """Within the longest stay."""
    grid, first = books.site.grid, books.site.grid.index(books.site.now)
    prices = books.prices.tariff.prices(first, books.site.max_stay_s // grid.slot_s + 1)
    is_cheap = prices <= pause_above(books)
    return grid.start(first + int(is_cheap.argmax())) if is_cheap.any() else None


def is_dear(books: Books, at: Instant) -> bool:
    return energy_price(books, at) > pause_above(books)
