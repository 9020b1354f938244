"""Which publisher the daemon asks for day-ahead prices."""

import re
from ipaddress import ip_address
from typing import Annotated, Literal, Self
from urllib.parse import urlsplit

from pydantic import Field, SecretStr, field_validator, model_validator

from controller.config.values import Label, Number, Section, suggestion

ENTSOE_CODES = {
    "AT": "10YAT-APG------L",
    "BE": "10YBE----------2",
    "CH": "10YCH-SWISSGRIDZ",
    "CZ": "10YCZ-CEPS-----N",
    "DE-LU": "10Y1001A1001A82H",
    "DK1": "10YDK-1--------W",
    "DK2": "10YDK-2--------M",
    "ES": "10YES-REE------0",
    "FI": "10YFI-1--------U",
    "FR": "10YFR-RTE------C",
    "NL": "10YNL----------L",
    "NO1": "10YNO-1--------2",
    "NO2": "10YNO-2--------T",
    "NO3": "10YNO-3--------J",
    "NO4": "10YNO-4--------9",
    "NO5": "10Y1001A1001A48H",
    "PL": "10YPL-AREA-----S",
    "PT": "10YPT-REN------W",
    "SE1": "10Y1001A1001A44P",
    "SE2": "10Y1001A1001A45N",
    "SE3": "10Y1001A1001A46L",
    "SE4": "10Y1001A1001A47J",
}
_AGILE = "AGILE-24-10-01"
_AREAS = {
    "entsoe": (
        "|".join([*ENTSOE_CODES, r"\d\dY[A-Z0-9-]{13}"]),
        f"one of {', '.join(ENTSOE_CODES)}, or a bidding zone's EIC code",
    ),
    "energy-charts": (r"[A-Za-z0-9-]{2,30}", 'a bidding zone such as "DE-LU"'),
    "awattar": ("DE|DE-LU|AT", '"DE" or "AT"'),
    "octopus": ("[A-HJ-NP]", "the region's letter, from A to P"),
    "energidataservice": (r"[A-Z]{2}\d?", 'a price area such as "DK1"'),
}
_NEEDS_A_TOKEN = ("entsoe", "tibber")
_OPENLY_LICENSED = "AT BE CH CZ DE-LU DK1 DK2 FR HU IT-North NL NO2 PL SE4 SI"


class FeedConfig(Section):
    source: Literal["entsoe", "energy-charts", "awattar", "octopus", "energidataservice", "tibber"]
    area: str | None = None
    product: Annotated[str, Field(pattern=r"^[A-Z0-9-]{1,60}$")] = _AGILE
    home: Label | None = None
    token: SecretStr | None = None
    url: str | None = None
    timeout_s: Annotated[Number, Field(ge=0.05, le=300)] = 30

    @property
    def series(self) -> str:
        """Prices that were fetched under another are not this feed's."""
        product = self.product if self.source == "octopus" else None
        return " ".join(filter(None, (self.source, self.area, product, self.home)))

    @property
    def lacks_licence(self) -> bool:
        return self.source == "energy-charts" and self.area not in _OPENLY_LICENSED.split()

    @field_validator("area")
    @classmethod
    def _as_publishers_write_it(cls, area: str) -> str:
        name = re.sub("[_/]", "-", area.strip())
        # Energy-Charts writes Italy's zones as "IT-North".
        return name if name.startswith("IT-") else name.upper()

    @field_validator("token")
    @classmethod
    def _fits_a_header(cls, token: SecretStr) -> SecretStr:
        text = token.get_secret_value().strip()
        if not re.fullmatch("[!-~]{1,4096}", text):
            raise ValueError("should be the token alone, in ASCII and without spaces")
        return SecretStr(text)

    @field_validator("url")
    @classmethod
    def _is_scheme_and_host(cls, url: str) -> str:
        found = re.fullmatch(r"https?://([\w.-]+|\[[\da-fA-F:]+\])(:\d{1,5})?/?", url)
        if not found or int((found[2] or ":0")[1:]) > 65535:
            raise ValueError('should be a scheme and a host alone, as in "https://example.org"')
        return url.removesuffix("/")

    @model_validator(mode="after")
    def _suits_its_source(self) -> Self:
        pattern, wanted = _AREAS.get(self.source, (".*", ""))
        if not re.fullmatch(pattern, self.area or ""):
            hint = suggestion(self.area or "", ENTSOE_CODES) if self.source == "entsoe" else ""
            raise ValueError(f"for {self.source}, area should be {wanted}.{hint}")
        if self.source in _NEEDS_A_TOKEN and not self.token:
            raise ValueError(f"{self.source} needs your token. Set token or token_file")
        if self.home and self.source != "tibber":
            raise ValueError("home applies only to tibber. Remove it")
        if self.product != _AGILE and self.source != "octopus":
            raise ValueError("product applies only to octopus. Remove it")
        if self.token and self.url and self.url.startswith("http:") and not _is_local(self.url):
            raise ValueError("the token would cross the network unencrypted. Use https in url")
        return self


def _is_local(url: str) -> bool:
    host = urlsplit(url).hostname or ""
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
