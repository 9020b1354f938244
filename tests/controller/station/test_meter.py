import pytest

from controller.station.records import Meter
from ocpp_adapter.events import Reading
from tests.support.site import T0


def run(*registers_kwh, closes=True, power_kw=None):
    """A reading every five minutes, on a charger of 7.36 kW."""
    meter = Meter(at=T0, received_at=T0)
    for index, kwh in enumerate(registers_kwh):
        now, last = T0 + 300 * index, closes and index == len(registers_kwh) - 1
        meter.read(Reading(now, kwh, power_kw, opens=index == 0, closes=last), now, now, 7.36)
    return pytest.approx(meter.delivered_kwh), sorted(meter.doubts)


@pytest.mark.parametrize(
    ("registers", "delivered", "doubts"),
    [
        ((800, 800.5, 801), 1, []),
        ((800, None, 801), 1, []),
        ((800, 799.99), 0, []),
        ((800, 0, 800.3), 0.3, ["reading_ignored"]),
        ((800, 0, 0, 0, 0, 801), 1, ["reading_ignored"]),
        ((800, 800.5, 99999, 801), 1, ["reading_ignored"]),
        ((800, 800.5, 803, 801, 801.2), 1.2, ["reading_ignored"]),
        ((800, 800.5, 99999), 0.5, ["reading_ignored"]),
        ((800, 800.5, 0), 0.5, ["reading_ignored"]),
        ((800, 800.5, 0.1, 0.6, 1.1, 1.6), 2.0, ["meter_reset", "reading_ignored"]),
        ((800, 0.5, 1.0, 1.5, 2.0, 802.5), 2.5, ["meter_reset", "reading_ignored"]),
    ],
)
def test_energy_from_a_register_that_misbehaves(registers, delivered, doubts):
    assert run(*registers) == (delivered, doubts)


def test_kwh_labelled_as_wh_is_flagged_and_not_rescaled():
    assert run(0.120, 0.121, 0.122, power_kw=7) == (0.002, ["energy_mismatch"])


def test_a_backlog_is_judged_by_its_own_timestamps_and_an_overtaken_reading_is_no_doubt():
    meter = Meter(at=T0, received_at=T0)
    for hours, kwh in ((-5, 100), (-1, 125), (-3, 110)):
        meter.read(Reading(T0 + hours * 3600, kwh), T0, T0, 7.36)
    assert (meter.delivered_kwh, meter.doubts) == (25, set())
