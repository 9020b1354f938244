import re
from pathlib import Path

import pytest

from controller.config.advice import warnings
from controller.config.dimming import DimmingConfig
from controller.config.loading import load_config
from controller.demo.sandbox import sandboxed
from controller.errors import InputError
from tests.support.process import write_site
from tests.support.site import HOUR, make_config

BY_TOPIC = {"topic": "contact", "cap_kw": 4.2}


@pytest.fixture
def dimmable(make_bench):
    """No daemon runs here, so nothing dials its broker."""
    return lambda **keys: make_bench(building={"dimming": BY_TOPIC | keys}, mqtt={})


def contact(bench, is_closed):
    bench.station.note_contact(bench.now(), is_closed=is_closed)
    bench.commit()
    bench.finish_work()
    bench.flush()


def capacity_kw(bench):
    return bench.station.view.utilization()["capacity_kw"]


def alarm(bench):
    return bench.station.view.alarms.get(("dimming_contact", None, None))


@pytest.mark.parametrize(
    ("devices", "cap_kw"),
    [(1, 4.2), (2, 7.56), (3, 10.5), (4, 13.02), (8, 18.9), (9, 19.32), (20, 40.11)],
)
def test_the_regulators_formula(devices, cap_kw):
    assert DimmingConfig(topic="t", devices=devices).cap_for((), 230) == cap_kw


def test_it_counts_each_connector_above_4_2_kw(tmp_path):
    chargers = ["A", {"id": "B", "connectors": 2}, {"id": "socket", "max_current_a": 16}]
    config = make_config(tmp_path, chargers)
    assert DimmingConfig(topic="t").cap_for(config.chargers, 230) == 10.5
    assert DimmingConfig(topic="t").cap_for(config.chargers[2:], 230) == 4.2


def test_the_chargers_keep_to_it_for_all_later_time_and_are_released(dimmable):
    bench = dimmable()
    bench.book("A", 14, 2)
    assert bench.amps("A")[0] > 25
    contact(bench, True)
    assert max(amps for _, amps in bench.steps("A")) * 230 <= 4200
    assert set(bench.station.view.plan()["capacity_kw"]) == {4.2}
    contact(bench, True)
    contact(bench, False)
    bench.wait(15, 5)
    assert bench.amps("A")[0] > 25
    heard = [(event["kw"], event["cause"]) for event in bench.heard("dimming")]
    assert heard == [(4.2, "contact"), (None, None)]


def test_the_lower_of_it_and_a_limit_holds_and_neither_lifts_the_other(dimmable):
    bench = dimmable()
    contact(bench, True)
    for limit_kw, expected_kw in ((8, 4.2), (2, 2), (None, 4.2), (6, 4.2)):
        bench.limit(limit_kw)
        assert capacity_kw(bench) == expected_kw
    contact(bench, False)
    assert capacity_kw(bench) == 6


def test_it_outlasts_a_restart_and_follows_the_configuration(dimmable, tmp_path):
    bench = dimmable(invert=True)
    contact(bench, False)
    bench.restart()
    assert bench.station.view.dimming() == {"kw": 4.2, "cause": "contact"}
    bench.restart(make_config(tmp_path, building={"dimming": BY_TOPIC | {"cap_kw": 0}}, mqtt={}))
    assert capacity_kw(bench) == 0
    bench.restart(make_config(tmp_path))
    assert (capacity_kw(bench), bench.station.view.dimming()) == (10, None)


@pytest.mark.parametrize(
    ("choice", "was_closed", "expected_kw"),
    [("dim", False, 4.2), ("hold", False, 10), ("hold", True, 4.2), ("release", True, 10)],
)
def test_a_contact_that_cannot_be_read(dimmable, choice, was_closed, expected_kw):
    bench = dimmable(when_unreadable=choice)
    contact(bench, was_closed)
    bench.wait(HOUR)
    bench.station.lose_contact("the wire is cut")
    bench.wait(59)
    assert (capacity_kw(bench), alarm(bench)) == (4.2 if was_closed else 10, None)
    bench.station.lose_contact("the wire is cut")
    bench.wait(1)
    assert capacity_kw(bench) == expected_kw
    assert "the wire is cut" in alarm(bench)
    contact(bench, False)
    assert (capacity_kw(bench), alarm(bench)) == (10, None)


@pytest.mark.parametrize("repeats", [False, True])
def test_silence_counts_from_the_start_and_of_a_device_that_repeats(dimmable, repeats):
    bench = dimmable(repeats=repeats)
    bench.wait(60)
    assert bench.station.view.dimming() == {"kw": 4.2, "cause": "contact_unreadable"}
    contact(bench, False)
    bench.wait(60)
    assert bool(alarm(bench)) == repeats


def test_a_clock_that_is_set_does_not_lose_the_contact(dimmable):
    bench = dimmable(repeats=True)
    contact(bench, False)
    bench.clock.jump(HOUR)
    bench.wait(2, 1)
    assert (capacity_kw(bench), alarm(bench)) == (10, None)


def test_a_cap_that_cannot_be_kept_is_warned_of_and_the_demo_is_not_dimmed(tmp_path):
    chargers = [{"id": "A", "smart_charging": False}]
    config = make_config(tmp_path, chargers, building={"dimming": BY_TOPIC}, mqtt={})
    assert any("4.2 kW cannot be kept" in warning for warning in warnings(config))
    assert sandboxed(config, tmp_path, with_pages=False).building.dimming is None


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ("dimming = {}", "set either topic"),
        ('dimming.topic = "t"', r"Add an \[mqtt\] section"),
        ('dimming = { topic = "t", cap_kw = 5, devices = 2 }', "Keep one"),
        ('dimming = { field = "a", modbus = { host = "h", address = 0 } }', "only to a topic"),
        ('dimming.modbus = { host = "h", address = 0, bit = 1 }', "only to a register"),
        (
            'dimming.modbus = { device = "/dev/x", address = 0, baud = 19200 }, '
            'modbus = { device = "/dev/x", model = "em24" }',
            "share a line",
        ),
    ],
)
def test_a_wrong_section_names_its_cause(tmp_path, keys, cause):
    with pytest.raises(InputError, match=cause):
        load_config(write_site(tmp_path, 9000, extra=f"building = {{ {keys} }}"))


def test_the_garages_commented_sections_load(tmp_path):
    text = (Path(__file__).parents[3] / "config/garage.toml").read_text()
    text = re.sub(r"(?ms)^\[building\.meter\].*?\n\n", "", text)
    (tmp_path / "site.toml").write_text(re.sub(r"(?m)^# (\[|\w+ = )", r"\1", text))
    config = load_config(tmp_path / "site.toml")
    assert (config.tariff.feed.source, config.building.modbus.model) == ("energy-charts", "sdm630")
    assert config.building.dimming.cap_for(config.chargers, 230) == 18.06
