"""Test this charger, beside a back end."""

import pytest

from hardware_sim.habits import FAULTS
from tests.support.pages import plug_in, web_section
from tests.support.relayed import MAXIMUM, set_profile, story, until_delivered, until_link
from tests.support.trials import names, states


@pytest.fixture
def asking(backend, make_rig):
    """A site whose test waits for a card."""

    async def make(version="1.6", habits=None):
        rig = await make_rig(
            chargers=[{"id": "A", "phases": 3, "max_current_a": 16}],
            site={"capacity_kw": 12},
            web=web_section(),
            backend={"url": backend.url, "card_timeout_s": 20},
        )
        await rig.simulate("A", version, habits)
        await until_link(rig, "up")
        rig.gateway.operations.trials.start("A", 1, with_restart=True)
        await rig.gateway.idle()
        await rig.run(30, step=5)
        return rig

    return make


def report_of(rig):
    return rig.gateway.operations.trials.report("A")


async def outcome(rig):
    while report_of(rig)["state"] == "running":
        await rig.run(15, step=15)
    assert rig.world.overloads() == []
    return report_of(rig)


@pytest.mark.parametrize("version", ["1.6", "2.0.1"])
async def test_a_good_charger_passes_and_the_back_end_gets_the_session(asking, backend, version):
    rig = await asking(version)
    assert "tap a card that the back end accepts" in report_of(rig)["steps"][1]["text"]
    await plug_in(rig)
    report = await outcome(rig)
    assert (report["findings"], set(states(report).values())) == ([], {"passed"})
    await until_delivered(rig, step_s=5)
    start, *_, end = story(backend)
    assert (start[0], end[0], start[1]) == ("Started", "Ended", end[1])
    assert (end[2] - start[2]) / 1000 == pytest.approx(rig.rows()[0]["delivered_kwh"], abs=0.002)


async def test_a_fault_is_found_through_the_relay(asking):
    rig = await asking(habits=FAULTS["drops-profiles-offline"])
    await plug_in(rig)
    assert names(await outcome(rig)) == {"drops_profiles_offline"}


async def test_the_back_ends_cap_holds_and_is_no_fault(asking, backend):
    rig = await asking()
    cap = {"limit": 10, "purpose": MAXIMUM["1.6"], "chargingProfileKind": "Absolute"}
    assert await backend.call(*set_profile("1.6", 0, **cap)) == {"status": "Accepted"}
    await plug_in(rig)
    report = await outcome(rig)
    assert (report["findings"], states(report)["offline"]) == ([], "skipped")
    assert report["steps"][4]["text"] == "The meter showed 10 A under a limit of 10 A."


async def test_with_a_refused_card_it_says_which_one_it_needs(asking, backend):
    rig = await asking()
    await plug_in(rig, tag="BAD")
    assert "a card that the back end accepts" in (await outcome(rig))["summary"]
    assert story(backend) == []
