import json
import random

import pytest

from ocpp_adapter import frames
from ocpp_adapter.frames import Broken, Call, Reply
from tests.support.fuzzing import SEEDS, mutated_bytes, run_fuzzer


@pytest.mark.parametrize(
    ("data", "expected"),
    [
        (b'[2,"1","Heartbeat",null]', Call("1", "Heartbeat", {})),
        (b'[2,"1","Heartbeat"]', Call("1", "Heartbeat", {})),
        (b'\xef\xbb\xbf[2,7,"Heartbeat",[]]\0', Call("7", "Heartbeat", {})),
        (
            b'[2,"1","Authorize",{"idTag":"a\xff\tb"}]',
            Call("1", "Authorize", {"idTag": "a\ufffd\tb"}),
        ),
        (b'[2,"1","X",{"a":%d}]' % 10**25, Call("1", "X", {"a": 10**25})),
        (b'[2,"1","X",{"a":"\\ud800"},5]', Call("1", "X", {"a": "\ud800"})),
        (b'[4,"s900"]', Reply("s900", {}, "")),
        (b'[3,"s1",{"status":,}]', Reply("s1", {}, "")),
        (b'[2,"c9","MeterValues",{"a":[,1]}]', Broken("not valid JSON", "c9")),
        (b'[2,"1",["Heartbeat"],{}]', Broken("a call needs an action and an object", "1")),
        (b'{"a":1}', Broken("not an OCPP frame")),
        (b'[9,"1","X",{}]', Broken("unknown message type")),
        (b"", Broken("not valid JSON")),
    ],
)
def test_frames_as_chargers_send_them(data, expected):
    assert frames.parse(data) == expected


@pytest.mark.parametrize(("depth", "refused"), [(30, False), (31, True), (200_000, True)])
def test_nesting_is_limited(depth, refused):
    frame = frames.parse(b'[2,"1","X",{"a":' + b"[" * depth + b"]" * depth + b"}]")
    assert (frame == Broken("nested deeper than 32", "1")) == refused


def test_mangled_bytes_always_parse_to_something():
    rng = random.Random(1)
    kinds = {
        type(frames.parse(mutated_bytes(rng, json.dumps([2, "1", *seed[1:]]))))
        for seed in SEEDS * 500
    }
    assert kinds == {Call, Reply, Broken}


def test_mangled_calls_are_all_answered_validly_and_leave_a_store_that_opens(tmp_path):
    assert run_fuzzer(tmp_path, seed=1, rounds=3000) > 2500
