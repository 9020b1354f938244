"""The witness, checked against the specification and by hand."""

import pytest

from controller.clock import ManualClock
from hardware_sim.car import Car, Visit
from hardware_sim.firmware import Firmware
from hardware_sim.habits import Habits
from hardware_sim.hardware import ChargerSpec, Hardware, Transaction, World
from hardware_sim.wire import schema_problem
from tests.support.site import HOUR, T0, at


class Post:
    def __init__(self, **car):
        self.clock = ManualClock(T0)
        self.world = World(self.clock.now)
        self.hardware = Hardware(ChargerSpec(id="A", phases=3))
        self.world.chargers.append(self.hardware)
        self.outlet = self.hardware.outlets[0]
        self.outlet.visit = Visit(
            car=Car(**{"battery_kwh": 1e4} | car), arrival=0, departure=0, energy_kwh=0, value=0
        )
        self.outlet.transaction = Transaction(id="41", began=T0 - 600)
        self.world.refresh()

    def set(self, purpose, *periods, connector=1, number=None, schedule=None, **fields):
        profile = {
            "chargingProfileId": number or len(self.hardware.profiles.installed) + 1,
            "stackLevel": 0,
            "chargingProfilePurpose": purpose,
            "chargingProfileKind": "Absolute",
            "chargingSchedule": {
                "chargingRateUnit": "A",
                "startSchedule": at(0),
                "chargingSchedulePeriod": [{"startPeriod": s, "limit": a} for s, a in periods],
            }
            | (schedule or {}),
        }
        call = {"connectorId": connector, "csChargingProfiles": profile | fields}
        status = Firmware(self.hardware).respond("SetChargingProfile", call)["status"]
        self.world.refresh()
        return status

    def amps_after(self, seconds=0):
        self.clock.advance(seconds)
        self.world.catch_up()
        return self.outlet.current_a


def test_a_transaction_profile_overrides_the_default_and_the_maximum_caps_both():
    post = Post()
    assert post.amps_after() == 32
    post.set("TxDefaultProfile", (0, 6), connector=0)
    assert post.amps_after() == 6
    post.set("TxDefaultProfile", (0, 8))
    assert post.amps_after() == 8
    post.set("TxProfile", (0, 20), transactionId=41)
    assert post.amps_after() == 20
    post.set("ChargePointMaxProfile", (0, 16), connector=0)
    assert post.amps_after() == 16


def test_the_highest_level_wins_until_it_expires_and_the_last_period_never_ends():
    post = Post()
    post.set("TxDefaultProfile", (0, 10), (HOUR, 7))
    post.set("TxDefaultProfile", (0, 25), stackLevel=1, schedule={"duration": 60})
    assert [post.amps_after(s) for s in (59, 1, 100 * HOUR)] == [25, 10, 7]


def test_a_schedule_that_starts_in_the_future_is_no_limit_yet():
    post = Post()
    post.set("TxDefaultProfile", (0, 6), schedule={"startSchedule": at(1)})
    assert [post.amps_after(s) for s in (0, HOUR)] == [32, 6]


def test_relative_counts_from_the_transaction_and_recurring_repeats():
    post = Post()
    post.set("TxDefaultProfile", (0, 6), (600, 9), chargingProfileKind="Relative")
    assert post.amps_after() == 9
    post.set(
        "TxDefaultProfile", (0, 7), (60, 8), chargingProfileKind="Recurring", recurrencyKind="Daily"
    )
    assert [post.amps_after(s) for s in (60, 24 * HOUR - 60)] == [8, 7]


def test_the_same_id_replaces_across_purposes():
    post = Post()
    post.set("ChargePointMaxProfile", (0, 6), connector=0, number=1)
    post.set("TxDefaultProfile", (0, 20), number=1)
    assert post.amps_after() == 20


@pytest.mark.parametrize(
    ("purpose", "periods", "fields"),
    [
        ("TxProfile", [(0, 6)], {}),
        ("TxProfile", [(0, 6)], {"transactionId": 40}),
        ("TxProfile", [(0, 6)], {"transactionId": 41, "connector": 0}),
        ("ChargePointMaxProfile", [(0, 6)], {}),
        ("TxDefaultProfile", [(120, 6)], {}),
        ("TxDefaultProfile", [(0, 6), (0, 7)], {}),
        ("TxDefaultProfile", [(second, 6) for second in range(49)], {}),
    ],
)
def test_what_the_specification_forbids_is_rejected(purpose, periods, fields):
    assert Post().set(purpose, *periods, **fields) == "Rejected"


def test_watts_are_shared_by_three_phases_and_under_six_amps_is_nothing():
    post = Post(phases=1)
    post.set("TxDefaultProfile", (0, 11040), (60, 4000), schedule={"chargingRateUnit": "W"})
    assert (post.amps_after(), post.world.power_kw, post.amps_after(60)) == (16, 3.68, 0)


def test_the_meter_follows_each_period_between_two_looks():
    post = Post(max_current_a=16)
    post.set("TxDefaultProfile", (0, 0), (100, 32), (1000, 10), (1900, 0))
    post.world.peak_kw = 0
    post.amps_after(HOUR)
    assert post.outlet.register_kwh - 1000 == pytest.approx((16 + 10) * 0.69 / 4)
    assert post.world.peak_kw == pytest.approx(11.04)


def test_a_battery_tapers_and_fills():
    post = Post(battery_kwh=50, charge_kwh=45)
    assert post.amps_after() == pytest.approx(16)
    assert post.amps_after(5 * HOUR) == 0
    assert post.outlet.visit.car.received_kwh == pytest.approx(5, abs=0.04)


def test_the_schema_check_can_fail():
    assert "currentTime" in schema_problem(3, "Heartbeat", "2.0.1", {})
    assert "extra" in schema_problem(2, "Heartbeat", "1.6", {"extra": 1})


@pytest.mark.parametrize(
    ("has_display", "data", "status", "unwanted"),
    [
        (True, '{"idToken": "T", "priceText": "1.50"}', "Accepted", []),
        (True, '{"idToken": "T"}', "Rejected", []),
        (True, "1.50", "Rejected", []),
        (False, '{"idToken": "T", "priceText": "1.50"}', "UnknownVendorId", ["SetUserPrice"]),
    ],
)
def test_a_display_takes_only_whole_messages_and_one_that_is_missing_takes_none(
    has_display, data, status, unwanted
):
    firmware = Firmware(Hardware(ChargerSpec(id="A", habits=Habits(has_display=has_display))))
    call = {"vendorId": "org.openchargealliance.costmsg", "messageId": "SetUserPrice", "data": data}
    assert firmware.respond("DataTransfer", call) == {"status": status}
    assert list(firmware.screen.unwanted) == unwanted
