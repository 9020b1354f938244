"""Looking for trouble every few seconds, and handing what is due to the courier."""

import asyncio
import hashlib
import json
import math
from collections import deque
from typing import Any, NamedTuple

import structlog

from controller.errors import CommandError, StoreError
from controller.slots import Instant
from controller.station import Effects
from controller.upkeep.alerts import courier, troubles
from controller.upkeep.alerts.channel import Channel, Digest
from controller.upkeep.alerts.courier import Message
from controller.upkeep.host import Host, log_action

LOOK_EVERY_S = 5
# After a restart, chargers need a while to come back and to raise their alarms again.
SETTLING_S = 120
MOST_REMEMBERED = 20
_SETTING = "alerts_told"

log = structlog.get_logger()


class Sent(NamedTuple):
    time: Instant
    service: str
    message: Message
    failure: str | None


class Alerts:
    def __init__(self, host: Host) -> None:
        self.channels: list[Channel] = []
        self.history: deque[Sent] = deque(maxlen=MOST_REMEMBERED)
        self._host = host
        self._offline_since: dict[str, float] = {}
        self._looked_at = -math.inf
        self._sending: asyncio.Task[None] | None = None
        self._is_testing = False
        self._follow_configuration()
        told = json.loads(host.store.setting(_SETTING) or "{}") if self.channels else {}
        for channel in self.channels:
            channel.told = told.get(_digest(channel), {})
            if channel.told:
                channel.not_before = host.monotonic() + SETTLING_S

    def note(self, effects: Effects) -> None:
        if effects.reconfigured:
            self._follow_configuration()
        for channel in self.channels:
            for event in effects.events:
                channel.note(troubles.in_event(event))

    def tick(self) -> None:
        now = self._host.monotonic()
        if not self.channels or now < self._looked_at + LOOK_EVERY_S:
            return
        self._looked_at, present = now, self.present()
        due = [(c, digest) for c in self.channels if (digest := c.due(present, now))]
        if due and not self.running_tasks():
            self._sending = self._host.spawn(self._send(due))

    def present(self) -> troubles.Troubles:
        site, now, since = self._host.station.view, self._host.monotonic(), self._offline_since
        away = (name for name, c in site.chargers.items() if not (c.online or c.config.blocked))
        self._offline_since = since = {name: since.get(name, now) for name in away}
        told = {key for channel in self.channels for key in channel.told}
        earliest = now - site.config.alerts.offline_minutes * 60
        long_offline = [n for n in since if since[n] <= earliest or troubles.offline_key(n) in told]
        return troubles.at_present(site, long_offline)

    async def test(self) -> list[Sent]:
        if not self.channels:
            raise CommandError("the configuration has no alerts.urls")
        if self._is_testing:
            raise CommandError("a test message is on its way already")
        log_action("test alerts")
        title = f"chargequote {self._host.station.view.config.site.id}: test"
        message = Message(title, "This is a test. Alerts from this site reach you here.", "info")
        self._is_testing = True
        try:
            results = []
            for channel in self.channels:
                results.append(await self._deliver(channel, message))
                channel.failure = results[-1].failure
        finally:
            self._is_testing = False
        self._raise_alarm()
        return results

    def running_tasks(self) -> set[asyncio.Task[Any]]:
        return {self._sending} if self._sending and not self._sending.done() else set()

    async def stop(self) -> None:
        for task in self.running_tasks():
            task.cancel()
            await asyncio.wait([task])

    def _follow_configuration(self) -> None:
        known, urls = {c.url: c for c in self.channels}, self._host.station.view.config.alerts.urls
        wanted = dict.fromkeys(url.get_secret_value().strip() for url in urls)
        self.channels = [known.get(url) or Channel(url) for url in wanted]
        if known:
            self._raise_alarm()

    async def _send(self, due: list[tuple[Channel, Digest]]) -> None:
        host = self._host
        for channel, digest in due:
            sent = await self._deliver(channel, digest.message(host.station.view.config.site.id))
            channel.note_outcome(digest, sent.failure, host.monotonic())
        self._raise_alarm()
        try:
            host.store.set_setting(
                _SETTING, json.dumps({_digest(c): c.told for c in self.channels})
            )
        except StoreError as error:
            log.warning("alerts may be repeated after a restart", error=str(error))

    async def _deliver(self, channel: Channel, message: Message) -> Sent:
        failure = await courier.send(channel.url, message)
        if failure:
            log.warning("alert not sent", service=channel.service, why=failure)
        else:
            log.info("alert sent", service=channel.service, title=message.title)
        self.history.appendleft(sent := Sent(self._host.now(), channel.service, message, failure))
        return sent

    def _raise_alarm(self) -> None:
        failed = (
            f"alerts.urls[{number}] ({channel.service}) gets no alerts: {channel.failure}"
            for number, channel in enumerate(self.channels, start=1)
            if channel.failure
        )
        self._host.station.alarm(troubles.ALARM, "; ".join(failed) or None)


def _digest(channel: Channel) -> str:
    return hashlib.sha256(channel.url.encode()).hexdigest()[:16]
