from tests.support.backend_fault_run import BackendFaultRun, audit_backend
from tests.support.relayed import until_delivered
from tests.support.site import T0


async def test_every_session_reaches_a_back_end_that_keeps_failing(tmp_path):
    result = await BackendFaultRun(tmp_path, seed=1, harshness=5).run(sessions=30)
    assert result["problems"] == {}, result["first_breaches"]
    assert result["untested"] == []
    assert result["back_end"]["whole_sessions"] >= 20


async def test_its_audit_notices_what_is_missing(linked, backend, version):
    rig, talker = await linked(version)
    await talker.start(wh=1000)
    rig.clock.advance(600)
    await talker.stop(1500)
    await until_delivered(rig)
    confirmed = {("A", 1, T0): {"Started": 1000, "Ended": 1500}}
    problems, figures = audit_backend(backend, confirmed, rig.rows())
    assert (+problems, figures["energy_kwh"]) == ({}, 0.5)
    del backend.heard[-1]
    problems, _ = audit_backend(backend, confirmed, rig.rows())
    assert set(+problems) == {"sessions that it got wrong", "wrong energy at the back end"}
