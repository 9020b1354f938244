"""The file that `tune` writes and `pricing.curve_file` names."""

import json
from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field, ValidationError

from controller.config.values import Number, Positive, Section
from controller.errors import InputError
from controller.textfile import read_text

FORMAT = "chargequote-curve"
VERSION = 1
_MAX_MIB = 1

_Row = Annotated[tuple[Annotated[Number, Field(ge=0, le=1e9)], ...], Field(min_length=2)]
_Forecast = Annotated[tuple[_Row, ...], Field(min_length=25, max_length=25)]


class ShapeEntry(Section):
    steepness: Annotated[Number, Field(ge=0.05, le=10)]
    knee: Annotated[Number, Field(ge=-3, le=3)]
    cost_share: Annotated[Number, Field(ge=0, le=1)]
    weight: Annotated[Number, Field(ge=0, le=10)]
    power: Annotated[Number, Field(ge=0.1, le=2)]


class CurveFile(Section):
    format: Literal["chargequote-curve"] = "chargequote-curve"
    version: Literal[1] = 1
    capacity_kw: Positive
    min_value_per_kwh: Positive
    """These two say what it was fitted for. The site's own are used."""
    shape: ShapeEntry
    weekday_kw: _Forecast
    weekend_kw: _Forecast


def load_curve(path: Path) -> CurveFile:
    again = "Write it again with `chargequote tune`."
    try:
        document = json.loads(read_text(path, _MAX_MIB))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not valid JSON ({error}). {again}") from None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise InputError(f"{path}: not a curve file. {again}")
    if isinstance(document.get("version"), int) and document["version"] > VERSION:
        raise InputError(f"{path}: written by a newer chargequote. Upgrade, or tune again.")
    try:
        curve = CurveFile.model_validate(document)
    except ValidationError as error:
        first = error.errors()[0]
        key = ".".join(map(str, first["loc"]))
        raise InputError(f"{path}: {key}: {first['msg']}. {again}") from None
    if len({len(row) for row in curve.weekday_kw + curve.weekend_kw}) > 1:
        raise InputError(f"{path}: the forecasts' rows differ in length. {again}")
    return curve
