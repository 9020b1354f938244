"""The file that `tune` writes and `pricing.curve_file` names."""

from typing import Annotated, Literal

from pydantic import Field

from controller.config.values import Number, Positive, Section

FORMAT = "chargequote-curve"
# Version 2 lets the knee pass 3.
VERSION = 2
MIN_KNEE, MAX_KNEE, MAX_WEIGHT = -3, 10, 10

_Row = Annotated[tuple[Annotated[Number, Field(ge=0, le=1e9)], ...], Field(min_length=2)]
_Forecast = Annotated[tuple[_Row, ...], Field(min_length=25, max_length=25)]


class ShapeEntry(Section):
    steepness: Annotated[Number, Field(ge=0.05, le=10)]
    knee: Annotated[Number, Field(ge=MIN_KNEE, le=MAX_KNEE)]
    cost_share: Annotated[Number, Field(ge=0, le=1)]
    weight: Annotated[Number, Field(ge=0, le=MAX_WEIGHT)]
    power: Annotated[Number, Field(ge=0.1, le=2)]


class CurveFile(Section):
    format: Literal["chargequote-curve"] = "chargequote-curve"
    version: Literal[1, 2] = 2
    capacity_kw: Positive
    min_value_per_kwh: Positive
    """These two say what it was fitted for. The site's own are used."""
    shape: ShapeEntry
    weekday_kw: _Forecast
    weekend_kw: _Forecast
