"""Which tags may start a session."""

from dataclasses import dataclass, field, replace

from controller.slots import Instant
from controller.station.chargers import Charger, Connector
from controller.station.common import Site

REMOTE_TAG_LASTS_S = 300


@dataclass(frozen=True)
class _Grant:
    """Leave for a tag that the site does not know, given with a remote start."""

    tag: str = field(repr=False)
    until: Instant
    owner: str | None = field(default=None, repr=False)


@dataclass
class Access:
    site: Site
    _grants: dict[Connector, _Grant] = field(default_factory=dict)
    _tapped_at: dict[Charger, Instant] = field(default_factory=dict)
    _judged: dict[Charger, dict[str, bool]] = field(default_factory=dict, repr=False)
    """A back end's last verdicts, by tag."""

    @property
    def is_open_to_all(self) -> bool:
        """With a back end, whether a charger asks for a tag at all is that one's business."""
        return self.site.config.ocpp.unknown_tags == "accept" or bool(self.site.config.backend)

    def note_verdict(self, charger: Charger, tag: str, *, accepted: bool) -> None:
        others = [item for item in self._judged.get(charger, {}).items() if item[0] != tag.upper()]
        self._judged[charger] = dict(others[-len(charger.connectors) :]) | {tag.upper(): accepted}

    def admits(self, charger: Charger, tag: str) -> bool:
        driver = self.site.drivers.get(tag.upper())
        if self.site.config.backend and not (driver and driver.blocked):
            return self._judged.get(charger, {}).get(tag.upper(), False)
        if driver:
            return not driver.blocked
        is_granted = any(self._grant(connector, tag) for connector in charger.connectors)
        return self.is_open_to_all or is_granted

    def valid_until(self, charger: Charger, tag: str) -> Instant | None:
        """How long a charger may remember that the tag was admitted. None is for good."""
        if self.is_open_to_all or tag.upper() in self.site.drivers:
            return None
        grants = filter(None, (self._grant(connector, tag) for connector in charger.connectors))
        return max((grant.until for grant in grants), default=self.site.now)

    def grant(self, connector: Connector, tag: str, owner: str | None) -> None:
        self._grants[connector] = _Grant(tag, self.site.now + REMOTE_TAG_LASTS_S, owner)

    def note_tap(self, charger: Charger) -> None:
        """A tag was admitted, so a transaction should follow."""
        self._tapped_at[charger] = self.site.now

    def is_tapped(self, charger: Charger) -> bool:
        return self.site.now < self._tapped_at.get(charger, 0) + REMOTE_TAG_LASTS_S

    def forget_tap(self, charger: Charger) -> None:
        self._tapped_at.pop(charger, None)

    def take_owner(self, connector: Connector, tag: str | None) -> str | None:
        """Who had this tag started here. It is given out once."""
        grant = self._grant(connector, tag) if tag else None
        if grant is None or grant.owner is None:
            return None
        self._grants[connector] = replace(grant, owner=None)
        return grant.owner

    def _grant(self, connector: Connector, tag: str) -> _Grant | None:
        grant = self._grants.get(connector)
        holds = grant and tag.upper() == grant.tag.upper() and self.site.now <= grant.until
        return grant if holds else None
