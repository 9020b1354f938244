import pytest

from tests.support.bench import Bench
from tests.support.brokers import Embedded, Mosquitto
from tests.support.rig import Rig
from tests.support.site import make_config


@pytest.fixture
def make_bench(tmp_path):
    """Its chargers are connected and have taken their defaults, unless `connect` is False."""
    benches = []

    def make(connect=True, **sections):
        bench = Bench(make_config(tmp_path, **sections))
        benches.append(bench)
        if connect:
            bench.connect(*(charger.id for charger in bench.config.chargers))
        return bench

    yield make
    for bench in benches:
        bench.store.close()


@pytest.fixture
def bench(make_bench):
    return make_bench()


@pytest.fixture
async def make_rig(tmp_path):
    rigs = []

    async def make(**sections):
        rigs.append(Rig(tmp_path, **sections))
        await rigs[-1].start()
        return rigs[-1]

    yield make
    for rig in rigs:
        await rig.close()
        assert rig.world.violations == []


@pytest.fixture
async def rig(make_rig):
    return await make_rig()


@pytest.fixture(params=[Embedded, Mosquitto])
async def broker(request, tmp_path):
    running = request.param(tmp_path)
    await running.start()
    yield running
    await running.stop()


@pytest.fixture(params=["1.6", "2.0.1"])
def version(request):
    return request.param
