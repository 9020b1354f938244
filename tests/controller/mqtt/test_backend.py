from controller.mqtt import backend as topics
from tests.support.backend import Backend
from tests.support.brokers import watching
from tests.support.relayed import Talker, until


async def test_each_link_and_its_backlog_is_published(mosquitto, make_site, monkeypatch):
    monkeypatch.setattr(topics, "EVERY_S", 0)
    backend = Backend()
    rig = await make_site(mosquitto, backend={"url": backend.url, "offline": "accept"})
    async with watching(mosquitto.port) as watcher:

        async def shows(topic, **fields):
            def fits():
                last = watcher.retained().get(topic)
                return last and fields.items() <= last.items()

            await until(rig, fits, step_s=0.05)

        talker = await Talker.connect(rig)
        await talker.start()
        await shows("chargers/A/backend", state="down", waiting=1)
        await shows("backend", links=3, up=0, down=1, waiting=1)
        await backend.start()
        await shows("chargers/A/backend", state="up", waiting=0, problem=None)
    await backend.stop()
