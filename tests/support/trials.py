"""Running a charger's test on a simulated charger."""

from tests.support.pages import plug_in


async def run_test(rig, name="A", *, connector=1, restart=True):
    """The report, once the test is over."""
    trials = rig.gateway.operations.trials
    trials.start(name, connector, with_restart=restart)
    await rig.gateway.idle()
    for _ in range(400):
        if (report := trials.report(name))["state"] != "running":
            return report
        # A real charger acts on a remote start within moments.
        step_s = 2 if states(report)["start"] == "running" else 15
        await rig.run(step_s, step=step_s)
    raise AssertionError(report)


async def with_a_car(rig, version="1.6", habits=None, name="A", connector=1, **car):
    await rig.simulate(name, version, habits)
    await plug_in(rig, name, None, connector=connector, **car)


def names(report):
    return {finding["name"] for finding in report["findings"]}


def states(report):
    return {step["name"]: step["state"] for step in report["steps"]}
