import pytest

from tests.support.fault_run import FaultRun


@pytest.mark.parametrize("standby", [False, True])
async def test_a_short_harsh_run_breaks_no_promise(tmp_path, standby):
    run = FaultRun(tmp_path, seed=1, harshness=5, standby=standby, lossy=not standby)
    result = await run.run(sessions=60)
    assert result["problems"] == {}, result["first_breaches"]
    assert len(result["faults"]) == 8
    assert result["untested"] == []
    assert result["accepted"] > 15
    assert (result["standby_kwh"] > 0) == standby
    assert result["cars"]["on fewer phases"] > 5
    for circuit in result["circuits"].values():
        assert max(circuit["peak_a"]) > 0.75 * circuit["max_current_a"]
