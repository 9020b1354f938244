import pytest

from tests.support.backend import Backend
from tests.support.relayed import Talker, until_link


@pytest.fixture
async def backend():
    running = Backend()
    await running.start()
    yield running
    await running.stop()
    assert running.violations == []


@pytest.fixture
def linked(backend, make_rig):
    """A daemon before the back end, and a charger whose link to it is up."""

    async def make(version="1.6", *, answers=None, sections=None, **keys):
        # Only a test that is about a timeout should meet one.
        keys = {"url": backend.url, "card_timeout_s": 20} | keys
        rig = await make_rig(backend=keys, **sections or {})
        talker = await Talker.connect(rig, version, answers=answers)
        await until_link(rig, "up")
        return rig, talker

    return make
