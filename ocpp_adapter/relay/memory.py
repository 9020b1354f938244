"""What the relay remembers of one charger, beside its messages."""

from contextlib import suppress
from typing import Any

from pydantic import BaseModel, Field

from ocpp_adapter.events import CapSteps, NotStoredError
from ocpp_adapter.relay.records import Shelf


class Cap(BaseModel, frozen=True):
    """One of the back end's profiles."""

    id: int
    level: int
    steps: CapSteps


class Memory(BaseModel, frozen=True):
    boot: tuple[str, str] | None = None
    """Its last one: the version, and the payload."""
    accepted_at: str | None = None
    """The address that has accepted that boot."""
    passwords: tuple[str, ...] = Field(default=(), repr=False)
    """That the back end has set, newest first."""
    passwords_replace: str | None = Field(default=None, repr=False)
    """A digest of the configured login. They hold until the operator changes that."""
    settings: dict[str, str] = {}
    """As the back end has set them, where the charger has another value."""
    caps: tuple[Cap, ...] = ()


class Remembered:
    def __init__(self, shelf: Shelf, charger: str) -> None:
        self._shelf, self._charger = shelf, charger
        text = shelf.memory(charger)
        self.now = Memory.model_validate_json(text) if text else Memory()

    def change(self, **values: Any) -> None:
        """For what is then confirmed. Raises NotStoredError, with nothing changed."""
        changed = self.now.model_copy(update=values)
        self._shelf.set_memory(self._charger, changed.model_dump_json(), must_last=True)
        self.now = changed

    def change_anyway(self, **values: Any) -> None:
        """For what must hold from now on, also if it cannot be stored."""
        self.now = self.now.model_copy(update=values)
        with suppress(NotStoredError):
            self._shelf.set_memory(self._charger, self.now.model_dump_json(), must_last=False)
