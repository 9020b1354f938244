"""The sections of a configuration file."""

from collections import Counter
from collections.abc import Iterable
from functools import cached_property
from pathlib import Path
from typing import Annotated, Literal, Self
from zoneinfo import ZoneInfo

from pydantic import Field, SecretStr, field_validator, model_validator

from controller.config.charger import ChargerConfig
from controller.config.curve_file import CurveFile
from controller.config.values import (
    MINUTES_A_DAY,
    Amps,
    Count,
    Currency,
    MinuteOfDay,
    Month,
    Name,
    Number,
    Port,
    Positive,
    Price,
    Section,
    Weekday,
    ZoneName,
)

MAX_SLOTS_A_STAY = 2016
MAX_ALPHA = 50

Hours = Annotated[Number, Field(gt=0, le=168)]
EnergyKwh = Annotated[Number, Field(ge=0.001, le=10_000)]
PriceLimit = Annotated[Number, Field(ge=0, le=1e6)]


class SiteConfig(Section):
    id: Name
    timezone: ZoneName
    currency: Currency
    capacity_kw: Annotated[Number, Field(ge=0.1, le=1e6)]
    voltage: Annotated[Number, Field(ge=90, le=1000)] = 230
    slot_minutes: Count = 15
    state_dir: Path = Path("state")

    @cached_property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.timezone)

    @field_validator("slot_minutes")
    @classmethod
    def _divides_an_hour(cls, minutes: int) -> int:
        if minutes < 1 or 60 % minutes:
            raise ValueError("should divide 60, as 5, 15 and 30 do")
        return minutes


class PricingConfig(Section):
    min_value_per_kwh: Annotated[Number, Field(ge=1e-4, le=1e6)]
    max_value_per_kwh: Positive
    min_stay_hours: Hours = 1
    max_stay_hours: Hours = 12
    alpha: float | Literal["theorem"] = "theorem"
    curve: CurveFile | None = Field(None, alias="curve_file", repr=False)
    """The loader puts the file's contents in place of its path."""
    quote_ttl_s: Annotated[Count, Field(ge=1, le=3600)] = 300
    max_pauses: Annotated[Count, Field(ge=0, le=100)] = 3
    opening_charge_s: Annotated[Count, Field(ge=0, le=900)] = 0

    @field_validator("alpha", mode="before")
    @classmethod
    def _alpha_in_range(cls, alpha: object) -> object:
        is_number = isinstance(alpha, int | float) and not isinstance(alpha, bool)
        if alpha == "theorem" or (is_number and 1 <= float(str(alpha)) <= MAX_ALPHA):
            return alpha
        raise ValueError(f'should be "theorem", or a number from 1 to {MAX_ALPHA} without quotes')

    @model_validator(mode="after")
    def _ranges_ascend(self) -> Self:
        if self.min_value_per_kwh > self.max_value_per_kwh:
            raise ValueError("min_value_per_kwh is above max_value_per_kwh. Lower it")
        if self.min_stay_hours > self.max_stay_hours:
            raise ValueError("min_stay_hours is above max_stay_hours. Lower it")
        return self


class TariffPeriod(Section):
    start: MinuteOfDay = Field(alias="from")
    end: MinuteOfDay = Field(alias="to")
    price_per_kwh: Price
    days: Annotated[tuple[Weekday, ...], Field(min_length=1)] = tuple(range(7))
    months: Annotated[tuple[Month, ...], Field(min_length=1)] = tuple(range(1, 13))

    @model_validator(mode="after")
    def _has_a_length(self) -> Self:
        if self.start in (self.end, MINUTES_A_DAY):
            raise ValueError('from and to leave no time. For a whole day, use "00:00" to "24:00"')
        return self


class TariffConfig(Section):
    price_per_kwh: Price
    periods: Annotated[tuple[TariffPeriod, ...], Field(max_length=500)] = ()

    @property
    def prices(self) -> list[float]:
        """Each price that the tariff names."""
        return [self.price_per_kwh, *(period.price_per_kwh for period in self.periods)]


class DefaultsConfig(Section):
    energy_kwh: EnergyKwh = 10
    stay_hours: Hours = 6
    max_price_per_kwh: PriceLimit | None = None


class DriverConfig(Section):
    tag: Name = Field(repr=False)
    energy_kwh: EnergyKwh | None = None
    stay_hours: Hours | None = None
    max_price_per_kwh: PriceLimit | None = None
    min_current_a: Amps | None = None


class Certificate(Section):
    cert_file: Path
    key_file: Path


class OcppConfig(Section):
    host: str = "0.0.0.0"
    port: Port = 9000
    unknown_tags: Literal["reject", "accept"] = "reject"
    allow_anonymous: bool = False
    heartbeat_s: Annotated[Count, Field(ge=5, le=3600)] = 60
    meter_interval_s: Annotated[Count, Field(ge=1, le=3600)] = 30
    settle_s: Annotated[Number, Field(ge=0, le=600)] = 15
    tls_port: Port | None = None
    certificates: tuple[Certificate, ...] = ()
    client_ca_file: Path | None = None

    @model_validator(mode="after")
    def _tls_is_complete(self) -> Self:
        if (self.tls_port or self.client_ca_file) and not self.certificates:
            raise ValueError("TLS needs a certificate. Add an [[ocpp.certificates]] entry")
        if self.tls_port == self.port:
            raise ValueError("tls_port equals port. Remove tls_port to serve only TLS")
        return self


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


class WebConfig(Section):
    """Read so that one file serves every release. This one has no web server, and says so."""

    host: str = "127.0.0.1"
    port: Port = 8080
    operator_password: SecretStr | None = None


class Config(Section):
    site: SiteConfig
    pricing: PricingConfig
    tariff: TariffConfig
    defaults: DefaultsConfig = DefaultsConfig()
    drivers: tuple[DriverConfig, ...] = ()
    ocpp: OcppConfig = OcppConfig()
    chargers: tuple[ChargerConfig, ...] = ()
    mqtt: MqttConfig | None = None
    web: WebConfig | None = None

    def changed(self, section: str, **values: object) -> Self:
        """A copy with other values in one section. They are not validated."""
        return self.model_copy(update={section: getattr(self, section).model_copy(update=values)})

    @model_validator(mode="after")
    def _sections_agree(self) -> Self:
        if self.pricing.max_stay_hours * 60 / self.site.slot_minutes > MAX_SLOTS_A_STAY:
            raise ValueError(
                f"pricing.max_stay_hours spans more than {MAX_SLOTS_A_STAY} slots. "
                "Lower it, or raise site.slot_minutes"
            )
        if charger := _repeated(entry.id for entry in self.chargers):
            raise ValueError(f'chargers: the id "{charger}" is used twice. Rename one')
        if tag := _repeated(entry.tag.upper() for entry in self.drivers):
            raise ValueError(f'drivers: a tag ending in "{tag[-2:]}" is listed twice. Remove one')
        for number, entry in enumerate(self.chargers, start=1):
            if problem := self._login_problem(entry):
                raise ValueError(f'chargers[{number}] ("{entry.id}"): {problem}')
        return self

    def _login_problem(self, entry: ChargerConfig) -> str | None:
        if entry.security_profile > 1 and not self.ocpp.certificates:
            return "this security_profile needs TLS. Add an [[ocpp.certificates]] entry"
        if entry.security_profile == 3:
            return None if self.ocpp.client_ca_file else "profile 3 needs ocpp.client_ca_file"
        if not entry.password and not self.ocpp.allow_anonymous:
            return "it has no password. Set password, or set ocpp.allow_anonymous = true"
        return None


def _repeated(names: Iterable[str]) -> str | None:
    return next((name for name, count in Counter(names).items() if count > 1), None)
