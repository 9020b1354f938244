"""The web server."""

import platform
from typing import Annotated
from urllib.parse import urlsplit

from pydantic import Field, SecretStr, field_validator

from controller.config.values import Count, Port, Section

OPERATOR = "operator"
_LOOPBACK_OF_WILDCARD = {"": "127.0.0.1", "0.0.0.0": "127.0.0.1", "::": "::1"}

Minutes = Annotated[Count, Field(ge=1, le=1440)]


class WebConfig(Section):
    host: str = "127.0.0.1"
    port: Port = 8080
    operator_password: SecretStr | None = None
    public_url: Annotated[str, Field(max_length=200)] | None = None
    behind_proxy: bool = False
    remote_start: bool = False
    hex_tags: bool = False
    plug_in_minutes: Minutes = 5
    claim_minutes: Minutes = 10

    @property
    def password(self) -> str | None:
        """An empty one opens nothing."""
        return (self.operator_password and self.operator_password.get_secret_value()) or None

    @property
    def is_local_only(self) -> bool:
        is_loopback = self.host in ("127.0.0.1", "::1", "localhost")
        return is_loopback and not (self.public_url or self.behind_proxy)

    @property
    def base_url(self) -> str:
        """Where drivers' phones reach it, with no slash at the end."""
        is_wildcard = self.host in _LOOPBACK_OF_WILDCARD
        return self.public_url or self._url(platform.node() if is_wildcard else self.host)

    @property
    def local_url(self) -> str:
        """Where a command on the gateway reaches it."""
        return self._url(_LOOPBACK_OF_WILDCARD.get(self.host, self.host))

    def _url(self, host: str) -> str:
        return f"http://[{host}]:{self.port}" if ":" in host else f"http://{host}:{self.port}"

    @field_validator("public_url")
    @classmethod
    def _is_an_address(cls, url: str) -> str:
        url = url.strip().rstrip("/")
        try:
            parts = urlsplit(url)
            is_valid = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
        except ValueError:
            is_valid = False
        if not is_valid or not url.isprintable() or set(url) & set(' ?#@"<>\\'):
            raise ValueError(
                'should be an address such as "https://charge.example.org", '
                "with no login, query or space"
            )
        return url
