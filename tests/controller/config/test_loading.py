from pathlib import Path

import pytest

from controller.config.advice import warnings
from controller.config.charger import ChargerConfig
from controller.config.loading import load_config
from controller.config.presets import PRESETS
from controller.errors import InputError

BASE = """\
[site]
id = "café"
timezone = "Europe/Berlin"
currency = "EUR"
capacity_kw = 10

[pricing]
min_value_per_kwh = 0.3
max_value_per_kwh = 1.2

[tariff]
price_per_kwh = 0.1

[[chargers]]
id = "A"
password = "hunter2"
"""
GARAGE = '\n[[circuits]]\nid = "garage"\nmax_current_a = 10\n'
PERIOD = '[[tariff.periods]]\nprice_per_kwh = 1\nfrom = "08:00"\n'


@pytest.fixture
def load(tmp_path):
    def write_and_load(text, encoding="utf-8"):
        (tmp_path / "site.toml").write_bytes(text.encode(encoding))
        return load_config(tmp_path / "site.toml")

    return write_and_load


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            BASE.replace("capacity_kw", "capacity"),
            'site.capacity: unknown key. Did you mean "capacity_kw"?',
        ),
        (
            BASE + "pasword_file = 'x'",
            'chargers[1].pasword_file: unknown key. Did you mean "password_file"?',
        ),
        (BASE.replace('currency = "EUR"', ""), "site.currency: is missing. Add it."),
        (BASE.replace("Berlin", "Berlim"), 'Did you mean "Europe/Berlin"?'),
        (
            BASE.replace("= 10", '= "10 kW"'),
            "site.capacity_kw: should be a number such as 0.25, with no unit.",
        ),
        (BASE.replace("= 10", "= true"), "site.capacity_kw: should be a number"),
        (BASE.replace("= 10", "= nan"), "site.capacity_kw: should be"),
        (BASE.replace("= 10", "= 10\nslot_minutes = 7"), "site.slot_minutes: should divide 60"),
        (BASE.replace("0.3", "0,3"), "line 8, column 22). Write decimals with a point"),
        (BASE.replace('"EUR"', "\u201cEUR\u201d"), "Replace the curly quotes"),
        (BASE.replace("1.2", "0.2"), "pricing: min_value_per_kwh is above max_value_per_kwh"),
        (
            BASE.replace("1.2", "1.2\nalpha = 0.5"),
            'pricing.alpha: should be "theorem", or a number',
        ),
        (BASE.replace('"hunter2"', "12345"), "chargers[1].password: should be text"),
        (BASE.replace('password = "hunter2"', ""), 'chargers[1] ("A"): it has no password'),
        (BASE.replace("[[chargers]]", "[chargers]"), "chargers: should be a list"),
        (BASE + '[[chargers]]\nid = "A"\npassword = "x"', 'the id "A" is used twice'),
        (BASE + "min_current_a = 40", "chargers[1]: min_current_a is above max_current_a"),
        (BASE + "fallback_current_a = 3", "fallback_current_a should be 0, or"),
        (BASE + 'preset = "walbox"', 'Did you mean "wallbox"?'),
        (BASE + "security_profile = 2", "needs TLS"),
        (BASE + 'password_file = "x"', "chargers[1].password_file: password is set too"),
        (BASE + PERIOD + 'to = "25:00"', 'tariff.periods[1].to: "25:00" is not a time of day'),
        (
            BASE + PERIOD + 'to = "9:00"\ndays = [1]',
            'tariff.periods[1].days[1]: "1" is not one of mon',
        ),
        (
            BASE + 'circuit = "garag"' + GARAGE,
            'chargers[1].circuit: no circuit has the id "garag". Did',
        ),
        (BASE + GARAGE + 'parent = "garage"', 'circuits[1].parent: "garage" feeds itself'),
        (BASE + GARAGE * 2, 'circuits: the id "garage" is used twice'),
        (BASE + '[[circuits]]\nid = "garage"', "circuits[1]: it has no limit"),
        (BASE + 'wiring = ["L4"]', 'chargers[1].wiring[1]: "L4" is not "L1"'),
        (BASE + 'wiring = ["L1", "L2"]', "wiring should name one grid phase for each of its 1"),
        (BASE + 'phases = 2\nwiring = ["L1", "l1"]', "wiring names a grid phase twice"),
        (BASE + "max_power_kw = 50\nphases = 3", "a DC charger, which has no phases"),
        (BASE + "max_power_kw = 20\nmin_power_kw = 30", "min_power_kw is above max_power_kw"),
        (
            BASE + "[building]\nbase_kw = 3",
            'building.base_kw: unknown key. Did you mean "base_load_kw"',
        ),
        (BASE + "x = " + "[" * 5000, "nested too deeply"),
        ("#" * 5_000_000, "larger than the limit of 4 MiB"),
    ],
    ids=lambda value: value[-30:],
)
def test_an_error_names_the_file_the_key_and_the_fix(load, tmp_path, text, message):
    with pytest.raises(InputError) as raised:
        load(text)
    assert str(raised.value).startswith(f"{tmp_path}/site.toml: ")
    assert message in str(raised.value)
    assert "hunter2" not in str(raised.value)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("line_end", ["\r\n", "\r"])
def test_a_file_reads_the_same_however_it_was_saved(load, encoding, line_end):
    assert load(BASE.replace("\n", line_end), encoding) == load(BASE)


def test_an_unmarked_code_page_is_refused_with_its_line(load):
    with pytest.raises(InputError, match=r"line 2 is not valid text\. Save it as UTF-8"):
        load(BASE, "cp1252")


def test_state_is_beside_the_file_unless_systemd_says_otherwise(load, tmp_path, monkeypatch):
    monkeypatch.delenv("STATE_DIRECTORY", raising=False)
    assert load(BASE).site.state_dir == tmp_path / "state"
    monkeypatch.setenv("STATE_DIRECTORY", "/var/lib/chargequote")
    assert load(BASE).site.state_dir == Path("/var/lib/chargequote")
    assert (
        load(BASE.replace("[site]", '[site]\nstate_dir = "own"')).site.state_dir == tmp_path / "own"
    )


def test_a_secret_can_come_from_a_credential(load, tmp_path, monkeypatch):
    (tmp_path / "secrets").mkdir()
    (tmp_path / "secrets/a").write_bytes(b"from a file\r\n")
    monkeypatch.setenv("CREDENTIALS_DIRECTORY", str(tmp_path / "secrets"))
    config = load(
        BASE.replace('password = "hunter2"', 'password_file = "$CREDENTIALS_DIRECTORY/a"')
    )
    assert config.chargers[0].password.get_secret_value() == "from a file"
    assert "from a file" not in repr(config)


@pytest.mark.parametrize("name", PRESETS)
def test_a_preset_sets_its_keys_and_the_file_overrides_them(name):
    plain = ChargerConfig.model_validate({"id": "A"} | PRESETS[name])
    assert ChargerConfig(id="A", preset=name).model_dump() == plain.model_dump() | {"preset": name}
    assert ChargerConfig(id="A", preset=name, can_pause=True, rate_unit="W").rate_unit == "W"


def test_levels_count_in_exact_tenths():
    charger = ChargerConfig(id="A", min_current_a=6, max_current_a=6.35, current_step_a=0.1)
    assert charger.levels_a == (6, 6.1, 6.2, 6.3)


@pytest.mark.parametrize(("connectors", "warned"), [(2, False), (3, True)])
def test_fallbacks_that_cannot_fit_get_a_warning(load, connectors, warned):
    found = warnings(load(BASE + f"fallback_current_a = 16\nconnectors = {connectors}"))
    assert any("reserve 11.0 kW and do not fit in 10 kW" in line for line in found) == warned


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ('circuit = "garage"' + GARAGE, "A: with no wiring"),
        ('circuit = "garage"\nmin_current_a = 11' + GARAGE, "A needs more than its limits allow"),
        (
            'circuit = "garage"\nfallback_current_a = 12' + GARAGE,
            "12 A and do not fit on L1 of garage",
        ),
        ("[building]\nbase_load_kw = 10", "leaves the chargers nothing"),
        ("[building]\nsafe_kw = 3", "always silent"),
    ],
)
def test_wiring_and_buildings_that_waste_the_site_get_a_warning(load, text, warning):
    assert any(warning in line for line in warnings(load(BASE + text)))
    assert not any(warning in line for line in warnings(load(BASE)))


def test_a_drivers_name_may_hold_pasted_spaces_and_joiners(load):
    config = load(BASE + '[[drivers]]\ntag = "T"\nname = " Van\u00a01 \U0001f9d1\u200d\U0001f527"')
    assert config.drivers[0].name == "Van 1 \U0001f9d1\u200d\U0001f527"
