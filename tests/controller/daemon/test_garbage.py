import gc

import pytest

from controller.daemon import garbage
from ocpp_adapter.link import Link
from ocpp_adapter.sockets import Socket
from tests.support.rig import eventually


@pytest.fixture
def no_collections():
    thresholds = gc.get_threshold()
    gc.collect()
    gc.disable()
    yield
    gc.unfreeze()
    gc.set_threshold(*thresholds)
    gc.enable()


@pytest.mark.parametrize("is_abrupt", [False, True])
async def test_a_closed_connection_is_freed_with_no_collection(make_rig, no_collections, is_abrupt):
    def alive():
        return [o for o in gc.get_objects() if issubclass(type(o), Link | Socket)]

    rig, before = await make_rig(), len(alive())
    script = await rig.script()
    assert len(alive()) == before + 2
    if is_abrupt:
        script.socket.transport.abort()
    else:
        await script.socket.close()
    await eventually(lambda: len(alive()) == before)


def test_a_full_collection_waits_for_growth_an_hour_and_quiet(no_collections, monkeypatch):
    collected, blocks = [], [1000]
    monkeypatch.setattr(garbage.gc, "collect", lambda age=2: collected.append((age, blocks[0])))
    monkeypatch.setattr(garbage.sys, "getallocatedblocks", lambda: blocks[0])
    collections = garbage.FullCollections(0)
    for hours, blocks[0], is_busy in [
        (0.5, 2000, False),
        (1, 2001, True),
        (1, 2002, False),
        (2, 2400, False),
        (3, 2600, False),
    ]:
        collections.tick(hours * 3600, is_busy=is_busy)
    assert collected == [(1, 2001), (2, 2002), (2, 2600)]
