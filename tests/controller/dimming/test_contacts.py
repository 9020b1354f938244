import pytest

from controller.config.dimming import DimmingConfig
from controller.errors import CommandError
from controller.mqtt.contact import ContactTopics
from tests.support.brokers import Mosquitto, watching
from tests.support.modbus import Device, on_network, on_serial_port, sdm630
from tests.support.rig import eventually

FAST = {"interval_s": 0.05, "timeout_s": 10}


def cause(rig):
    return (rig.gateway.station.view.dimming() or {}).get("cause")


def alarm(rig, name="dimming_contact"):
    return rig.gateway.station.view.alarms.get((name, None, None))


def problems_of(rig):
    """Each reason for which the contact is lost from now on."""
    heard, lose = [], rig.gateway.station.lose_contact
    rig.gateway.station.lose_contact = lambda problem: (heard.append(problem), lose(problem))
    return heard


@pytest.mark.parametrize(
    ("field", "payload", "is_closed"),
    [
        (None, b"ON\n", True),
        (None, b"0", False),
        (None, b'"closed"', True),
        ("state", b'{"id": 0, "state": false}', False),
        ("inputs.1", b'{"inputs": [0, 1.0]}', True),
        ("params.input:0.state", b'{"method": "NotifyStatus", "params": {}}', None),
    ],
)
def test_a_message_reads_as_devices_write_it(field, payload, is_closed):
    assert ContactTopics(DimmingConfig(topic="t", field=field)).take("t", payload) is is_closed


@pytest.mark.parametrize(
    ("field", "payload"),
    [(None, b""), (None, b"10"), (None, b"{}"), ("state", b'{"state": null}'), ("state", b"{}")],
)
def test_any_other_message_is_no_position_and_voids_the_last(field, payload):
    contact = ContactTopics(DimmingConfig(topic="t", field=field, online_topic="up"))
    contact.take("t", b'{"state": 1}' if field else b"1")
    assert contact.take("up", b"Online") is True
    with pytest.raises(CommandError):
        contact.take("t", payload)
    assert contact.take("up", b"Online") is None


@pytest.mark.parametrize("grid_connection", [True, False])
async def test_a_retained_topic_dims_until_its_device_or_the_broker_is_lost(
    make_rig, tmp_path, grid_connection
):
    async with Mosquitto(tmp_path) as broker, watching(broker.port) as box:
        await box.client.publish("contact", "1", qos=1, retain=True)
        rig = await make_rig(
            building={"dimming": {"topic": "contact", "online_topic": "up", "devices": 2}},
            mqtt={"port": broker.port, "grid_connection": grid_connection},
        )
        state = await box.until("utilization", lambda state: state["dimming"])
        assert (state["dimming"], state["capacity_kw"]) == ({"kw": 7.56, "cause": "contact"}, 7.56)
        await box.client.publish("contact", "0", qos=1, retain=True)
        await eventually(lambda: cause(rig) is None)
        await rig.run(120)
        assert (cause(rig), alarm(rig)) == (None, None)

        problems = problems_of(rig)
        await box.client.publish("up", "false", qos=1)
        await eventually(lambda: problems)
        await rig.run(60)
        assert cause(rig) == "contact_unreadable"
        assert "up says that its device is offline" in alarm(rig)
        await box.client.publish("up", "true", qos=1)
        await eventually(lambda: (cause(rig), alarm(rig)) == (None, None))
        problems.clear()
    await eventually(lambda: problems)
    await rig.run(60)
    assert "no connection to the broker; the chargers are dimmed" in alarm(rig)


@pytest.mark.parametrize(
    ("line", "keys", "closed", "opened"),
    [
        (on_serial_port, {"function": 2}, 1, 0),
        (on_network, {"function": 1}, 1, 0),
        (on_network, {"function": 3, "bit": 2}, 0b100, 0b011),
    ],
)
async def test_a_modbus_input_shares_its_line_with_the_meter(make_rig, line, keys, closed, opened):
    meter, module = sdm630((100, 0, 0)), Device(unit=2).put(keys["function"], 7, [closed])
    async with line(meter, module) as reached:
        wired = reached.keys | FAST | keys | {"unit": 2, "address": 7}
        building = {"modbus": reached.keys | FAST | {"model": "sdm630"}}
        rig = await make_rig(building=building | {"dimming": {"modbus": wired}})
        await eventually(lambda: cause(rig) == "contact" and rig.gateway.station.view.grid_kw)
        module.put(keys["function"], 7, [opened])
        await eventually(lambda: cause(rig) is None)
        assert len(reached.connections) <= 1

        meter.tables[4].clear()
        module.tables[keys["function"]].clear()
        meter.requests.clear()
        module.requests.clear()
        await eventually(lambda: len(meter.requests) > 2 and len(module.requests) > 2)
        await rig.run(61, 61)
        assert cause(rig) == "contact_unreadable"
        assert "unit 2" in alarm(rig)
        assert "it has no such address" in alarm(rig, "meter_silent")
        await rig.stop()
