"""Each connector's unguessable address, derived from one stored secret."""

import base64
import hmac
import json
import re
import secrets
from typing import Self

from controller.config.web import WebConfig
from controller.controls import Settings

SETTING = "web.links"
_TOKEN_BYTES = 15


class Links:
    def __init__(self, stored: str) -> None:
        self.stored = stored
        keys = json.loads(stored)
        self._secret: str = keys["secret"]
        self._salts: dict[str, str] = keys["salts"]

    @classmethod
    def of(cls, settings: Settings) -> Self:
        """The site's links, which are made at their first use."""
        stored = settings.setting(SETTING)
        return cls(stored) if stored else cls.renew_all(settings)

    @classmethod
    def renew_all(cls, settings: Settings) -> Self:
        return cls._save(settings, secrets.token_hex(32), {})

    def renew(self, settings: Settings, charger: str, number: int) -> Self:
        salts = self._salts | {_place(charger, number): secrets.token_hex(8)}
        return self._save(settings, self._secret, salts)

    def token(self, charger: str, number: int) -> str:
        place = _place(charger, number)
        message = f"{self._salts.get(place, '')}/{place}".encode()
        digest = hmac.digest(self._secret.encode(), message, "sha256")
        return base64.b32encode(digest[:_TOKEN_BYTES]).decode().lower()

    def path(self, charger: str, number: int) -> str:
        return f"/c/{self.token(charger, number)}"

    def url(self, config: WebConfig, charger: str, number: int) -> str:
        return config.base_url + self.path(charger, number)

    @classmethod
    def _save(cls, settings: Settings, secret: str, salts: dict[str, str]) -> Self:
        stored = json.dumps({"secret": secret, "salts": salts})
        settings.set_setting(SETTING, stored)
        return cls(stored)


def reach_warning(base_url: str) -> str | None:
    if re.match(r"https?://(localhost|127\.[\d.]+|\[::1\])(:|/|$)", base_url):
        return f"No phone can reach {base_url}. Set web.public_url before you print these."
    return None


def _place(charger: str, number: int) -> str:
    return f"{number}/{charger}"
