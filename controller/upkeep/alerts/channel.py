"""One recipient of alerts: what it has been told, and when it may be told more."""

import math
from dataclasses import dataclass, field
from itertools import islice

from controller.upkeep.alerts.courier import Message
from controller.upkeep.alerts.troubles import Troubles

GROUP_S = 30
BURST, THEN_EVERY_S = 5, 900
RETRY_DELAYS_S = (60, 300, 900)
MOST_LINES = 10
_MOST_SEEN = 2000


@dataclass(frozen=True)
class Digest:
    present: Troubles
    new: Troubles
    passed: Troubles
    """They came and went between two messages."""
    over: Troubles

    def message(self, site: str) -> Message:
        parts = {"New": self.new, "Came and went": self.passed, "Over": self.over}
        sections = [_section(name, troubles) for name, troubles in parts.items() if troubles]
        if earlier := len(self.present) - len(self.new):
            sections.append(f"Still open from before: {earlier}.")
        count = len(self.present)
        state = f"{count} problem{'s' * (count > 1)}" if count else "all is well again"
        kind = "failure" if self.new else "warning" if count or self.passed else "success"
        return Message(f"chargequote {site}: {state}", "\n\n".join(sections), kind)


@dataclass
class Channel:
    url: str = field(repr=False)
    told: Troubles = field(default_factory=dict)
    """What it takes to be wrong at present."""
    not_before: float = -math.inf
    failure: str | None = None
    _seen: Troubles = field(default_factory=dict)
    _news_since: float | None = None
    _failures: int = 0
    _spent_until: float = -math.inf
    """When it has its whole burst again."""

    @property
    def service(self) -> str:
        """All of the URL that is sure to be no secret."""
        scheme, is_url, _ = self.url.partition("://")
        return scheme[:20] if is_url else "unknown"

    def note(self, troubles: Troubles) -> None:
        if len(self._seen) < _MOST_SEEN:
            self._seen |= troubles

    def due(self, present: Troubles, now: float) -> Digest | None:
        self.note({key: text for key, text in present.items() if key not in self.told})
        new = {key: text for key, text in present.items() if key not in self.told}
        over = {k: self._seen.get(k, text) for k, text in self.told.items() if k not in present}
        passed = {k: t for k, t in self._seen.items() if k not in present and k not in self.told}
        if not (new or over or passed):
            self._seen, self._news_since = {}, None
            return None
        if self._news_since is None:
            self._news_since = now
        rested_at = self._spent_until - (BURST - 1) * THEN_EVERY_S
        if now < max(self._news_since + GROUP_S, rested_at, self.not_before):
            return None
        return Digest(present, new, passed, over)

    def note_outcome(self, digest: Digest, failure: str | None, now: float) -> None:
        self.failure = failure
        if failure:
            self.not_before = now + RETRY_DELAYS_S[min(self._failures, len(RETRY_DELAYS_S) - 1)]
            self._failures += 1
            return
        for key in (*digest.new, *digest.passed, *digest.over):
            self._seen.pop(key, None)
        self.told, self._news_since, self._failures = digest.present, None, 0
        self._spent_until = max(self._spent_until, now) + THEN_EVERY_S


def _section(name: str, troubles: Troubles) -> str:
    lines = [f"- {text}." for text in islice(troubles.values(), MOST_LINES)]
    more = [f"- And {len(troubles) - MOST_LINES} more."] if len(troubles) > MOST_LINES else []
    return "\n".join([f"{name}:", *lines, *more])
