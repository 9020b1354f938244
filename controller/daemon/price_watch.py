"""Keeping the station's prices in step with file and feed, and raising the alarm without them."""

import asyncio
from dataclasses import dataclass

import structlog

from controller.config.model import Config
from controller.daemon.feed_watch import FeedWatch
from controller.daemon.host import Host
from controller.errors import InputError
from controller.tariffs.gaps import LOOKAHEAD_S, gap_warning
from controller.tariffs.price_file import FileVersion, PriceFile, file_version, read_price_file
from controller.tariffs.tariff import overlaid
from controller.textfile import ends_mid_line

# A file that could not be read may become readable with no change to it.
RETRY_S = 60

log = structlog.get_logger()


@dataclass(frozen=True)
class _Reading:
    version: FileVersion
    file: PriceFile
    ends_mid_line: bool = False
    problem: str | None = None


class PriceWatch:
    """It reads the file once when it is made, so that no quote comes before the prices."""

    def __init__(self, host: Host) -> None:
        self._host = host
        self._reading: asyncio.Task[None] | None = None
        self._checked: object = None
        config = host.station.view.config
        self._seen = file_version(config)
        self._last = self._good = _read(config, self._seen)
        self._read_at = host.now()
        self._feed = FeedWatch(host, config, self._take_fetched)
        if self._feed.rows:
            self._load()
        self._take(self._last)

    def tick(self) -> None:
        config = self._host.station.view.config
        seen, self._seen = self._seen, file_version(config)
        retries = self._last.problem and abs(self._host.now() - self._read_at) >= RETRY_S
        # A file that has changed since the last tick may still be being written.
        if not self._reading and seen == self._seen and (seen != self._last.version or retries):
            self._reading = self._host.spawn(self._read_again(config, seen))
        self._feed.follow(config)
        self._feed.tick()
        self._look_ahead()

    def running_tasks(self) -> set[asyncio.Task[None]]:
        return {task for task in (self._reading, self._feed.fetching) if task}

    async def stop(self) -> None:
        """A slow publisher must not hold up the daemon's end."""
        if fetching := self._feed.fetching:
            self._feed.cancel()
            await asyncio.wait([fetching])

    async def _read_again(self, config: Config, version: FileVersion) -> None:
        try:
            reading = await asyncio.to_thread(_read, config, version)
        finally:
            self._reading = None
        if version == file_version(self._host.station.view.config):
            self._take(reading)

    def _take(self, reading: _Reading) -> None:
        host, file = self._host, reading.file
        if self._is_cut_off(reading):
            problem = f"{reading.version.path}: it stops in the middle of a line. Write it again."
            reading = _Reading(reading.version, file, problem=problem)
        if reading.problem != self._last.problem:
            host.station.alarm("price_file", None)
        self._last, self._read_at = reading, host.now()
        if reading.problem:
            kept = "The last good prices stay" if self._good.file.rows else "The periods apply"
            host.station.alarm("price_file", f"{reading.problem} {kept} until then.")
        elif file.rows or self._good.file.rows:
            self._good = reading
            self._load()
            log.info("read energy prices", file=str(reading.version.path), read=file.summary)
            for warning in file.warnings:
                log.warning("doubtful energy prices", reason=warning)
        self._look_ahead()
        host.commit()

    def _take_fetched(self) -> None:
        self._load()
        self._look_ahead()
        self._host.commit()

    def _load(self) -> None:
        rows = overlaid(self._good.file.rows, self._feed.rows)
        self._host.station.load_prices(self._host.now(), rows)

    def _is_cut_off(self, new: _Reading) -> bool:
        """Its last price may have lost digits, which only its missing line end shows."""
        old = self._good
        is_same_file = new.version.path == old.version.path and new.file.rows and old.file.rows
        if not is_same_file or old.ends_mid_line or not new.ends_mid_line:
            return False
        return new.file.rows[-1].end < old.file.rows[-1].end

    def _look_ahead(self) -> None:
        site = self._host.station.view
        slot = site.grid.index(site.now)
        is_dynamic = bool(site.config.tariff.file or site.pushed_prices or self._feed.rows)
        # Unchanged sequences are the same objects, which tuples compare at once.
        if self._checked == (state := (slot, is_dynamic, site.loaded_prices, site.pushed_prices)):
            return
        self._checked = state
        until = site.grid.start(slot) + min(LOOKAHEAD_S, site.max_stay_s)
        gaps = site.price_gaps(until) if is_dynamic else []
        was_raised = ("price_gap", None, None) in site.alarms
        self._host.station.alarm("price_gap", gap_warning(gaps, site.config.site.zone))
        if was_raised != bool(gaps):
            self._host.commit()


def _read(config: Config, version: FileVersion) -> _Reading:
    try:
        file = read_price_file(config)
    except InputError as error:
        return _Reading(version, PriceFile(), problem=str(error))
    except Exception as error:
        # Whatever a file does to a parser, the daemon has a fuse to guard.
        log.exception("the price file's reader failed")
        problem = f"{version.path}: cannot read it ({type(error).__name__}). Export it again."
        return _Reading(version, PriceFile(), problem=problem)
    return _Reading(version, file, bool(version.path and ends_mid_line(version.path)))
