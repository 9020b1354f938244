"""The grid operator's contact, from the messages of the device that it is wired to."""

from typing import Any

from controller.config.dimming import DimmingConfig
from controller.errors import CommandError
from controller.mqtt.meter import ABSENT, decode, is_change_notice, look_up

_CLOSED, _OPEN = ("1", "true", "on", "closed"), ("0", "false", "off", "open")
_ONLINE = ("1", "true", "online")


class ContactTopics:
    def __init__(self, config: DimmingConfig) -> None:
        self.topics = [topic for topic in (config.online_topic, config.topic) if topic]
        self._config = config
        self._is_closed: bool | None = None
        self._is_online = True

    def take(self, topic: str, payload: bytes) -> bool | None:
        """Whether it is closed, or None for no news. Raises CommandError if it cannot be told."""
        if topic == self._config.online_topic:
            self._is_online = _word(payload.decode(errors="replace")) in _ONLINE
        else:
            earlier, self._is_closed = self._is_closed, None
            document = decode(payload)
            value = look_up(document, self._config.field or "")
            if value is ABSENT and is_change_notice(document):
                self._is_closed = earlier
                return None
            self._is_closed = self._position(value)
        if not self._is_online:
            raise CommandError(f"{self._config.online_topic} says that its device is offline")
        return self._is_closed

    def _position(self, value: Any) -> bool:
        if value is ABSENT:
            raise CommandError(f'its message has no field "{self._config.field}"')
        if isinstance(value, dict | list):
            raise CommandError("its message is JSON; set building.dimming.field to the state in it")
        if _word(value) not in (*_CLOSED, *_OPEN):
            raise CommandError(f"its message is none of {', '.join((*_CLOSED, *_OPEN))}")
        return _word(value) in _CLOSED


def _word(value: object) -> str:
    return str(value).strip().lower().removesuffix(".0")
