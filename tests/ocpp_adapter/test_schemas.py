import random

import pytest

from hardware_sim.wire import schema_problem
from ocpp_adapter import schemas, v16, v201
from ocpp_adapter.commands import SetProfile, SetUpMetering, StartRemotely
from ocpp_adapter.frames import Call
from tests.support.fuzzing import mutated_value
from tests.support.site import T0

DIALECTS = {"1.6": v16.DIALECT, "2.0.1": v201.DIALECT}


def profile(*limits_a):
    steps = tuple((T0 + 900 * number, amps) for number, amps in enumerate(limits_a))
    return SetProfile(
        connector=1, transaction="7", steps=steps, rate_unit="A", phases=3, voltage=230
    )


def test_every_tenth_of_an_amp_passes_and_a_hundredth_does_not():
    (request,) = v16.DIALECT.requests(profile(*(tenths / 10 for tenths in range(5000))))
    call = Call("1", *request)
    assert schemas.violation(call, "1.6") is None
    call.payload["csChargingProfiles"]["chargingSchedule"]["chargingSchedulePeriod"][2]["limit"] = (
        6.15
    )
    assert schemas.violation(call, "1.6").endswith("[2].limit must be multiple of 0.1")


@pytest.mark.parametrize(
    "command", [profile(6.1, 16, 0), StartRemotely(1, "TAG"), SetUpMetering(30)]
)
def test_nothing_passes_that_the_reference_validator_refuses(version, command):
    rng, (action, payload) = random.Random(1), DIALECTS[version].requests(command)[0]
    verdicts = set()
    for _ in range(300):
        mangled = mutated_value(rng, payload)
        if isinstance(mangled, dict) and "nan" not in repr(mangled):
            mangled |= {"extra": 1} if rng.random() < 0.05 else {}
            passes = schemas.violation(Call("1", action, mangled), version) is None
            assert not (passes and schema_problem(2, action, version, mangled)), mangled
            verdicts.add(passes)
    assert verdicts == {True, False}
