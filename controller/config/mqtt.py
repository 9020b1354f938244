"""The broker, and the grid meter's topic on it."""

from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, SecretStr, model_validator

from controller.config.values import Count, Port, Section


def _topic(text: str) -> str:
    if not text or not text.isprintable() or len(text) > 256 or "+" in text or "#" in text:
        raise ValueError("should be a topic of 1 to 256 printable characters, without + or #")
    return text


def _meter_topic(text: str) -> str:
    _topic(text.removesuffix(_BELOW))
    return text


def _prefix(text: str) -> str:
    return _topic(text.removesuffix("/"))


def _one_or_more(value: object) -> object:
    return [value] if isinstance(value, str) else value


Topic = Annotated[str, AfterValidator(_topic)]
_BELOW = "/#"
_Fields = Annotated[
    tuple[Annotated[str, Field(min_length=1, max_length=256)], ...], BeforeValidator(_one_or_more)
]


class MqttConfig(Section):
    host: Annotated[str, Field(min_length=1)] = "127.0.0.1"
    port: Port = 1883
    username: str | None = None
    password: SecretStr | None = None
    tls: bool = False
    ca_file: Path | None = None
    cert_file: Path | None = None
    key_file: Path | None = None
    home_assistant: bool = False
    discovery_prefix: Annotated[str, AfterValidator(_prefix)] = "homeassistant"
    power_updates_per_s: Annotated[Count, Field(ge=1, le=1000)] = 10
    grid_connection: bool = True

    @property
    def login(self) -> object:
        """What only a new connection takes up."""
        tls = (self.tls, self.ca_file, self.cert_file, self.key_file)
        return self.host, self.port, self.username, self.password, tls

    @model_validator(mode="after")
    def _login_is_complete(self) -> Self:
        if self.password and not self.username:
            raise ValueError("a password needs a username. Add it")
        if (self.ca_file or self.cert_file) and not self.tls:
            raise ValueError("certificates have no effect without TLS. Set tls = true")
        if self.key_file and not self.cert_file:
            raise ValueError("key_file needs cert_file. Add it")
        return self


class MeterConfig(Section):
    """A field is a path into the JSON. Below a topic that ends in /#, it starts with the rest."""

    topic: Annotated[str, AfterValidator(_meter_topic)]
    power_unit: Literal["W", "kW"] | None = None
    power_field: Annotated[_Fields, Field(max_length=12)] = ()
    export_field: Annotated[_Fields, Field(max_length=12)] = ()
    current_fields: Annotated[_Fields, Field(max_length=3)] = ()

    @property
    def power_fields(self) -> tuple[str, ...]:
        """With a unit and no field, the payload itself is the number."""
        return self.power_field or (("",) if self.power_unit else ())

    @property
    def fields(self) -> tuple[str, ...]:
        return (*self.power_fields, *self.export_field, *self.current_fields)

    def source(self, field: str) -> tuple[str, str]:
        """The topic that carries a field, and the path into its payload."""
        if not self.topic.endswith(_BELOW):
            return self.topic, field
        rest, _, path = field.partition(".")
        return self.topic.removesuffix("#") + rest, path

    @model_validator(mode="after")
    def _can_be_read(self) -> Self:
        if (self.power_field or self.export_field) and not self.power_unit:
            raise ValueError('power needs its unit. Add power_unit = "W" or "kW"')
        if not self.fields:
            raise ValueError("nothing to read. Add power_unit and power_field, or current_fields")
        if "" in self.fields and (len(self.fields) > 1 or self.topic.endswith(_BELOW)):
            raise ValueError("power_unit needs a power_field here. Add it, or remove power_unit")
        if len(set(self.fields)) < len(self.fields):
            raise ValueError("a field is named twice. Remove one")
        for field in self.fields:
            try:
                _topic(self.source(field)[0])
            except ValueError:
                raise ValueError(f'"{field}" makes no topic. Write it without + or #') from None
        return self
