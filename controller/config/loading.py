"""Reading a configuration and its curve, with errors that name the file, the key and the fix."""

import json
import os
import re
import tomllib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from controller.config.curve_file import FORMAT, VERSION, CurveFile
from controller.config.model import Config
from controller.config.values import suggestion
from controller.errors import InputError
from controller.textfile import read_text

MAX_CONFIG_MIB = 4
MAX_CURVE_MIB = 1
_MAX_PROBLEMS = 20
_CREDENTIALS = "$CREDENTIALS_DIRECTORY"
_SECRETS = {"mqtt": "password", "web": "operator_password"}
_SECRETS |= {"chargers": "password backend_password"}
_SECRETS |= {"tariff.feed": "token"}
_FIXES = {
    "missing": "is missing. Add it",
    "string_type": "should be text. Put it in double quotes",
    "path_type": "should be a path in double quotes",
    "float_parsing": "should be a number such as 0.25, with no unit",
    "float_type": "should be a number such as 0.25",
    "model_type": "should be a section of keys under a [heading]",
    "tuple_type": "should be a list: [a, b] for values, or a [[heading]] for each entry",
}

Table = dict[str, Any]


def load_config(path: Path, *, with_curve: bool = True) -> Config:
    """`with_curve` is False for `tune`, which may be about to write that file."""
    document = parse_toml(path)
    _resolve_files(document, path)
    pricing = document.get("pricing")
    if isinstance(pricing, dict) and (file := pricing.pop("curve_file", None)) and with_curve:
        with naming_file(f"{path}: pricing.curve_file"):
            if not isinstance(file, Path):
                raise InputError("should be a path in double quotes.")
            pricing["curve_file"] = load_curve(file)
    try:
        return Config.model_validate(document)
    except ValidationError as error:
        # Pydantic also calls a list too short when its only item is wrong.
        found = error.errors()
        found = [item for item in found if item["type"] != "too_short"] or found
        lines = [f"{path}: {explain(item)}" for item in found[:_MAX_PROBLEMS]]
        raise InputError("\n".join(lines)) from None


def load_curve(path: Path) -> CurveFile:
    again = "Write it again with `chargequote tune`."
    try:
        document = json.loads(read_text(path, MAX_CURVE_MIB))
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


@contextmanager
def naming_file(path: Path | str) -> Iterator[None]:
    """For errors in a configuration that show only once its values are used."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def parse_toml(path: Path) -> Table:
    text = read_text(path, MAX_CONFIG_MIB)
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{path}: values are nested too deeply. Flatten them.") from None
    except ValueError as error:
        raise InputError(f"{path}: not valid TOML: {error}. {_syntax_fix(text, error)}") from None


def _syntax_fix(text: str, error: ValueError) -> str:
    # The line is not quoted back, since it may hold a password.
    place = re.search(r"at line (\d+)", str(error))
    line = text.split("\n")[int(place[1]) - 1] if place else ""
    if re.search("[\u2018\u2019\u201c\u201d\u201e]", line):
        return 'Replace the curly quotes with straight ones (").'
    if "\u00a0" in line:
        return "Replace the no-break space with a plain one."
    if re.search(r"=\s*-?\d+,\d", line):
        return "Write decimals with a point, as in 0.25."
    if "overwrite" in str(error) or "twice" in str(error):
        return "Remove the repeated key or heading."
    return 'Write key = value, with text in "double quotes" and numbers without a unit.'


def _resolve_files(document: Table, path: Path) -> None:
    """Anchor each path at the file's folder, and read each secret that is given as a file."""
    site = document.get("site")
    if isinstance(site, dict):
        # systemd joins several directories with colons.
        site.setdefault("state_dir", os.environ.get("STATE_DIRECTORY", "state").split(":")[0])
    for name, table in _tables(document):
        for key, value in table.items():
            if (key == "file" or key.endswith(("_file", "_dir"))) and isinstance(value, str):
                table[key] = _anchor(value, path)
        if name == "alerts" and "urls_file" in table:
            table["urls"] = _read_urls(table, f"{path}: alerts.urls_file")
        for secret in _SECRETS.get(name.partition("[")[0], "").split():
            if f"{secret}_file" in table:
                table[secret] = _read_password(table, secret, f"{path}: {name}.{secret}_file")


def _tables(parent: Table, prefix: str = "") -> Iterator[tuple[str, Table]]:
    for key, value in parent.items():
        is_list = isinstance(value, list)
        for number, entry in enumerate(value if is_list else [value], start=1):
            if isinstance(entry, dict):
                name = f"{prefix}{key}[{number}]" if is_list else f"{prefix}{key}"
                yield name, entry
                if not prefix:
                    yield from _tables(entry, f"{name}.")


def _anchor(value: str, path: Path) -> Path:
    # Outside systemd, as for `chargequote check`, credentials are read beside the file.
    value = value.replace(_CREDENTIALS, os.environ.get("CREDENTIALS_DIRECTORY", "."))
    return path.absolute().parent / value


def _read_urls(table: Table, place: str) -> list[str]:
    file = _secret_file(table, "urls", place)
    with naming_file(place):
        lines = [line.strip() for line in read_text(file, 1).split("\n")]
        if urls := [line for line in lines if line and not line.startswith("#")]:
            return urls
        raise InputError(f"{file} should hold one URL a line.")


def _read_password(table: Table, key: str, place: str) -> str:
    file = _secret_file(table, key, place)
    with naming_file(place):
        return read_password(file, key.rpartition("_")[2])


def _secret_file(table: Table, key: str, place: str) -> Path:
    file = table.pop(f"{key}_file")
    if key in table:
        raise InputError(f"{place}: {key} is set too. Keep one of them.")
    if not isinstance(file, Path):
        raise InputError(f"{place}: should be a path in double quotes.")
    return file


def read_password(file: Path, kind: str = "password") -> str:
    password = "\n".join(filter(str.strip, read_text(file, 1).split("\n")))
    if not password or "\n" in password:
        raise InputError(f"{file} should hold the {kind} on one line.")
    return password


def explain(error: ErrorDetails) -> str:
    location = error["loc"]
    if error["type"] == "extra_forbidden":
        known = _keys_at(location[:-1])
        hint = suggestion(str(location[-1]), known) or f" The keys here are {', '.join(known)}."
        problem = f"unknown key.{hint}"
    else:
        problem = _FIXES.get(error["type"], error["msg"])
        problem = problem.removeprefix("Value error, ").removeprefix("Input ")
    key = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in location)
    sentence = problem if problem.endswith((".", "?")) else f"{problem}."
    return f"{key[1:]}: {sentence}" if key else sentence


def _keys_at(location: Sequence[int | str]) -> list[str]:
    section: type[BaseModel] = Config
    for part in location:
        if isinstance(part, str):
            kind = section.model_fields[part].annotation
            section = next(
                option
                for option in (kind, *get_args(kind))
                if isinstance(option, type) and issubclass(option, BaseModel)
            )
    keys = [field.alias or name for name, field in section.model_fields.items()]
    secrets = " ".join([*_SECRETS.values(), "urls"]).split()
    return [*keys, *(f"{key}_file" for key in keys if key in secrets)]
