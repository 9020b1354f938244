"""Whom to tell when something breaks."""

from typing import Annotated

from pydantic import Field, SecretStr

from controller.config.values import Count, Section


class AlertsConfig(Section):
    urls: Annotated[tuple[SecretStr, ...], Field(max_length=10)] = ()
    offline_minutes: Annotated[Count, Field(ge=1, le=1440)] = 10
