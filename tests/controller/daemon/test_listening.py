"""Some firmware never recovers from a connection that is taken and then left waiting."""

import socket

import pytest

from controller.demo.broker import free_ports
from controller.errors import ChargequoteError
from controller.web import server
from tests.support.rig import Rig


async def test_no_charger_can_connect_while_the_pages_are_loading(make_rig, monkeypatch):
    ocpp_port, web_port = free_ports(2)
    could_connect, serving = [], server.serving

    def probed(*arguments):
        with socket.socket() as charger:
            could_connect.append(charger.connect_ex(("127.0.0.1", ocpp_port)) == 0)
        return serving(*arguments)

    monkeypatch.setattr(server, "serving", probed)
    rig = await make_rig(ocpp={"port": ocpp_port}, web={"port": web_port})
    assert could_connect == [False]
    assert await rig.dial(url=f"ws://127.0.0.1:{ocpp_port}")


async def test_a_port_in_use_is_refused_and_the_pages_close_again(tmp_path):
    (web_port,) = free_ports(1)
    rig = Rig(tmp_path, web={"port": web_port})
    with (
        socket.create_server(("127.0.0.1", rig.port)),
        pytest.raises(ChargequoteError, match=r"already in use.*ocpp\.port"),
    ):
        await rig.start()
    socket.create_server(("127.0.0.1", web_port)).close()
