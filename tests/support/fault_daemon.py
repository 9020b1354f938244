"""The parent's side of `stepped_daemon`."""

import asyncio
import signal
import sys
from pathlib import Path

from tests.support.brokers import PATIENCE_S

_LAST_WORDS_S = 0.2


class Daemon:
    def __init__(self, path):
        self._path, self._process, self.kills = path, None, 0

    @property
    def is_up(self):
        return self._process is not None

    async def start(self, now):
        self._process = await asyncio.create_subprocess_exec(
            *(sys.executable, "-m", "tests.support.stepped_daemon", self._path, str(now)),
            cwd=Path(__file__).parents[2],
            stdin=asyncio.subprocess.PIPE,
            stdout=asyncio.subprocess.PIPE,
        )
        await self.order()

    async def order(self, line="idle"):
        if self._process is None:
            return
        self._process.stdin.write(f"{line}\n".encode())
        try:
            answer = await asyncio.wait_for(self._process.stdout.readline(), PATIENCE_S)
        except TimeoutError:
            self._process.send_signal(signal.SIGUSR1)
            await asyncio.sleep(_LAST_WORDS_S)
            raise
        if not answer:
            assert await self._process.wait() == -signal.SIGKILL, "the daemon crashed by itself"
            self._process, self.kills = None, self.kills + 1

    async def answering(self, exchange):
        """Its result, or TimeoutError soon after the daemon has died in the middle of it."""
        work, death = asyncio.create_task(exchange), asyncio.create_task(self._death())
        await asyncio.wait([work, death], return_when=asyncio.FIRST_COMPLETED)
        death.cancel()
        return await asyncio.wait_for(work, _LAST_WORDS_S)

    async def _death(self):
        if self._process:
            await self._process.wait()

    async def stop(self):
        if self._process:
            self._process.stdin.close()
            await self._process.wait()
        self._process = None
