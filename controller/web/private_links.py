"""Each listed card's private link, and what its driver has saved there."""

import secrets
from contextlib import suppress
from dataclasses import dataclass, field, replace

from pydantic import TypeAdapter

from controller.config.model import Config, DriverConfig
from controller.controls import Controls
from controller.errors import StoreError
from controller.slots import Instant
from controller.station.records import SessionRecord, Usual
from controller.station.views import ConnectorView, SessionView

SETTING = "web.private_links"


def _new_token() -> str:
    return secrets.token_hex(16)


@dataclass(frozen=True, kw_only=True)
class Holder:
    """Whoever has a card, as far as the site can tell: by the name under which it is listed."""

    tag: str = field(repr=False)
    name: str | None
    since: Instant = 0
    """Earlier sessions of the card were somebody else's."""
    id: str = field(default_factory=lambda: secrets.token_hex(6))
    token: str = field(default_factory=_new_token, repr=False)
    usual: Usual | None = None

    def owns(self, session: SessionRecord | SessionView) -> bool:
        return (session.tag or "").upper() == self.tag and session.started_at >= self.since


_HOLDERS = TypeAdapter(list[Holder])


class PrivateLinks:
    def __init__(self, controls: Controls) -> None:
        self._controls = controls
        stored = _HOLDERS.validate_json(controls.store.setting(SETTING) or "[]")
        # A card that is no longer listed stays, so that its next holder is told from its last.
        self._holders = {holder.tag: holder for holder in stored}
        self._by_token: dict[str, Holder] = {}
        self._followed: Config | None = None
        self.tick()

    def tick(self) -> None:
        # The station raises the alarm, and the next tick tries again.
        with suppress(StoreError):
            self._follow()

    def listed(self) -> list[Holder]:
        self._follow()
        return list(self._by_token.values())

    def find(self, token: str) -> Holder | None:
        self.tick()
        return self._by_token.get(token)

    def running(self, holder: Holder) -> dict[int, ConnectorView]:
        """By the ids of their sessions."""
        placed = ((c.session, c) for c in self._controls.station.view.connectors)
        return {s.id: c for s, c in placed if s and s.authorized and holder.owns(s)}

    def renew(self, holder: Holder) -> None:
        self._save(self._holders | {holder.tag: replace(holder, token=_new_token())})

    def set_usual(self, holder: Holder, usual: Usual | None) -> None:
        self._save(self._holders | {holder.tag: replace(holder, usual=usual)})

    def _follow(self) -> None:
        site = self._controls.station.view
        if self._followed is site.config:
            return
        current = {tag: self._holder_of(tag, driver) for tag, driver in site.drivers.items()}
        # An earlier holder is shut out at once, even if their successor cannot be stored.
        self._serve({tag: each for tag, each in current.items() if each is self._holders.get(tag)})
        if (holders := self._holders | current) != self._holders:
            self._save(holders)
        self._followed = site.config

    def _holder_of(self, tag: str, driver: DriverConfig) -> Holder:
        known = self._holders.get(tag)
        if known is None:
            return Holder(tag=tag, name=driver.name)
        if known.name == driver.name:
            return known
        if known.name is None:
            return replace(known, name=driver.name)
        return Holder(tag=tag, name=driver.name, since=self._controls.station.view.now)

    def _save(self, holders: dict[str, Holder]) -> None:
        text = _HOLDERS.dump_json(list(holders.values())).decode()
        self._controls.store.set_setting(SETTING, text)
        self._holders = holders
        self._serve({t: holders[t] for t in self._controls.station.view.drivers if t in holders})

    def _serve(self, holders: dict[str, Holder]) -> None:
        self._by_token = {holder.token: holder for holder in holders.values()}
        usual = {tag: holder.usual for tag, holder in holders.items() if holder.usual}
        self._controls.station.set_usual_requests(usual)
