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
from controller.upkeep.host import log_action
from ocpp_adapter.masking import masked_tag

SETTING = "web.private_links"


def _new_token() -> str:
    return secrets.token_hex(16)


@dataclass(frozen=True)
class Renaming:
    """It may be a correction, or the card may have changed hands. Only the operator knows."""

    former_name: str
    at: Instant


@dataclass(frozen=True, kw_only=True)
class Holder:
    """Whoever has a card."""

    tag: str = field(repr=False)
    name: str | None
    since: Instant = 0
    """Earlier sessions of the card were somebody else's."""
    id: str = field(default_factory=lambda: secrets.token_hex(6))
    token: str = field(default_factory=_new_token, repr=False)
    usual: Usual | None = None
    renaming: Renaming | None = None
    """While it is open, the link is paused: whoever has it may no longer have the card."""
    is_listed: bool = True

    def owns(self, session: SessionRecord | SessionView) -> bool:
        return (session.tag or "").upper() == self.tag and session.started_at >= self.since


_HOLDERS = TypeAdapter(list[Holder])


class PrivateLinks:
    def __init__(self, controls: Controls) -> None:
        self._controls = controls
        stored = _HOLDERS.validate_json(controls.store.setting(SETTING) or "[]")
        # A card that is no longer listed stays, so that its next holder is told from its last.
        self._holders = {holder.tag: holder for holder in stored}
        self._stored = self._holders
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
        holder = self._by_token.get(token)
        return None if holder is None or holder.renaming else holder

    def running(self, holder: Holder) -> dict[int, ConnectorView]:
        """By the ids of their sessions."""
        placed = ((c.session, c) for c in self._controls.station.view.connectors)
        return {s.id: c for s, c in placed if s and s.authorized and holder.owns(s)}

    def renew(self, holder: Holder) -> None:
        self._save(self._holders | {holder.tag: replace(holder, token=_new_token())})

    def say_who_holds(self, holder: Holder, *, is_new: bool) -> None:
        """A new holder has had the card since it was renamed, or else has it from now on."""
        if is_new:
            since = holder.renaming.at if holder.renaming else self._controls.station.view.now
            holder = Holder(tag=holder.tag, name=holder.name, since=since, id=holder.id)
        self._save(self._holders | {holder.tag: replace(holder, renaming=None)})
        log_action(
            "hand a card over" if is_new else "keep a card's holder", tag=masked_tag(holder.tag)
        )

    def set_usual(self, holder: Holder, usual: Usual | None) -> None:
        self._save(self._holders | {holder.tag: replace(holder, usual=usual)})

    def _follow(self) -> None:
        site = self._controls.station.view
        if self._followed is site.config:
            return
        # Noted even if it cannot be stored, so that a removal is never taken for a renaming.
        self._holders = {
            tag: each if tag in site.drivers else replace(each, is_listed=False)
            for tag, each in self._holders.items()
        }
        # A removed card's link ends at once, even if its successor cannot be stored.
        self._serve(self._holders)
        current = {tag: self._holder_of(tag, driver) for tag, driver in site.drivers.items()}
        if (holders := self._holders | current) != self._stored:
            self._save(holders)
        self._followed = site.config

    def _holder_of(self, tag: str, driver: DriverConfig) -> Holder:
        known, now = self._holders.get(tag), self._controls.station.view.now
        if known is None:
            return Holder(tag=tag, name=driver.name)
        if not known.is_listed:
            if known.renaming or known.name not in (None, driver.name):
                return Holder(tag=tag, name=driver.name, since=now)
            return replace(known, name=driver.name, token=_new_token(), is_listed=True)
        if known.name == driver.name:
            return known
        renaming = known.renaming or (Renaming(known.name, now) if known.name else None)
        is_undone = renaming is not None and renaming.former_name == driver.name
        return replace(known, name=driver.name, renaming=None if is_undone else renaming)

    def _save(self, holders: dict[str, Holder]) -> None:
        text = _HOLDERS.dump_json(list(holders.values())).decode()
        self._controls.store.set_setting(SETTING, text)
        self._holders = self._stored = holders
        self._serve(holders)

    def _serve(self, holders: dict[str, Holder]) -> None:
        listed = (holders.get(tag) for tag in self._controls.station.view.drivers)
        self._by_token = {each.token: each for each in listed if each and each.is_listed}
        usual = {each.tag: each.usual for each in self._by_token.values() if each.usual}
        self._controls.station.set_usual_requests(usual)
