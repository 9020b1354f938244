"""The back end's limit is kept if it was accepted, and rejected if it cannot be."""

import pytest

from hardware_sim.car import Car, Visit
from tests.support.relayed import MAXIMUM, link_of, set_profile, until_link
from tests.support.site import HOUR, T0, at

ACCEPTED, REJECTED = {"status": "Accepted"}, {"status": "Rejected"}


def maximum(version, limit, schedule=(), **fields):
    action, payload = set_profile(version, 0, limit=limit, purpose=MAXIMUM[version], **fields)
    found = (payload.get("csChargingProfiles") or payload["chargingProfile"])["chargingSchedule"]
    (found if version == "1.6" else found[0]).update(schedule)
    return action, payload


@pytest.fixture
def site(backend, make_rig):
    """Two connectors, with a car on standby at the first. Its driver has only tapped a card."""

    async def make(version="1.6", **keys):
        rig = await make_rig(
            backend={"url": backend.url, "card_timeout_s": 20},
            chargers=[{"id": "A", "connectors": 2} | keys],
            defaults={"energy_kwh": 0.1},
            site={"capacity_kw": 20},
            ocpp={"heartbeat_s": 3600},
        )
        await rig.simulate("A", version)
        await until_link(rig, "up")
        await tap(rig, 1)
        return rig

    return make


async def tap(rig, connector):
    visit = Visit(car=Car(), arrival=T0, departure=T0 + 9 * HOUR, energy_kwh=0, value=0)
    await rig.chargers["A"].plug_in(connector, visit)


async def amps_after(rig, seconds):
    """At the end, and the most on the way."""
    await rig.gateway.idle()
    rig.world.peak_kw = 0
    await rig.run(seconds)
    return round(rig.world.power_kw / 0.23), round(rig.world.peak_kw / 0.23)


async def test_it_holds_for_all_connectors_across_a_boot_and_a_restart(site, backend, version):
    rig = await site(version)
    assert await amps_after(rig, 300) == (32, 32)
    assert await backend.call(*maximum(version, 14)) == ACCEPTED
    assert await amps_after(rig, 120) == (14, 14)
    (row,) = [row for row in rig.gateway.station.view.constraints() if row["kind"] == "backend"]
    assert (row["name"], row["capacity"], row["booked"]) == ("A", 14, 14)
    await tap(rig, 2)
    assert 12 <= (await amps_after(rig, 600))[1] <= 14
    await rig.stop()
    await rig.start()
    rig.chargers["A"].reboot(60)
    await rig.run(120)
    await until_link(rig, "up")
    await tap(rig, 1)
    assert await amps_after(rig, 300) == (14, 14)
    clear = {"chargingProfilePurpose": "TxDefaultProfile"}
    clear = clear if version == "1.6" else {"chargingProfileCriteria": clear}
    assert await backend.call("ClearChargingProfile", clear) == {"status": "Unknown"}
    assert await backend.call("ClearChargingProfile", {}) == ACCEPTED
    assert (await amps_after(rig, 300))[0] == 32
    assert 77 not in [each.id for each in rig.chargers["A"].hardware.profiles.installed]


async def test_it_follows_its_periods_and_ends(site, backend):
    rig = await site()
    periods = [{"startPeriod": 0, "limit": 0}, {"startPeriod": 900, "limit": 2300.5}]
    schedule = {"startSchedule": at(0.25), "duration": 1800, "chargingSchedulePeriod": periods}
    call = maximum("1.6", 0, schedule, unit="W", chargingProfileKind="Absolute")
    assert await backend.call(*call) == ACCEPTED
    assert (await amps_after(rig, 840))[0] == 32
    await rig.run(60)
    assert await amps_after(rig, 840) == (0, 0)
    assert await amps_after(rig, 900) == (10, 10)
    assert (await amps_after(rig, 300))[0] == 32


async def test_a_promise_that_it_breaks_is_announced(site, backend):
    rig = await site()
    await rig.arrive("A", 14, 2, connector=2)
    await rig.run(120)
    assert await backend.call(*maximum("1.6", 10)) == ACCEPTED
    assert (await amps_after(rig, 120))[1] <= 10
    assert rig.state("A", 2)["session"]["shortfall_kwh"] > 9


async def test_one_that_cannot_be_kept_is_rejected(site, backend):
    rig = await site(fallback_current_a=6, phases=3)
    one_phase = {"chargingSchedulePeriod": [{"startPeriod": 0, "limit": 16, "numberPhases": 1}]}
    for call, reason in (
        (maximum("1.6", 11), "below what this charger can be held to"),
        (maximum("1.6", -1), "impossible limit"),
        (maximum("1.6", 16, one_phase), "number of phases"),
        (maximum("1.6", 16, {"duration": 60}), "relative"),
        (maximum("1.6", 16, chargingProfileKind="Recurring"), "recurring"),
        (set_profile("1.6", limit=16), "not the whole charger's maximum"),
    ):
        assert await backend.call(*call) == REJECTED
        assert reason in link_of(rig)["overruled"]
    # Binary floats make this no multiple of 0.1.
    assert await backend.call(*maximum("1.6", 21.4)) == ACCEPTED


async def test_the_operator_can_refuse_all_of_them(site, backend):
    rig = await site()
    assert await backend.call(*maximum("1.6", 10)) == ACCEPTED
    rig.gateway.reload(rig.config.changed("backend", limits="reject"))
    assert await backend.call(*maximum("1.6", 8)) == REJECTED
    assert (await amps_after(rig, 300))[0] == 32
