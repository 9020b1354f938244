"""The broker, and the grid meter's topic on it."""

from pathlib import Path
from typing import Annotated, Self

from pydantic import Field, SecretStr, model_validator

from controller.config.values import Port, Section


class MqttConfig(Section):
    host: Annotated[str, Field(min_length=1)] = "127.0.0.1"
    port: Port = 1883
    username: str | None = None
    password: SecretStr | None = None
    tls: bool = False
    ca_file: Path | None = None
    cert_file: Path | None = None
    key_file: Path | None = None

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
    topic: str
