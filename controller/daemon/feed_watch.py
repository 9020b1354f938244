"""Fetching `tariff.feed` when prices are due, keeping them, and raising the alarm in time."""

import asyncio
from collections.abc import Callable
from typing import TYPE_CHECKING

import structlog

from controller.config.feed import FeedConfig
from controller.config.model import Config
from controller.daemon.host import Host
from controller.errors import StoreError
from controller.feeds import schedule
from controller.feeds.failure import FeedError
from controller.feeds.kept import SETTING, Kept, at_the_site
from controller.feeds.schedule import Pause
from controller.feeds.sources import SOURCES
from controller.slots import iso
from controller.tariffs import PriceRow
from controller.tariffs.gaps import LOOKAHEAD_S

if TYPE_CHECKING:
    from controller.feeds.client import FeedClient

# Auctions are often a little late, and that should wake nobody.
_OVERDUE_S = 3 * 3600

log = structlog.get_logger()


class FeedWatch:
    def __init__(self, host: Host, config: Config, on_prices: Callable[[], None]) -> None:
        self.rows: list[PriceRow] = []
        """With factor and surcharge."""
        self.fetching: asyncio.Task[None] | None = None
        self._host, self._config, self._on_prices = host, config, on_prices
        self._kept = Kept(series="")
        self._client: FeedClient | None = None
        self._failure: FeedError | None = None
        self._failures, self._back_off = 0, Pause()
        self._alarm: str | None = None
        self._start_over()

    def follow(self, config: Config) -> None:
        before, self._config = self._config, config
        if before.tariff.feed != config.tariff.feed:
            self._start_over()
        if before.tariff != config.tariff:
            self._note_rows()

    def tick(self) -> None:
        feed, now = self._config.tariff.feed, self._host.now()
        if feed is None or self.fetching:
            return
        pause = self._kept.pause
        if not self._lacks_prices(feed):
            self._failure, self._failures = None, 0
        elif not pause.holds(now) and not self._back_off.holds(now):
            self.fetching = self._host.spawn(self._fetch(feed))
            return
        elif not self._failure and pause.seconds > SOURCES[feed.source].spacing_s:
            end = iso(pause.since + pause.seconds, self._config.site.zone)
            self._failure = FeedError(f"it has asked not to be called before {end}")
        self._judge(feed)

    def cancel(self) -> None:
        if self.fetching:
            self.fetching.cancel()
        self.fetching = None

    def _start_over(self) -> None:
        self.cancel()
        self._failure, self._failures, self._back_off = None, 0, Pause()
        self._set_alarm(None)
        feed = self._config.tariff.feed
        self._kept = Kept.restored(self._stored() if feed else None, self._config)
        self.rows = at_the_site(self._kept.rows, self._config)
        if feed and self._client is None:
            from controller.feeds.client import FeedClient

            self._client = FeedClient()

    async def _fetch(self, feed: FeedConfig) -> None:
        assert self._client
        source, now, zone = SOURCES[feed.source], self._host.now, self._config.site.zone
        # Stored first, so that even a daemon that restarts in a loop keeps the publisher's pace.
        self._pause(source.spacing_s)
        try:
            rows = await self._client.fetch(self._config, feed, now())
            self._keep(self._kept.with_rows(rows, now()))
            self._note_rows()
            if self._lacks_prices(feed):
                gap = schedule.covered_until(self.rows, now())
                raise FeedError(f"it has no prices from {iso(gap, zone)}")
        except FeedError as error:
            self._failure, self._failures = error, self._failures + 1
            self._back_off = Pause(now(), schedule.back_off_s(self._failures))
            if error.wait_s:
                self._pause(error.wait_s)
            again = iso(now() + max(self._back_off.seconds, error.wait_s), zone)
            log.warning("no new energy prices", feed=source.name, cause=str(error), retry_at=again)
        else:
            self._failure, self._failures = None, 0
            log.info("fetched energy prices", feed=source.name, until=iso(rows[-1].end, zone))
        self.fetching = None
        self._judge(feed)

    def _lacks_prices(self, feed: FeedConfig) -> bool:
        now = self._host.now()
        wanted = schedule.wanted_until(now, SOURCES[feed.source], self._config.site.id)
        return schedule.covered_until(self.rows, now) < wanted

    def _judge(self, feed: FeedConfig) -> None:
        if (failure := self._failure) is None:
            self._set_alarm(None)
            return
        source, site, now = SOURCES[feed.source], self._config.site, self._host.now()
        until = schedule.covered_until(self.rows, now)
        is_overdue = now >= schedule.due_at(now, source, site.id) + _OVERDUE_S
        if not self._alarm and (failure.is_lasting or is_overdue or until <= now + LOOKAHEAD_S):
            left = f"Its prices last until {iso(until, site.zone)}"
            left = left if until > now else "It has no price for the present"
            self._set_alarm(f"{source.name}: {failure}. {left}.")

    def _set_alarm(self, message: str | None) -> None:
        if message != self._alarm:
            self._alarm = message
            self._host.station.alarm("price_feed", message)
            self._host.commit()

    def _note_rows(self) -> None:
        self.rows = at_the_site(self._kept.rows, self._config)
        self._on_prices()

    def _pause(self, seconds: float) -> None:
        self._keep(self._kept.model_copy(update={"pause": Pause(self._host.now(), seconds)}))

    def _keep(self, kept: Kept) -> None:
        self._kept = kept
        try:
            self._host.store.set_setting(SETTING, kept.model_dump_json())
        except StoreError as error:
            log.warning("the feed's prices will not outlast a restart", cause=str(error))

    def _stored(self) -> str | None:
        try:
            return self._host.store.setting(SETTING)
        except StoreError as error:
            log.warning("the feed's stored prices cannot be read", cause=str(error))
            return None
