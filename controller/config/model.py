"""The sections of a configuration file."""

from collections import Counter
from collections.abc import Iterable
from functools import cached_property
from pathlib import Path
from typing import Annotated, Literal, Self
from zoneinfo import ZoneInfo

from pydantic import Field, ValidationInfo, field_validator, model_validator

from controller.config.alerts import AlertsConfig
from controller.config.backend import BackendConfig, without_prices
from controller.config.building import BuildingConfig
from controller.config.charger import ChargerConfig
from controller.config.circuit import CircuitConfig, upstream
from controller.config.mqtt import MqttConfig as MqttConfig
from controller.config.pricing import Hours, StandbyConfig
from controller.config.pricing import PriceLimit as PriceLimit
from controller.config.pricing import PricingConfig as PricingConfig
from controller.config.seller import EarlierVat, Percent, SellerConfig
from controller.config.tariff import TariffConfig
from controller.config.values import (
    Amps,
    Count,
    Currency,
    Kilowatts,
    Label,
    Language,
    Name,
    Number,
    Port,
    Section,
    ZoneName,
)
from controller.config.web import WebConfig

MAX_SLOTS_A_STAY = 2016

EnergyKwh = Annotated[Number, Field(ge=0.001, le=10_000)]


class SiteConfig(Section):
    id: Name
    timezone: ZoneName
    currency: Currency
    capacity_kw: Kilowatts
    voltage: Annotated[Number, Field(ge=90, le=1000)] = 230
    slot_minutes: Count = 15
    state_dir: Path = Path("state")
    retention_days: Annotated[Count, Field(ge=1, le=36_500)] | None = None
    language: Language = "en"
    vat_percent: Percent | None = None
    earlier_vat: tuple[EarlierVat, ...] = ()

    @cached_property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.timezone)

    @field_validator("slot_minutes")
    @classmethod
    def _divides_an_hour(cls, minutes: int) -> int:
        if minutes < 1 or 60 % minutes:
            raise ValueError("should divide 60, as 5, 15 and 30 do")
        return minutes


class DefaultsConfig(Section):
    energy_kwh: EnergyKwh = 10
    stay_hours: Hours = 6
    max_price_per_kwh: PriceLimit | None = None


class DriverConfig(Section):
    tag: Name = Field(repr=False)
    name: Label | None = None
    energy_kwh: EnergyKwh | None = None
    stay_hours: Hours | None = None
    max_price_per_kwh: PriceLimit | None = None
    min_current_a: Amps | None = None
    blocked: bool = False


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


class Config(Section):
    site: SiteConfig
    pricing: PricingConfig
    tariff: TariffConfig
    standby: StandbyConfig | None = None
    defaults: DefaultsConfig = DefaultsConfig()
    drivers: tuple[DriverConfig, ...] = ()
    ocpp: OcppConfig = OcppConfig()
    chargers: tuple[ChargerConfig, ...] = ()
    circuits: tuple[CircuitConfig, ...] = ()
    building: BuildingConfig = BuildingConfig()
    mqtt: MqttConfig | None = None
    web: WebConfig | None = None
    seller: SellerConfig | None = None
    alerts: AlertsConfig = AlertsConfig()
    backend: BackendConfig | None = None

    @property
    def is_free(self) -> bool:
        """Drivers pay nothing, and so are shown no prices."""
        return self.pricing.mode == "free" and not (self.standby and self.standby.price_per_kwh)

    def defaults_for(self, driver: DriverConfig | None) -> DefaultsConfig:
        """What a card asks for: each value of its own entry, else that of `[defaults]`."""
        if driver is None:
            return self.defaults
        own = {key: getattr(driver, key) for key in DefaultsConfig.model_fields}
        return self.defaults.model_copy(update={k: v for k, v in own.items() if v is not None})

    def changed(self, section: str, **values: object) -> Self:
        """A copy with other values in one section. They are not validated."""
        return self.model_copy(update={section: getattr(self, section).model_copy(update=values)})

    @property
    def is_billed_elsewhere(self) -> bool:
        """By a back end, so that no amount of ours means anything to a driver."""
        return self.backend is not None and self.backend.billing == "backend"

    @property
    def backend_id_clash(self) -> str | None:
        name = _repeated(c.backend_id or c.id for c in self.chargers) if self.backend else None
        return name and f'the back end would know two as "{name}". Set backend_id'

    @model_validator(mode="before")
    @classmethod
    def _only_prices_that_hold(cls, document: object) -> object:
        return without_prices(document)

    @field_validator("chargers")
    @classmethod
    def _rated_in_amps(
        cls, chargers: tuple[ChargerConfig, ...], info: ValidationInfo
    ) -> tuple[ChargerConfig, ...]:
        site = info.data.get("site")
        return tuple(entry.in_amps(site.voltage) for entry in chargers) if site else chargers

    @model_validator(mode="after")
    def _circuits_form_a_tree(self) -> Self:
        if name := _repeated(entry.id for entry in self.circuits):
            raise ValueError(f'circuits: the id "{name}" is used twice. Rename one')
        by_id = {entry.id: entry for entry in self.circuits}
        places = {f"circuits[{n}].parent": c.id for n, c in enumerate(self.circuits, start=1)} | {
            f"chargers[{n}].circuit": c.circuit for n, c in enumerate(self.chargers, start=1)
        }
        for place, name in places.items():
            try:
                upstream(name, by_id)
            except ValueError as error:
                raise ValueError(f"{place}: {error}") from None
        return self

    @model_validator(mode="after")
    def _sections_agree(self) -> Self:
        if self.pricing.max_stay_hours * 60 / self.site.slot_minutes > MAX_SLOTS_A_STAY:
            raise ValueError(
                f"pricing.max_stay_hours spans more than {MAX_SLOTS_A_STAY} slots. "
                "Lower it, or raise site.slot_minutes"
            )
        if charger := _repeated(entry.id for entry in self.chargers):
            raise ValueError(f'chargers: the id "{charger}" is used twice. Rename one')
        if problem := self.backend_id_clash:
            raise ValueError(f"chargers: {problem}")
        if tag := _repeated(entry.tag.upper() for entry in self.drivers):
            raise ValueError(f'drivers: a tag ending in "{tag[-2:]}" is listed twice. Remove one')
        if self.building.meter and not self.mqtt:
            raise ValueError("building.meter is read from the broker. Add an [mqtt] section")
        if self.building.dimming and self.building.dimming.topic and not self.mqtt:
            raise ValueError("building.dimming.topic is on the broker. Add an [mqtt] section")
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
