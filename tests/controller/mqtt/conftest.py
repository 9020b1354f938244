import pytest

from tests.support.brokers import Mosquitto


@pytest.fixture
async def mosquitto(tmp_path):
    async with Mosquitto(tmp_path) as running:
        yield running


@pytest.fixture
async def make_site(make_rig):
    """A rig that is connected to a broker. Name the broker's fixture first, so it stops last."""

    async def make(broker, mqtt=(), **sections):
        rig = await make_rig(
            mqtt={"port": broker.port, **dict(mqtt)}, ocpp={"heartbeat_s": 3600}, **sections
        )
        await rig.gateway.bridge.connected.wait()
        return rig

    return make
