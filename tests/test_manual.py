"""The manual stays in step with the code."""

import re
from pathlib import Path
from typing import get_args

import pytest
from pydantic import BaseModel
from typer.main import get_command

from controller.cli import app
from controller.config.loading import load_config
from controller.config.model import Config
from controller.daemon.assessment import assess

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
REFERENCE = (ROOT / "docs/configuration.md").read_text()


def table_in(annotation):
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(table_in, get_args(annotation))), None)


def sections(model=Config, prefix=""):
    """Each table of the file, as its dotted name and its keys that hold plain values."""
    plain = {}
    for name, field in model.model_fields.items():
        inner = None if field.alias else table_in(field.annotation)
        if inner:
            yield from sections(inner, f"{prefix}{name}.")
        else:
            plain[field.alias or name] = field
    if plain:
        yield prefix.removesuffix("."), plain


def documented():
    """For each part of the reference: the tables in its heading, and its keys and defaults."""
    for part in REFERENCE.split("\n## ")[1:]:
        rows = re.findall(r"^\| (`.*?) \|(.*?)\|", part, re.MULTILINE)
        keys = {key: cell for first, cell in rows for key in re.findall(r"`(\w+)`", first)}
        yield re.findall(r"\[([\w.]+)\]", part.partition("\n")[0]), keys


def test_the_reference_lists_each_key_and_no_other():
    in_code = dict(sections())
    assert sorted(name for names, _ in documented() for name in names) == sorted(in_code)
    for names, keys in documented():
        assert set(keys) == {key for name in names for key in in_code[name]}, names


def test_the_reference_gives_each_default():
    in_code = dict(sections())
    for names, keys in documented():
        for key, field in (item for name in names for item in in_code[name].items()):
            if isinstance(field.default, bool | int | float | str):
                assert str(field.default).lower() in re.findall(r"[\w.-]+", keys[key].lower()), key


def test_each_command_and_flag_is_in_the_manual():
    listed = (ROOT / "docs/commands.md").read_text()
    manual = "".join(page.read_text() for page in PAGES)
    for name, command in get_command(app).commands.items():
        assert f"`chargequote {name}" in listed
        for flags in (p.opts + p.secondary_opts for p in command.params if p.opts[0][0] == "-"):
            assert any(re.search(rf"{flag}\b", manual) for flag in flags), (name, flags)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_each_link_leads_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


def whole_sites(page):
    return re.findall(r"```toml\n(\[site\].*?)```", (ROOT / "docs" / page).read_text(), re.DOTALL)


def warnings_for(text, folder):
    (folder / "site.toml").write_text(text)
    return assess(load_config(folder / "site.toml")).warnings


def test_each_recipe_checks_clean(tmp_path):
    assert [warnings_for(text, tmp_path) for text in whole_sites("recipes.md")] == [[], [], []]


def test_the_first_site_lacks_only_its_chargers_and_cards(tmp_path):
    (text,) = whole_sites("first-site.md")
    chargers, cards = warnings_for(text, tmp_path)
    assert "No [[chargers]]" in chargers
    assert "No tag" in cards
