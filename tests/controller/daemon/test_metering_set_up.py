"""A charger that forgets what to sample would have every later session billed as nothing."""

import pytest

REGISTER = "Energy.Active.Import.Register"


def says(version, value, variable="TxUpdatedMeasurands", key="MeterValuesSampledData"):
    if version == "1.6":
        entry = {"key": key, "readonly": False, "value": value}
        return {"GetConfiguration": {"configurationKey": [entry]}}
    entry = {"variable": {"name": variable}, "attributeValue": value}
    return {"GetVariables": {"getVariableResult": [entry | {"attributeStatus": "Accepted"}]}}


def set_ups(charger):
    return sum("Current.Import" in str(payload) for _, payload in charger.calls)


@pytest.mark.parametrize(
    ("sampled", "times"), [("", 2), ("Voltage", 2), (f"Voltage,{REGISTER}", 1), (None, 1)]
)
async def test_metering_is_set_up_again_only_if_a_boot_has_lost_it(rig, version, sampled, times):
    charger = await rig.script(version=version, answers=says(version, sampled))
    assert set_ups(charger) == 1
    await charger.call("BootNotification", {})
    assert set_ups(charger) == times


@pytest.mark.parametrize(("every", "times"), [("0", 2), ("900", 2), ("30", 1), ("60", 1), ("?", 1)])
async def test_and_if_a_boot_has_lost_its_interval(rig, version, every, times):
    answers = says(version, every, "TxUpdatedInterval", "MeterValueSampleInterval")
    charger = await rig.script(version=version, answers=answers)
    await charger.call("BootNotification", {})
    assert set_ups(charger) == times


async def test_a_boot_also_brings_back_the_register_at_a_transactions_end(rig):
    charger = await rig.script(version="2.0.1", answers=says("2.0.1", "", "TxEndedMeasurands"))
    await charger.call("BootNotification", {})
    assert set_ups(charger) == 2


async def test_a_charger_that_reboots_at_each_set_up_is_left_in_peace(rig):
    charger = await rig.script(answers=says("1.6", ""))
    for _ in range(5):
        await charger.call("BootNotification", {})
    assert set_ups(charger) == 3
    await rig.run(600, step=600)
    assert set_ups(await rig.script(answers=says("1.6", ""))) == 1


async def test_a_charger_whose_metering_is_left_alone_is_not_asked(make_rig):
    rig = await make_rig(chargers=[{"id": "A", "set_up_metering": False}])
    charger = await rig.script(answers=says("1.6", ""))
    await charger.call("BootNotification", {})
    assert "MeterValuesSampledData" not in str(charger.calls)
