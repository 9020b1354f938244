import re
from pathlib import Path

import pytest
from pydantic import ValidationError

import controller
from controller.languages import LANGUAGES, catalogue, preferred
from controller.station.records import Cause, Reason
from tests.support.site import make_config

ENGLISH = catalogue("en")
ROOT = Path(controller.__file__).parent


def names_in(texts):
    return {key: sorted(re.findall(r"\{(\w*)\}", text)) for key, text in texts.items()}


@pytest.mark.parametrize("language", LANGUAGES)
def test_each_catalogue_has_each_text_with_its_values(language):
    texts = catalogue(language)
    assert names_in(texts) == names_in(ENGLISH)
    assert all(text.isascii() for key, text in texts.items() if key.startswith("display."))
    assert len(texts["display.weekdays"].split()) == 7


def test_what_the_pages_and_the_station_name_is_in_the_catalogue():
    sections = "|".join({key.partition(".")[0] for key in ENGLISH})
    pages = "".join(path.read_text() for path in (ROOT / "web/static").iterdir())
    named = set(re.findall(rf'(?:"|\{{\{{)((?:{sections})\.\w+)(?:"|\}}\}})', pages))
    assert len(named) > 80
    named |= {f"cause.{cause}" for cause in Cause} | {f"refusal.{reason}" for reason in Reason}
    assert named - set(ENGLISH) == set()


def test_each_translated_error_is_still_worded_so_by_the_daemon():
    source = "".join(path.read_text() for path in ROOT.rglob("*.py"))
    errors = [text for key, text in ENGLISH.items() if key.startswith("error.")]
    assert [text for text in errors if f'"{text}"' not in source] == []


@pytest.mark.parametrize(
    ("header", "language"),
    [
        ("de-AT,de;q=0.9,en;q=0.8", "de"),
        ("pl, en;q=0.5, ES-mx;q=0.7", "es"),
        ("nn-NO", "nb"),
        ("en;q=0, *", "fr"),
        ("de;q=nan,;;,../en", "fr"),
        ("", "fr"),
    ],
)
def test_the_browser_chooses_and_the_site_is_the_fallback(header, language):
    assert preferred(header, "fr") == language


def test_a_language_with_no_catalogue_is_refused(tmp_path):
    assert make_config(tmp_path, site={"language": "no"}).site.language == "nb"
    with pytest.raises(ValidationError, match='"German" is not one of en, de, fr'):
        make_config(tmp_path, site={"language": "German"})


@pytest.mark.parametrize("language", LANGUAGES)
def test_drivers_read_nothing_of_terms_and_conditions(language):
    jargon = re.compile(
        "standing|terms(?!})|bedingungen|condition|condicion|voorwaarden|vilkår", re.I
    )
    assert list(filter(jargon.search, catalogue(language).values())) == []
