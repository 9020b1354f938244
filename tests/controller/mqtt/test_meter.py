"""The payloads are invented, in the shapes that each make publishes."""

import json

import pytest
from pydantic import ValidationError

from controller.config.mqtt import MeterConfig
from controller.errors import CommandError
from controller.mqtt.meter import Meter

EM = {"id": 0, "a_current": 4.5, "b_current": 11.0, "c_current": 0.25, "total_act_power": 3500.5}
PHASES = ["a_current", "b_current", "c_current"]
GEN1 = {
    "topic": "shellies/em3/emeter/#",
    "power_unit": "W",
    "power_field": ["0/power", "1/power", "2/power"],
}
RPC = {
    "topic": "em/events/rpc",
    "power_unit": "W",
    "power_field": "params.em:0.total_act_power",
    "current_fields": [f"params.em:0.{name}" for name in PHASES],
}
WATTS = {"topic": "t", "power_unit": "W"}


def meter(**settings):
    return Meter(MeterConfig(**settings), lasts_s=60)


def tell(meter, payload, topic=None, now=0):
    data = payload if isinstance(payload, bytes) else json.dumps(payload).encode()
    return meter.take(now, topic or meter.topics[0], data)


def notification(method="NotifyStatus", **parts):
    return {"src": "em", "dst": "em/events", "method": method, "params": {"ts": 1.5, **parts}}


@pytest.mark.parametrize(
    ("settings", "payload", "reading"),
    [
        (
            {"power_field": "total_act_power", "current_fields": PHASES},
            EM | {"n_current": None, "user_calibrated_phase": []},
            (3.5005, (4.5, 11, 0.25)),
        ),
        (RPC, notification("NotifyFullStatus", **{"em:0": EM}), (3.5005, (4.5, 11, 0.25))),
        (
            {
                "power_field": "ENERGY.Power",
                "current_fields": [f"ENERGY.Current.{n}" for n in range(3)],
            },
            {"Time": "2030-01-07T10:00:00", "ENERGY": {"Power": [9, -4, 5], "Current": [1, 2, 3]}},
            (0.01, (1, 2, 3)),
        ),
        (
            {"power_field": "ENERGY.Power", "current_fields": "ENERGY.Current"},
            {"ENERGY": {"Power": 2300, "Current": 10.0}},
            (2.3, (10, 0, 0)),
        ),
        ({"power_field": ".Power_curr"}, {"": {"Power_curr": -125}}, (-0.125, None)),
        ({"power_field": "SML.16.7.0"}, {"SML": {"16": 1, "16.7.0": 500}}, (0.5, None)),
        (
            {
                "power_unit": "kW",
                "power_field": "electricity_currently_delivered",
                "export_field": "electricity_currently_returned",
            },
            {"electricity_currently_delivered": "1.000", "electricity_currently_returned": "2.250"},
            (-1.25, None),
        ),
        ({"power_unit": None, "current_fields": PHASES}, EM, (None, (4.5, 11, 0.25))),
        ({}, b"-812.50", (-0.8125, None)),
        ({}, b"\xef\xbb\xbf 0\r\n\0", (0, None)),
        ({"power_unit": "kW"}, b"01.250", (1.25, None)),
    ],
)
def test_a_reading_as_each_make_publishes_it(settings, payload, reading):
    assert tell(meter(**WATTS | settings), payload) == reading


def test_a_topic_for_each_phase_gives_a_reading_only_while_every_phase_is_live():
    shelly = meter(**GEN1)
    first, second, third = shelly.topics
    assert second == "shellies/em3/emeter/1/power"
    assert [tell(shelly, 1000, topic) for topic in shelly.topics] == [None, None, (3, None)]
    assert tell(shelly, 5000, first, now=60) == (7, None)
    assert tell(shelly, 1000, second, now=61) is None
    assert tell(shelly, 1000, third, now=62) == (7, None)
    with pytest.raises(CommandError):
        tell(shelly, b"unavailable", second, now=63)
    assert tell(shelly, 1000, third, now=63) is None


def test_json_below_a_topic_for_each_phase():
    shelly = meter(topic="em/status/#", power_unit="W", power_field=["em1:0.p", "em1:1.p"])
    assert tell(shelly, {"p": 200}, "em/status/em1:0") is None
    assert tell(shelly, {"p": 300}, "em/status/em1:1") == (0.5, None)


def test_notifications_overlay_each_other_and_those_of_other_parts_are_no_reading():
    shelly = meter(**RPC)
    assert tell(shelly, notification(**{"em:0": {"a_current": 1}})) is None
    assert tell(shelly, notification(**{"em:0": EM}))
    assert tell(shelly, notification(cloud={"connected": False})) is None
    assert tell(shelly, notification("NotifyEvent", events=[])) is None
    assert tell(shelly, notification(**{"em:0": {"b_current": 30}})) == (3.5005, (4.5, 30, 0.25))
    with pytest.raises(CommandError, match="c_current"):
        tell(shelly, notification(**{"em:0": {"c_current": None}}))
    assert tell(shelly, notification(**{"em:0": {"b_current": 30}})) is None


@pytest.mark.parametrize(
    ("payload", "cause"),
    [
        *(({"p": bad}, "not a number") for bad in (None, True, "", "1,5", "2 W", [], [1, None])),
        *((b'{"p": %s}' % bad, "not a number") for bad in (b"NaN", b'"inf"', b"1e999", b"9" * 400)),
        ({"p": 4e12}, "beyond"),
        ({"q": 1}, 'no field "p"'),
        (b"", "not a JSON object"),
        (b"\xff\xfe", "UTF-8"),
        (b'{"p": 1', "neither JSON"),
        (b"[" * 30_000, "neither JSON"),
        (b" " * 40_000, "larger than"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_what_cannot_be_read_is_never_a_reading(payload, cause):
    with pytest.raises(CommandError, match=cause):
        tell(meter(**WATTS, power_field="p"), payload)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"topic": "t"}, "nothing to read"),
        ({"topic": "t", "power_field": "p"}, "needs its unit"),
        (WATTS | {"current_fields": PHASES}, "needs a power_field"),
        (WATTS | {"topic": "t/#"}, "needs a power_field"),
        (WATTS | {"topic": "t/+/power"}, "without \\+ or #"),
        (WATTS | {"topic": "t/#", "power_field": "+/power"}, "makes no topic"),
        (WATTS | {"power_field": ["p", "p"]}, "named twice"),
        ({"topic": "t", "current_fields": list("abcd")}, "at most 3"),
    ],
)
def test_a_meter_that_could_be_misread_is_refused(settings, cause):
    with pytest.raises(ValidationError, match=cause):
        MeterConfig(**settings)
