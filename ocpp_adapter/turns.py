"""Taking turns, so that a thousand chargers at once do not stall the event loop."""

import asyncio
from collections import deque
from collections.abc import Callable

import structlog

JOBS_A_TURN = 16
_TURNS_A_LULL = 8

log = structlog.get_logger()


class Turns:
    """Runs jobs in order, and lets the event loop go round after every few."""

    def __init__(self) -> None:
        self._left = JOBS_A_TURN
        self._waiting: deque[Callable[[], object]] = deque()
        self._patient: deque[Callable[[], object]] = deque()
        self._count = 0

    @property
    def is_busy(self) -> bool:
        return bool(self._waiting)

    def run(self, job: Callable[[], object]) -> None:
        """At once, if there is no queue."""
        if self._left and not self._waiting:
            self._spend()
            job()
        else:
            self._waiting.append(job)

    async def wait(self) -> None:
        """For a job that is the rest of a coroutine."""
        await _turn_from(self.run)

    async def wait_for_lull(self) -> None:
        """For questions that must not hold limits up. If no lull comes, a few go all the same."""
        if self._waiting or self._patient:
            await _turn_from(self._patient.append)

    def _spend(self) -> None:
        self._left -= 1
        if not self._left:
            asyncio.get_running_loop().call_soon(self._next_turn)

    def _next_turn(self) -> None:
        self._left = JOBS_A_TURN
        self._count += 1
        if self._patient and self._count % _TURNS_A_LULL == 0:
            self._waiting.append(self._patient.popleft())
        while self._left and (queue := self._waiting or self._patient):
            self._spend()
            try:
                queue.popleft()()
            except Exception:
                # The queue must go on, whatever became of one charger.
                log.exception("a job failed")


def _turn_from(enqueue: Callable[[Callable[[], object]], None]) -> asyncio.Future[None]:
    turn: asyncio.Future[None] = asyncio.get_running_loop().create_future()
    enqueue(lambda: None if turn.cancelled() else turn.set_result(None))
    return turn
