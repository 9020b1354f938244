import json

import pytest

from ocpp_adapter import frames
from ocpp_adapter.relay import texts


@pytest.mark.parametrize(
    ("frame", "payload"),
    [
        (b'[2,"a\\"{","X",{"v": 1.50}]', '{"v": 1.50}'),
        (b'\xef\xbb\xbf[ 2, 7, "X" ,\n{"v":"]}"} ,{"more":1}]\0', '{"v":"]}"}'),
        (b'[2,"a","X",null]', "{}"),
        (b'[2,"a","X",{"v":"\xff"}]', '{"v":"\ufffd"}'),
    ],
)
def test_a_payload_is_cut_from_any_frame_that_can_be_read(frame, payload):
    assert texts.payload_text(frames.parse(frame), frame) == payload


@pytest.mark.parametrize("given", ["-1", "null", '"12"', "12.0", None])
def test_an_id_is_put_in_whatever_stood_there(given):
    field = f',"transactionId":{given}' if given else ""
    changed = texts.with_transaction_id(f'{{"meterStop":5{field}}}', "9")
    assert json.loads(changed) == {"meterStop": 5, "transactionId": 9}
