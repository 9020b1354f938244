"""Mangled frames, carried through the parser, a dialect, the station and the database."""

import json
import random
from datetime import UTC
from functools import partial

from hardware_sim.wire import schema_problem
from ocpp_adapter import frames, v16, v201
from ocpp_adapter.commands import Outcome
from ocpp_adapter.dialect import Context
from tests.support.bench import Bench
from tests.support.site import at, make_config

NOW = "<now>"
_SAMPLES = [
    {"value": "5100", "unit": "Wh", "context": "Sample.Periodic", "location": "Outlet"},
    {"value": 7, "measurand": "Current.Import", "phase": "L1", "format": "Raw"},
    {
        "value": 1.5,
        "measurand": "Power.Active.Import",
        "unitOfMeasure": {"unit": "W", "multiplier": 3},
    },
]
_VALUES = [{"timestamp": NOW, "sampledValue": _SAMPLES}]
_TOKEN = {"idToken": {"idToken": "TAG", "type": "ISO14443"}}
_EVENT = {
    "timestamp": NOW,
    "seqNo": 1,
    "offline": False,
    "evse": {"id": 1},
    "transactionInfo": {
        "transactionId": "a",
        "chargingState": "Charging",
        "stoppedReason": "Local",
    },
    "meterValue": _VALUES,
}
_NEEDS = {
    "requestedEnergyTransfer": "AC_single_phase",
    "departureTime": at(400),
    "acChargingParameters": {"energyAmount": 9000, "evMinCurrent": 6, "evMaxCurrent": 16},
}
SEEDS = [
    (v16, "Authorize", {"idTag": "TAG"}),
    (v16, "StatusNotification", {"connectorId": 1, "status": "Available", "errorCode": "NoError"}),
    (
        v16,
        "StartTransaction",
        {"connectorId": 1, "idTag": "TAG", "meterStart": 5000, "timestamp": NOW},
    ),
    (v16, "MeterValues", {"connectorId": 1, "transactionId": 0, "meterValue": _VALUES}),
    (
        v16,
        "StopTransaction",
        {"transactionId": -1, "meterStop": 5200, "timestamp": NOW, "transactionData": _VALUES},
    ),
    (v201, "Authorize", _TOKEN),
    (v201, "StatusNotification", {"evseId": 1, "connectorStatus": "Faulted", "timestamp": NOW}),
    (v201, "TransactionEvent", _EVENT | _TOKEN | {"eventType": "Started"}),
    (v201, "TransactionEvent", _EVENT | {"eventType": "Updated"}),
    (v201, "TransactionEvent", _EVENT | {"eventType": "Ended"}),
    (v201, "MeterValues", {"evseId": 1, "meterValue": _VALUES}),
    (v201, "NotifyEVChargingNeeds", {"evseId": 1, "maxScheduleTuples": 9, "chargingNeeds": _NEEDS}),
]
_ODD = [
    *(None, True, "", " ", "NaN", "-inf", "1e999", "\ud800", "\0", "x" * 3000, "'; --", "a", "b"),
    *(
        0,
        1,
        2,
        3,
        -1,
        2**31,
        2**63,
        10**14,
        10**400,
        0.5,
        1e-9,
        1e-320,
        1e308,
        float("nan"),
        [],
        {},
        [[]],
    ),
    *(
        "0001-01-01T00:00:00+23:59",
        "9999-12-31T23:59:59Z",
        "1970-01-01T00:00:00Z",
        at(-50),
        at(0.01),
    ),
    *("2999-01-01T00:00:00Z", "Transaction.Begin", "Transaction.End", "SignedData", "kWh"),
]


def mutated_value(rng, value):
    if rng.random() < 0.06:
        return rng.choice(_ODD)
    if isinstance(value, dict):
        return {k: mutated_value(rng, v) for k, v in value.items() if rng.random() > 0.04}
    return [mutated_value(rng, item) for item in value] if isinstance(value, list) else value


def mutated_bytes(rng, text):
    data = bytearray(text.encode())
    for _ in range(rng.randint(1, 3)):
        place = rng.randrange(len(data)) if rng.random() < 0.8 else 1
        data[place : place + rng.randint(0, 2)] = rng.choice(
            [b"", b"3", b'"', b"[", b"}", b"\xff", b"\\"]
        )
    return bytes(data)


def run_fuzzer(folder, seed, rounds):
    """Returns how many frames were calls. Any exception, or invalid frame of ours, is a failure."""
    rng = random.Random(seed)
    names = {v16: "A", v201: "B"}
    chargers = [{"id": name, "connectors": 2} for name in names.values()]
    bench = Bench(make_config(folder, chargers, defaults={"max_price_per_kwh": 1}))
    bench.replies = dict.fromkeys("AB", lambda _: rng.choice([*Outcome, *[Outcome.ACCEPTED] * 30]))
    calls = 0
    for number in range(rounds):
        if number % 500 == 0:
            bench.restart()
            bench.connect("A", "B")
        bench.wait(rng.choice([1, 1, 30, 200]))
        module, action, payload = rng.choice(SEEDS)
        text = json.dumps([2, "1", action, mutated_value(rng, payload)])
        text = text.replace(NOW, bench.station.view.iso(bench.now()))
        frame = frames.parse(mutated_bytes(rng, text) if rng.random() < 0.1 else text.encode())
        dialect = module.DIALECT
        if isinstance(frame, frames.Call) and frame.action in dialect.handlers:
            calls += 1
            context = Context(partial(bench.tell, names[module]), bench.now, UTC, 60)
            reply = dialect.handlers[frame.action](frame.payload, context)
            assert schema_problem(3, frame.action, dialect.version, reply) is None, text
        assert bench.station.view.storage_works, (text, bench.heard("alarm")[-1])
        limiters = map(bench.rooms.control.limiter, bench.rooms.site.connectors)
        assert sum(limiter.confirmed.at(bench.now()) for limiter in limiters) * 0.23 <= 10
        json.dumps(bench.events, allow_nan=False)
        bench.events.clear()
        bench.sent.clear()
    for row in bench.rows():
        assert 0 <= (row["billed"] or 0) <= (row["price"] or 0)
    bench.store.close()
    return calls
