from datetime import UTC

import pytest

from ocpp_adapter import dialect, samples
from ocpp_adapter.commands import SetProfile
from ocpp_adapter.events import Ready

POWER, CURRENT = {"measurand": "Power.Active.Import"}, {"measurand": "Current.Import"}


def read(*sampled):
    found = samples.readings([{"sampledValue": list(sampled)}], UTC)
    return [(r.register_kwh, r.power_kw, r.current_a) for r in found]


@pytest.mark.parametrize(
    ("sampled", "expected"),
    [
        ([{"value": "1500"}], (1.5, None, None)),
        ([{"value": 512.5}], (0.5125, None, None)),
        ([{"value": "1,5", "unit": "KWH"}], (1.5, None, None)),
        ([{"value": 15, "unitOfMeasure": {"multiplier": 2}}], (1.5, None, None)),
        ([{"value": 15, "unitOfMeasure": {"unit": "kWh", "multiplier": -1}}], (1.5, None, None)),
        ([POWER | {"value": "9000"}], (None, 9, None)),
        ([POWER | {"value": "2300", "phase": p} for p in ("L1", "L2", "N")], (None, 4.6, None)),
        ([{"value": "900", "phase": "L1"}, {"value": "1000"}], (1, None, None)),
        ([{"value": "9000", "location": "Inlet"}, {"value": "1000"}], (1, None, None)),
        (
            [
                CURRENT | {"value": "30"},
                CURRENT | {"value": "10", "phase": "L1-N"},
                CURRENT | {"value": "11", "phase": "L2"},
                CURRENT | {"value": "19", "phase": "N"},
            ],
            (None, None, 11),
        ),
        (
            [{"value": "5"}, CURRENT | {"value": ""}, POWER | {"value": "NaN"}, 7],
            (0.005, None, None),
        ),
    ],
)
def test_samples_become_kwh_kw_and_amps(sampled, expected):
    assert read(*sampled) == [expected]


@pytest.mark.parametrize(
    "sample",
    [
        {"value": "1,500"},
        {"value": "inf"},
        {"value": "-3"},
        {"value": True},
        {"value": "1", "unit": "varh"},
        {"value": "1234", "format": "SignedData"},
        {"value": "21", "measurand": "Temperature", "unit": "Celcius"},
    ],
)
def test_what_is_ambiguous_or_no_measurement_is_dropped(sample):
    assert read(sample) == []


def test_a_lone_object_stands_for_an_array():
    assert samples.readings({"sampledValue": {"value": "1000"}}, UTC)[0].register_kwh == 1


@pytest.mark.parametrize(
    ("units", "periods", "expected"),
    [
        ("Current,Power", "24", Ready("A", 24)),
        (" Power ", "2147483647", Ready("W", 2147483647)),
        ("W, A", "0", Ready("A", None)),
        (None, "many", Ready(None, None)),
    ],
)
def test_what_a_charger_says_it_can_do(units, periods, expected):
    assert dialect.capabilities(units, periods) == expected


@pytest.mark.parametrize(
    ("unit", "amps", "written"),
    [("A", 6.1 + 0.1, "6.2"), ("A", 16.0, "16"), ("W", 16.0, "11040"), ("W", 6.1, "4209")],
)
def test_limits_have_one_decimal_at_most_and_whole_ones_none(unit, amps, written):
    command = SetProfile(
        connector=1, transaction=None, steps=((0, amps),), rate_unit=unit, phases=3, voltage=230
    )
    assert repr(dialect.profile_fields(command)[2]["chargingSchedulePeriod"][0]["limit"]) == written


@pytest.mark.parametrize(
    ("by_phase", "expected"),
    [
        ({"L1": "10", "L2-N": "0", "N": "10", "": "30"}, (10, 0, None)),
        ({"L3": "6", "L1": ""}, (None, None, 6)),
        ({"": "16", "N": "16"}, None),
    ],
)
def test_a_phase_that_is_not_reported_is_unknown(by_phase, expected):
    sampled = [CURRENT | {"phase": phase, "value": value} for phase, value in by_phase.items()]
    assert samples.readings({"sampledValue": sampled}, UTC)[0].phase_currents_a == expected


def test_what_is_remembered_of_labels_is_bounded():
    for number in range(3000):
        assert read({"value": "1000", "location": "x" * (number % 300) + str(number)}) == [
            (1, None, None)
        ]
    assert 0 < len(samples._meanings) <= 1024
    assert max(len(repr(labels)) for labels in samples._meanings) <= 200


def test_a_dc_profile_names_no_phases():
    command = SetProfile(
        connector=1,
        transaction="1",
        steps=((0, 100),),
        rate_unit="W",
        phases=3,
        voltage=230,
        dc=True,
    )
    periods = dialect.profile_fields(command)[2]["chargingSchedulePeriod"]
    assert periods == [{"startPeriod": 0, "limit": 69_000}]
