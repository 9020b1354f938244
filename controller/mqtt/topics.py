"""Topic names. An id is always one level, whatever it holds."""

from dataclasses import dataclass
from urllib.parse import unquote

from controller.station.views import ConnectorView

Place = tuple[str, int]
"""A charger's id and a connector's number."""

_ESCAPES = str.maketrans({character: f"%{ord(character):02X}" for character in "%/+#"})


@dataclass(frozen=True)
class CommandTopic:
    name: str
    charger: str | None = None
    connector: int = 0


def place_of(connector: ConnectorView) -> Place:
    return connector.config.id, connector.number


class Topics:
    def __init__(self, site_id: str) -> None:
        self._root = f"chargequote/{site_id.translate(_ESCAPES)}"

    def __getitem__(self, name: str) -> str:
        return f"{self._root}/{name}"

    def charger(self, charger: str, name: str) -> str:
        return self[f"chargers/{charger.translate(_ESCAPES)}/{name}"]

    def connector(self, charger: str, number: int, name: str) -> str:
        return self[f"chargers/{charger.translate(_ESCAPES)}/{number}/{name}"]

    @property
    def command_filters(self) -> list[str]:
        return [self["+/set"], self["chargers/+/+/+/set"]]

    @property
    def state_filter(self) -> str:
        return self["chargers/+/+/state"]

    def is_command(self, topic: str) -> bool:
        return topic.endswith("/set") and topic.startswith(self[""])

    def command(self, topic: str) -> CommandTopic:
        """For a topic that matches one of `command_filters`."""
        levels = topic.split("/")[2:-1]
        if len(levels) != 4:
            return CommandTopic("/".join(levels))
        _, charger, number, name = levels
        is_number = number.isascii() and number.isdigit() and len(number) < 4
        return CommandTopic(name, unquote(charger), int(number) if is_number else 0)
