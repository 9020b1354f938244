"""Taking turns, so that a thousand chargers at once do not stall the event loop."""

import asyncio
from collections import deque
from collections.abc import Callable

import structlog

JOBS_A_TURN = 16

log = structlog.get_logger()


class Turns:
    """Runs jobs in order, and lets the event loop go round after every few."""

    def __init__(self) -> None:
        self._left = JOBS_A_TURN
        self._waiting: deque[Callable[[], object]] = deque()

    def run(self, job: Callable[[], object]) -> None:
        """At once, if there is no queue."""
        if self._left and not self._waiting:
            self._spend()
            job()
        else:
            self._waiting.append(job)

    async def wait(self) -> None:
        """For a job that is the rest of a coroutine."""
        turn: asyncio.Future[None] = asyncio.get_running_loop().create_future()
        self.run(lambda: None if turn.cancelled() else turn.set_result(None))
        await turn

    def _spend(self) -> None:
        self._left -= 1
        if not self._left:
            asyncio.get_running_loop().call_soon(self._next_turn)

    def _next_turn(self) -> None:
        self._left = JOBS_A_TURN
        while self._left and self._waiting:
            self._spend()
            try:
                self._waiting.popleft()()
            except Exception:
                # The queue must go on, whatever became of one charger.
                log.exception("a job failed")
