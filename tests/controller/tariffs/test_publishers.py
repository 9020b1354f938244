"""Each publisher's shapes. In 2030, Europe's clocks change on 31 March and 27 October."""

import json

import pytest
from openpyxl import Workbook

from controller.errors import InputError
from tests.support.price_files import in_utc, lines, read

OLD = '"MTU (CET/CEST)","Day-ahead Price [EUR/MWh]","Currency","BZN|XX"'
NEW = (
    '"MTU ({0})","Area","Sequence","Day-ahead Price (EUR/MWh)","Intraday Period ({0})",'
    '"Intraday Price (EUR/MWh)"'
)
SMARD = (
    "\ufeffDatum von;Datum bis;Deutschland/Luxemburg [€/MWh] Originalauflösungen;"
    "∅ Anrainer DE/LU [€/MWh] Originalauflösungen;Österreich [€/MWh] Originalauflösungen;"
    "Dänemark 1 [€/MWh] Originalauflösungen;Dänemark 2 [€/MWh] Originalauflösungen"
)
AGILE = "Period from,Period to,Agile Import price (p/kWh),Agile Export price (p/kWh)"
SPRING = [("03-31 00:00", 60, 0.01), ("03-31 01:00", 60, 0.02)]
AUTUMN = [("10-27 00:00", 60, 0.03), ("10-27 01:00", 60, -0.04), ("10-27 02:00", 60, 1.05)]


def new_row(interval, price, area="BZN|XX", sequence="Without Sequence"):
    return f'"{interval}","{area}","{sequence}","{price}","",""'


@pytest.mark.parametrize(
    "text",
    [
        lines(
            OLD,
            '"31.03.2030 01:00 - 31.03.2030 02:00","10.00","EUR"',
            '"31.03.2030 02:00 - 31.03.2030 03:00","",""',
            '"31.03.2030 03:00 - 31.03.2030 04:00","20.00","EUR"',
            '"31.03.2030 04:00 - 31.03.2030 05:00","n/e",""',
            '"27.10.2030 02:00 - 27.10.2030 03:00","30.00","EUR"',
            '"27.10.2030 02:00 - 27.10.2030 03:00","-40.00","EUR"',
            '"27.10.2030 03:00 - 27.10.2030 04:00","1050.00","EUR"',
            '"27.10.2030 04:00 - 27.10.2030 05:00","-",""',
        ),
        lines(
            NEW.format("CET/CEST"),
            new_row("31/03/2030 01:00:00 (CET) - 31/03/2030 03:00:00 (CEST)", 10),
            new_row("31/03/2030 03:00:00 (CEST) - 31/03/2030 04:00:00", 20),
            new_row("27/10/2030 02:00:00 (CEST) - 27/10/2030 02:00:00 (CET)", 30),
            new_row("27/10/2030 02:00:00 (CET) - 27/10/2030 03:00:00", -40),
            new_row("27/10/2030 03:00:00 - 27/10/2030 04:00:00", 1050),
        ),
        lines(
            NEW.format("EET/EEST"),
            new_row("31/03/2030 02:00:00 (EET) - 31/03/2030 04:00:00 (EEST)", 10),
            new_row("31/03/2030 04:00:00 (EEST) - 31/03/2030 05:00:00", 20),
            new_row("27/10/2030 03:00:00 (EEST) - 27/10/2030 03:00:00 (EET)", 30),
            new_row("27/10/2030 03:00:00 (EET) - 27/10/2030 04:00:00", -40),
            new_row("27/10/2030 04:00:00 - 27/10/2030 05:00:00", 1050),
        ),
        lines(
            NEW.format("UTC"),
            new_row("31/03/2030 00:00:00 - 31/03/2030 01:00:00", 10),
            new_row("31/03/2030 01:00:00 - 31/03/2030 02:00:00", 20),
            new_row("27/10/2030 00:00:00 - 27/10/2030 01:00:00", 30),
            new_row("27/10/2030 01:00:00 - 27/10/2030 02:00:00", -40),
            new_row("27/10/2030 02:00:00 - 27/10/2030 03:00:00", 1050),
        ),
        lines(
            "Datum von;Datum bis;Belgien [€/MWh] Originalauflösungen",
            "31.03.2030 01:00;30.03.2030 02:00;10,00",
            "31.03.2030 03:00;31.03.2030 04:00;20,00",
            "27.10.2030 02:00;27.10.2030 03:00;30,00",
            "27.10.2030 02:00;27.10.2030 03:00;-40,00",
            "27.10.2030 03:00;27.10.2030 04:00;1.050,00",
        ),
        lines(
            "Start date;End date;Belgium [€/MWh] Calculated resolutions",
            "Mar 31, 2030 1:00 AM;Mar 30, 2030 2:00 AM;10.00",
            "Mar 31, 2030 3:00 AM;Mar 31, 2030 4:00 AM;20.00",
            "Oct 27, 2030 2:00 AM;Oct 27, 2030 3:00 AM;30.00",
            "Oct 27, 2030 2:00 AM;Oct 27, 2030 3:00 AM;-40.00",
            "Oct 27, 2030 3:00 AM;Oct 27, 2030 4:00 AM;1,050.00",
        ),
        lines(
            "Datum;Anfang;Ende;Belgien [€/MWh] Originalauflösungen",
            "31.03.2030;01:00;02:00;10,00",
            "31.03.2030;03:00;04:00;20,00",
            "27.10.2030;02:00;02:00;30,00",
            "27.10.2030;02:00;03:00;-40,00",
            "27.10.2030;03:00;04:00;1.050,00",
        ),
        lines(
            "Date;Time of day;Germany/Luxembourg[€/MWh]",
            "Mar 31, 2030;1:00 AM;10.00",
            "Mar 31, 2030;3:00 AM;20.00",
            "Oct 27, 2030;2:00 AM;30.00",
            "Oct 27, 2030;2:00 AM;-40.00",
            "Oct 27, 2030;3:00 AM;1,050.00",
        ),
        lines(
            "Delivery Start (CET);Delivery End (CET);XX1 Price (EUR)",
            "31.03.2030 01:00:00;31.03.2030 03:00:00;10",
            "31.03.2030 03:00:00;31.03.2030 04:00:00;20",
            "27.10.2030 02:00:00;27.10.2030 02:00:00;30",
            "27.10.2030 02:00:00;27.10.2030 03:00:00;-40",
            "27.10.2030 03:00:00;27.10.2030 04:00:00;1050",
        ),
        lines(
            "DateTime\tResolutionCode\tAreaName\tMapCode\tPrice\tCurrency\tUpdateTime",
            *(
                f"2030-{start}:00.000\tPT60M\tXX BZN\tXX\t{price * 1000:g}\tEUR\t2030-01-01 13:26"
                for start, _, price in SPRING + AUTUMN
            ),
        ),
    ],
    ids=lambda text: text[:22],
)
def test_both_clock_changes_are_read_in_the_publishers_zone_and_not_the_sites(tmp_path, text):
    file = read(tmp_path, text, site_zone="Atlantic/Azores")
    assert (in_utc(file), file.warnings) == (SPRING + AUTUMN, [])


def test_entsoe_takes_the_main_auction_unless_told_and_asks_for_the_area(tmp_path):
    hour = "01/02/2030 00:00:00 - 01/02/2030 00:15:00"
    text = lines(
        NEW.format("UTC"),
        new_row(hour, 20, "BZN|AT", "Sequence Sequence 2"),
        new_row(hour, 10, "BZN|AT", "Sequence Sequence 1"),
        new_row(hour, 30, "BZN|DE-LU", "Sequence Sequence 1"),
        new_row(hour, 40, "BZN|DE-LU", "Sequence Sequence 2"),
    )
    assert in_utc(read(tmp_path, text, column="AT")) == [("02-01 00:00", 15, 0.01)]
    assert read(tmp_path, text, column=["DE-LU", "Sequence 2"]).rows[0].price_per_kwh == 0.04
    with pytest.raises(InputError, match=r'tariff.column to one of: "BZN\|AT", "BZN\|DE-LU"'):
        read(tmp_path, text)


def test_the_zone_in_an_old_entsoe_heading_may_be_named_but_no_other(tmp_path):
    text = lines(OLD, '"01.02.2030 00:00 - 01.02.2030 01:00","10.00","EUR"')
    assert in_utc(read(tmp_path, text, column="XX")) == [("01-31 23:00", 60, 0.01)]
    with pytest.raises(InputError, match='nothing in it is called "YY"'):
        read(tmp_path, text, column="YY")


def test_a_price_in_the_skipped_hour_is_left_out_where_the_zone_is_sure(tmp_path):
    rows = (
        f'"31.03.2030 0{h}:00 - 31.03.2030 0{h + 1}:00","{p}","EUR"'
        for h, p in ((1, 10), (2, 15), (3, 20))
    )
    file = read(tmp_path, lines(OLD, *rows))
    assert in_utc(file) == SPRING
    assert "line 3 is left out" in file.warnings[0]


def series(points, sequence="", curve="A03", resolution="PT15M", contract="A01"):
    tag = "classificationSequence_AttributeInstanceComponent.position"
    return (
        "<TimeSeries><currency_Unit.name>EUR</currency_Unit.name>"
        f"<price_Measure_Unit.name>MWH</price_Measure_Unit.name><{tag}>{sequence}</{tag}>"
        f"<contract_MarketAgreement.type>{contract}</contract_MarketAgreement.type>"
        f"<curveType>{curve}</curveType><Period><timeInterval><start>2030-01-07T23:00Z</start>"
        f"<end>2030-01-08T00:00Z</end></timeInterval><resolution>{resolution}</resolution>"
        + "".join(
            f"<Point><position>{at}</position><price.amount>{price}</price.amount></Point>"
            for at, price in points.items()
        )
        + "</Period></TimeSeries>"
    )


def publication(*parts):
    return f'<?xml version="1.0"?><Document xmlns="urn:example">{"".join(parts)}</Document>'


def test_entsoe_xml_repeats_a_left_out_position_only_in_a_curve_of_blocks(tmp_path):
    both = publication(series({1: 99}, sequence=2), series({1: 10, 3: -30}, sequence=1))
    assert [row[2] for row in in_utc(read(tmp_path, both))] == [0.01, 0.01, -0.03, -0.03]
    points = publication(series({1: 10, 3: 30}, curve="A01"))
    assert in_utc(read(tmp_path, points)) == [("01-07 23:00", 15, 0.01), ("01-07 23:30", 15, 0.03)]


def test_other_auctions_are_passed_over_or_else_named_in_a_warning(tmp_path):
    file = read(tmp_path, publication(series({1: 99}, contract="A07"), series({1: 10})))
    assert ({row.price_per_kwh for row in file.rows}, file.warnings) == ({0.01}, [])
    file = read(tmp_path, publication(series({1: 10}, sequence=2)))
    assert "only Sequence 2" in file.warnings[0]


def test_two_resolutions_of_one_hour_need_a_choice(tmp_path):
    text = publication(series({1: 10}), series({1: 20}, resolution="PT60M"))
    with pytest.raises(InputError, match=r"Set tariff\.column to PT15M or PT60M"):
        read(tmp_path, text)
    assert in_utc(read(tmp_path, text, column="PT60M")) == [("01-07 23:00", 60, 0.02)]


@pytest.mark.parametrize(
    ("column", "price"),
    [
        ("Deutschland/Luxemburg", 0.001),
        ("deutschland", 0.001),
        ("Österreich [€/MWh] Originalauflösungen", 0.003),
        ("Osterreich", 0.003),
        ("Dänemark 2", 0.005),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_a_smard_column_is_found_by_its_name(tmp_path, column, price, encoding):
    text = lines(SMARD, "01.02.2030 00:00;01.02.2030 01:00;1,00;2,00;3,00;4,00;5,00")
    content = text.encode(encoding, "ignore")
    assert read(tmp_path, content, column=column).rows[0].price_per_kwh == price


@pytest.mark.parametrize(
    ("tariff", "message"),
    [
        ({}, '5 columns of prices. Set tariff.column to one of: "Deutschland/Luxemburg", '),
        ({"column": "Dänemark"}, 'one of: "Dänemark 1", "Dänemark 2".$'),
        ({"column": "DE/LU"}, 'nothing in it is called "DE/LU"'),
        ({"column": "Ostereich"}, 'Did you mean "Österreich"'),
    ],
)
def test_smard_never_guesses_the_country(tmp_path, tariff, message):
    text = lines(SMARD, "01.02.2030 00:00;01.02.2030 01:00;1,00;2,00;3,00;4,00;5,00")
    with pytest.raises(InputError, match=message):
        read(tmp_path, text, **tariff)


def test_a_named_column_that_is_empty_is_not_replaced_by_another(tmp_path):
    text = lines(SMARD, "01.02.2030 00:00;01.02.2030 01:00;1,00;-;-;-;-")
    with pytest.raises(InputError, match='no prices in "Österreich'):
        read(tmp_path, text, column="Österreich")


def test_smard_by_quarters_gives_an_hourly_price_to_its_whole_hour(tmp_path):
    prices = ("10,00", "-", "-", "-", "20,00", "-", "30,00", "40,00")
    edges = [f"07.01.2030 0{1 + n // 4}:{n % 4 * 15:02}" for n in range(9)]
    rows = (f"{edges[n]};{edges[n + 1]};{price}" for n, price in enumerate(prices))
    text = lines("Datum von;Datum bis;Polen [€/MWh] Originalauflösungen", *rows)
    assert in_utc(read(tmp_path, text)) == [
        ("01-07 00:00", 60, 0.01),
        ("01-07 01:00", 15, 0.02),
        ("01-07 01:30", 15, 0.03),
        ("01-07 01:45", 15, 0.04),
    ]


def test_a_workbook_with_a_title_above_its_table(tmp_path):
    book = Workbook()
    book.active.append(["Großhandelspreise"])
    book.active.append(["Datum von", "Datum bis", "Polen [€/MWh]"])
    book.active.append(["07.01.2030 01:00", "07.01.2030 02:00", -12.5])
    book.save(tmp_path / "book.xlsx")
    content = (tmp_path / "book.xlsx").read_bytes()
    assert in_utc(read(tmp_path, content, site_zone="UTC")) == [("01-07 00:00", 60, -0.0125)]


def test_agile_is_in_pence_and_british_time_with_its_repeated_hour_once(tmp_path):
    text = lines(
        AGILE,
        "31/03/2030 00:30,31/03/2030 02:00,10.5,1",
        "31/03/2030 02:00,31/03/2030 02:30,-2,1",
        "27/10/2030 00:30,27/10/2030 01:00,3,1",
        "27/10/2030 01:00,27/10/2030 01:30,4,1",
        "27/10/2030 01:30,27/10/2030 02:00,5,1",
        "27/10/2030 02:00,27/10/2030 02:30,6,1",
    )
    file = read(tmp_path, text, "GBP")
    assert [(start, price) for start, minutes, price in in_utc(file) if minutes == 30] == [
        *(("03-31 00:30", 0.105), ("03-31 01:00", -0.02), ("10-26 23:30", 0.03)),
        *(("10-27 00:00", 0.04), ("10-27 00:30", 0.05), ("10-27 01:00", 0.04)),
        *(("10-27 01:30", 0.05), ("10-27 02:00", 0.06)),
    ]
    assert "repeated hour of 2030-10-27 only once" in file.warnings[0]
    assert read(tmp_path, text, "GBP", column="export").rows[0].price_per_kwh == 0.01
    with pytest.raises(InputError, match=r"prices are in GBP, but site\.currency is EUR"):
        read(tmp_path, text)


def test_the_octopus_api_lists_the_newest_first_and_vat_is_paid(tmp_path):
    edges = ["2030-01-07T00:00:00Z", "2030-01-07T00:30:00Z", None]
    results = [
        {"value_exc_vat": 20 * n + 20, "value_inc_vat": 21 * n + 21, "payment_method": None}
        | {"valid_from": edges[n], "valid_to": edges[n + 1]}
        for n in (1, 0)
    ]
    text = json.dumps({"count": 2, "next": None, "results": results})
    expected = [("01-07 00:00", 30, 0.21), ("01-07 00:30", 30, 0.42)]
    assert in_utc(read(tmp_path, text, "GBP")) == expected
    assert read(tmp_path, text, "GBP", column="value_exc_vat").rows[0].price_per_kwh == 0.2


def test_the_agile_archive_has_no_heading(tmp_path):
    text = lines(
        "2030-06-01T06:00:00Z,07:00,A,Somewhere,14", "2030-06-01T06:30:00Z,07:30,A,Somewhere,15"
    )
    expected = [("06-01 06:00", 30, 0.14), ("06-01 06:30", 30, 0.15)]
    assert in_utc(read(tmp_path, text, "GBP")) == expected


def test_awattar_counts_milliseconds_also_in_the_repeated_hour(tmp_path):
    first = 1919289600000
    data = [
        {"start_timestamp": first + n * 3_600_000, "end_timestamp": first + (n + 1) * 3_600_000}
        | {"marketprice": price, "unit": "Eur/MWh"}
        for n, price in enumerate((30, -40.0, 1050))
    ]
    assert in_utc(read(tmp_path, json.dumps({"object": "list", "data": data}))) == AUTUMN
    alone = read(tmp_path, json.dumps({"data": data[1:2]}))
    assert (in_utc(alone), alone.warnings) == (AUTUMN[1:2], [])


def nord_pool(day, areas, currency="EUR"):
    span = {"deliveryStart": f"2030-01-{day}T23:00:00Z", "deliveryEnd": f"2030-01-{day}T23:15:00Z"}
    return {
        "deliveryAreas": list(areas),
        "multiAreaEntries": [span | {"entryPerArea": areas}],
        "blockPriceAggregates": [span | {"blockName": name} for name in ("Peak", "Off-peak")],
        "currency": currency,
    }


def test_nord_pool_by_area_and_currency_and_for_several_days(tmp_path):
    days = [nord_pool(day, {"SE3": 300, "SE4": 400 + day}, "SEK") for day in (17, 18)]
    expected = [("01-17 23:00", 15, 0.417), ("01-18 23:00", 15, 0.418)]
    for text in (json.dumps(days), lines(*map(json.dumps, days))):
        assert in_utc(read(tmp_path, text, "SEK", column="se4")) == expected
    with pytest.raises(InputError, match='one of: "SE3", "SE4"'):
        read(tmp_path, json.dumps(days[0]), "SEK")
    with pytest.raises(InputError, match=r"in SEK, but site\.currency is NOK"):
        read(tmp_path, json.dumps(days[0]), "NOK", column="SE3")
