import pytest

from controller.demo.broker import free_ports
from controller.mqtt import commands
from controller.mqtt.topics import CommandTopic


@pytest.mark.parametrize(
    ("hex_tags", "fields", "tag"),
    [(False, {}, "REMOTE"), (True, {}, "CEB0000000000000"), (True, {"tag": "REMOTE"}, "REMOTE")],
)
async def test_a_made_up_tag_is_hexadecimal_if_the_site_asks(make_rig, hex_tags, fields, tag):
    web = {"port": free_ports(1)[0], "hex_tags": hex_tags}
    rig = await make_rig(web=web, ocpp={"unknown_tags": "reject"})
    charger = await rig.script()
    assert (await commands.carry_out(rig.gateway, CommandTopic("start", "A", 1), fields))["ok"]
    assert ("RemoteStartTransaction", {"connectorId": 1, "idTag": tag}) in charger.calls
    assert (await charger.call("Authorize", {"idTag": tag}))["idTagInfo"]["status"] == "Accepted"
