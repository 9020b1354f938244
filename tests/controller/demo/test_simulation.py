import asyncio
import time

from structlog.testing import capture_logs

from controller.clock import SystemClock
from controller.daemon.gateway import running_gateway
from controller.demo import simulation
from controller.demo.broker import free_ports
from controller.demo.installation import world_of
from tests.support.rig import eventually
from tests.support.site import make_config


async def test_a_sites_dc_rating_wiring_and_circuits_are_simulated(tmp_path, monkeypatch):
    (port,) = free_ports(1)
    config = make_config(
        tmp_path,
        chargers=[
            {"id": "dc", "max_power_kw": 31.05, "efficiency": 0.9, "circuit": "yard"},
            {"id": "ac", "wiring": ["L3"], "max_current_a": 16, "circuit": "shed"},
        ],
        circuits=[{"id": "yard", "max_current_a": 63}, {"id": "shed", "max_current_a": 20}],
        site={"capacity_kw": 100},
        defaults={"max_price_per_kwh": 1, "energy_kwh": 12, "stay_hours": 6},
        ocpp={"port": port},
    )
    unset = dict.fromkeys(("count", "password", "version", "ca_file", "broker", "site_id", "fault"))
    fleet = simulation.Simulation(
        **unset,
        url=f"ws://127.0.0.1:{port}",
        config=config,
        ids=[],
        tags=[],
        arrival_gap_s=0,
        manual=0,
        has_display=False,
        car_kind="ordinary",
        seed=1,
    )
    stop, world = asyncio.Event(), world_of(config, time.time)
    monkeypatch.setattr(simulation, "world_of", lambda *_: world)
    monkeypatch.setattr(simulation, "stop_on_signals", lambda: stop)
    with capture_logs() as logs:
        async with running_gateway(config, SystemClock()) as gateway:
            running = asyncio.create_task(fleet.run(None))
            await eventually(lambda: gateway.tick() or world.power_kw > 38)
            stop.set()
            await running
    peaks_a = {entry["id"]: entry["peak_a"] for entry in logs if entry["event"] == "circuit"}
    assert peaks_a == {"yard": [50, 50, 50], "shed": [0, 0, 16]}
