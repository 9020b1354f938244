import gzip
import json
from zoneinfo import ZoneInfo

import pytest

from controller.backtest.log import read_log
from controller.errors import InputError

HEADER = "arrival,departure,energy_kwh\n"
CLEAN = HEADER + "2030-01-17T09:00:00+01:00,2030-01-17T17:30:00+01:00,12.5\n"
ACN_CSV = (
    "arrival,departure,requested_energy (kWh),delivered_energy (kWh),estimated_departure\n"
    "2030-01-17 09:00:00+01:00,2030-01-17 17:30:00+01:00,40,12.5,2030-01-17 10:00:00+01:00\n"
)
ACN_ITEM = {
    "connectionTime": "Thu, 17 Jan 2030 08:00:00 GMT",
    "disconnectTime": "Thu, 17 Jan 2030 16:30:00 GMT",
    "kWhDelivered": 12.5,
}


@pytest.fixture
def read(tmp_path):
    def write_and_read(data):
        (tmp_path / "log").write_bytes(data if isinstance(data, bytes) else data.encode())
        return read_log(tmp_path / "log", ZoneInfo("Europe/Berlin"))

    return write_and_read


@pytest.mark.parametrize(
    "data",
    [
        gzip.compress(ACN_CSV.encode(), mtime=0),
        json.dumps({"_items": [ACN_ITEM]}),
        CLEAN.encode("utf-16"),
        "Sessions in Köln\n\nArrival;Departure;Energy (kWh)\n"
        "17.01.2030 09:00;17.01.2030 17:30;12,5\n;;\n".encode("cp1252"),
        HEADER + "1/17/2030 9:00 AM, 1/17/2030 5:30 PM, 12.5",
        HEADER + "2030/01/17 08:00:00+00,2030-01-17 16:30Z,1.25e1",
        CLEAN.replace("12.5", "\uff11\uff12.5\u00a0kWh"),
    ],
    ids=["gzip", "json", "utf-16", "german", "american", "utc", "typed"],
)
def test_a_log_reads_the_same_however_it_was_saved(read, data):
    assert read(data) == read(CLEAN)
    assert read(data).sessions[0].energy_kwh == 12.5


def test_each_row_is_used_or_listed_with_its_reason(read):
    stay = "2030-01-17 09:00,2030-01-17 10:00"
    log = read(
        CLEAN + f'{stay},0\n{stay},lots\n{stay},"1,500"\n{stay}\nsoon,later,1\n'
        "2030-01-17 09:00,2030-01-17 08:00,1\n"
    )
    assert [session.row for session in log.sessions] == [1]
    reasons = [
        "not from",
        "not a number",
        "two ways",
        "is empty",
        "not a date",
        "after the arrival",
    ]
    for (row, reason), expected in zip(log.skipped, enumerate(reasons, start=2), strict=True):
        assert row == expected[0]
        assert expected[1] in reason


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (HEADER + "01/02/2030 09:00,01/02/2030 10:00,5", "the day or the month first"),
        (HEADER + "2030-01-17 09:00,2030-01-17 10:00,12,5", "row 1 has more cells"),
        ("a,b,c\n1,2,3", "found no columns"),
        ("arrival,arrival,departure,energy_kwh", "two columns"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-9], "gzip data is damaged"),
        ("[" * 100_000, "not valid JSON"),
    ],
    ids=range(6),
)
def test_an_ambiguous_or_broken_log_is_refused(read, data, message):
    with pytest.raises(InputError, match=message):
        read(data)
