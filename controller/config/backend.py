"""The site's existing central system, which keeps the cards and the invoices."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self
from urllib.parse import urlsplit

from pydantic import Field, field_validator, model_validator

from controller.config.values import Count, Number, Section

_Names = tuple[Annotated[str, Field(min_length=1, max_length=255)], ...]


class BackendConfig(Section):
    url: Annotated[str, Field(max_length=500)]
    offline: Literal["cached", "accept", "reject"] = "cached"
    billing: Literal["backend", "gateway"] = "backend"
    limits: Literal["cap", "reject"] = "cap"
    cache_days: Annotated[Count, Field(ge=1, le=365)] = 30
    card_timeout_s: Annotated[Number, Field(ge=0.1, le=25)] = 5
    call_timeout_s: Annotated[Number, Field(ge=0.1, le=300)] = 30
    outbox_mib: Annotated[Count, Field(ge=1, le=100_000)] = 256
    allow_settings: _Names = ()
    allow_vendors: _Names = ()
    ca_file: Path | None = None
    cert_file: Path | None = None
    key_file: Path | None = None

    @property
    def has_tls(self) -> bool:
        return urlsplit(self.url).scheme == "wss"

    @field_validator("url")
    @classmethod
    def _is_a_websocket(cls, url: str) -> str:
        # It is not quoted back, since it may hold a secret.
        form = 'should be the address that the chargers had, such as "wss://host/ocpp"'
        try:
            parts = urlsplit(url := url.strip())
            is_whole = parts.scheme in ("ws", "wss") and parts.hostname and parts.port != 0
        except ValueError:
            raise ValueError(form) from None
        if not is_whole or "#" in url or " " in url or not url.isprintable():
            raise ValueError(form)
        if "@" in parts.netloc:
            raise ValueError("holds a login. Give each charger a backend_password instead")
        return url

    @model_validator(mode="after")
    def _tls_is_complete(self) -> Self:
        if (self.ca_file or self.cert_file) and not self.has_tls:
            raise ValueError("certificates have no effect without TLS. Start url with wss://")
        if self.key_file and not self.cert_file:
            raise ValueError("key_file needs cert_file. Add it")
        return self


def without_prices(document: Any) -> Any:
    """The sections of a file, for a back end that bills its own tariff whatever we would quote."""
    backend = document.get("backend") if isinstance(document, dict) else None
    if not isinstance(backend, dict) or backend.get("billing") == "gateway":
        return document
    pricing, standby = document.get("pricing", {}), document.get("standby", {})
    if isinstance(pricing, dict):
        pricing = pricing | {"mode": "free", "margin_per_kwh": 0}
    if isinstance(standby, dict):
        standby = standby | {"price_per_kwh": None}
    return document | {"pricing": pricing, "standby": standby}
