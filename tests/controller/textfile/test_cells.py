from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import pytest

from controller.textfile import cells, numbers, zones
from controller.textfile.cells import DateOrder

BERLIN = ZoneInfo("Europe/Berlin")
INSTANT = datetime(2030, 7, 2, 6, 5, tzinfo=UTC)


@pytest.mark.parametrize(
    "text",
    [
        "Tue Jul 02 2030 08:05:00 GMT+0200 (Central European Summer Time)",
        "Tue Jul 02 2030 08:05:00 GMT+0200 (heure d'été d'Europe centrale)",
        "Mon Jul 01 2030 23:05:00 GMT-0700 (PDT)",
        "Tue Jul 02 08:05:00 GMT+02:00 2030",
        "Tue Jul 2 08:05:00 CEST 2030",
        "Tue, 02 Jul 2030 02:05:00 -0400",
        "July 2nd, 2030 at 11:35 am UTC+5:30",
        "2 Jul 2030 3:05 a.m. UTC-3",
        "2030-07-02 09:05 UTC+3",
        "2030-07-02 09:05 (UTC+03:00)",
        "2030-07-02 08:05:00 +0200 CEST",
        "2030-07-02T09:05+03:00[Europe/Helsinki]",
        "2030-07-02 07:05 Europe/London",
        "2030-07-02 2:05 AM ET",
        "2030-07-02 16:05 AEST",
        "Di., 02.07.2030 08:05 Uhr",
        "Tue 02/07/2030 08:05",
        "mar. 2 juil. 2030 08:05",
        "2 de julio de 2030, 8:05",
        "2.7.2030 klo 8.05",
        "02/07/2030 08h05",
        "20300702T060500Z",
        "203007020805",
    ],
)
def test_one_instant_in_many_spellings(text):
    assert cells.moment(text, BERLIN, DateOrder.DAY_FIRST) == INSTANT


@pytest.mark.parametrize(
    ("home", "text"), [("America/Chicago", "00:05 CST"), ("Asia/Shanghai", "14:05 CST")]
)
def test_a_name_of_several_zones_is_the_sites_own_or_is_refused(home, text):
    assert cells.moment(f"2030-07-02 {text}", ZoneInfo(home), DateOrder.DAY_FIRST) == INSTANT
    with pytest.raises(ValueError, match='the zone "CST" is not known'):
        cells.moment(f"2030-07-02 {text}", BERLIN, DateOrder.DAY_FIRST)


@pytest.mark.parametrize("zone", ["CET+5", "+25:00", "XYZ", "Europe/Atlantis", "GMT+020000"])
def test_a_zone_that_cannot_be_used_is_never_dropped(zone):
    with pytest.raises(ValueError, match="zone"):
        cells.moment(f"2030-07-02 08:05 {zone}", BERLIN, DateOrder.DAY_FIRST)


@pytest.mark.parametrize(
    ("title", "hours"),
    [
        ("Start (UTC+1)", 1),
        ("start_utc", 0),
        ("UTCTransactionStart", 0),
        ("Start (GMT-07:00)", -7),
        ("Start Date (Pacific Time)", -7),
        ("Start [Asia/Tokyo]", 9),
        ("Start (EET/EEST)", 3),
        ("Est. departure", None),
        ("Date et heure", None),
    ],
)
def test_a_headings_zone(title, hours):
    named = zones.of_heading(title, BERLIN)
    assert (named and INSTANT.astimezone(named.zone).utcoffset().total_seconds() / 3600) == hours


@pytest.mark.parametrize(
    "text", ["26:05:00", "26h5m0s", "1d 2h 5min", "P1DT2H5M", "1.02:05:00", "1 day, 2:05:00"]
)
def test_durations(text):
    assert numbers.duration_s(text, None, None) == 26 * 3600 + 300
