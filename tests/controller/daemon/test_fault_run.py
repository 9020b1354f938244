from tests.support.fault_run import FaultRun


async def test_a_short_harsh_run_breaks_no_promise(tmp_path):
    result = await FaultRun(tmp_path, seed=1, harshness=5).run(sessions=120)
    assert result["problems"] == {}
    assert len(result["faults"]) == 5
    assert all(result["faults"].values())
    assert result["accepted"] > 25
    assert result["peak_kw"] > 0.85 * result["capacity_kw"]
