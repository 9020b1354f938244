import json
import random
from dataclasses import replace
from decimal import ROUND_HALF_UP, Decimal

import pytest
from typer.testing import CliRunner

from controller import money
from controller.bills.bill import Account, Bill
from controller.bills.documents import Writer
from controller.bills.periods import Period
from controller.cli import app
from controller.languages import LANGUAGES
from controller.station.records import Meter, Request
from controller.store.store import stored_sessions
from tests.support.bench import Bench
from tests.support.documents import figures, text_of
from tests.support.site import HOUR, make_config

MARKUP = "<b>Zoë</b> & {x}"
SITE = """
pricing = {{ min_value_per_kwh = 0.3, max_value_per_kwh = 1.2 }}
tariff = {{ price_per_kwh = 0.1 }}
drivers = [{{ tag = "AAAA0001", name = "{name}" }}, {{ tag = "AAAA0002", name = "Van 2" }}]
seller = {{ name = "<i>Garage</i>", address = "Road 1\\nTown", vat_id = "DE1" }}
[site]
id = "test"
timezone = "Europe/Berlin"
currency = "EUR"
capacity_kw = 10
vat_percent = 19
earlier_vat = [{{ before = 2030-01-08, percent = 16 }}]
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Three sessions half a day apart from 7 January, and a fourth that still runs."""
    folder = tmp_path_factory.mktemp("statements")
    bench = Bench(make_config(folder / "state"))
    visits = (("AAAA0001", 7.123), ("AAAA0002", 10.2), ("aaaa0001", 3.333), ("AAAA0001", None))
    for number, (tag, kwh) in enumerate(visits):
        bench.connect("A")
        bench.ask("A", 10, 12 * number + 5, max_price_per_kwh=1)
        bench.start("A", tag, kwh=1000 + 20 * number)
        if kwh:
            bench.wait(2 * HOUR)
            bench.stop("A", 1000 + 20 * number + kwh)
            bench.wait(10 * HOUR)
    bench.store.close()
    (folder / "site.toml").write_text(SITE.format(name=MARKUP), "utf-8")
    return folder


def run(folder, *arguments):
    return CliRunner().invoke(app, [*arguments, "--config", str(folder / "site.toml")])


def test_a_statement_is_the_sum_of_its_receipts(folder):
    statement = run(folder, "statement", "--month", "2030-01", "--driver", "aaaa0001").stdout
    receipts = [run(folder, "receipt", number).stdout for number in "13"]
    lines = [["7.123", "0.30", "2.14"], ["3.333", "0.30", "1.00"]]
    assert figures(statement, "line") == [list(map(Decimal, line)) for line in lines]
    assert figures(statement, "total") == [[Decimal("10.456"), Decimal("3.14")]]
    assert figures(statement, "vat") == [figures(receipt, "vat")[0] for receipt in receipts]
    assert figures(statement, "net") == [[Decimal("2.68")]]
    for words in (
        f"Seller <i>Garage</i> Road 1 Town VAT number: DE1 Driver {MARKUP}",
        "7 Jan 2030 11:00 to 7 Jan 2030 13:00 Meter: 1,000.000 kWh to 1,007.123 kWh",
        "VAT at 16 %, included €0.30 VAT at 19 %, included €0.16",
        "still running, and so not included: 1. This is not a certified invoice.",
    ):
        assert words in text_of(statement)
    assert not any(text in statement for text in ("<b>", "<i>", "Van 2", "AAAA0001"))


def test_energy_past_the_promise_is_shown_and_not_billed(folder):
    receipt = run(folder, "receipt", "2", "--language", "de").stdout
    assert "10,000 kWh 0,30 € 3,00 € Nicht berechnet 0,200 kWh 0,00 €" in text_of(receipt)


def test_days_months_and_drivers_add_up_alike(folder):
    def sums(*options):
        rows = json.loads(run(folder, "sessions", "--json", *options).stdout, parse_float=Decimal)
        return [sum(row[key] for row in rows) for key in ("sessions", "billed", "vat")]

    expected = [4, Decimal("6.14"), Decimal("0.87")]
    assert [sums("--by", by) for by in ("day", "month", "driver")] == [expected] * 3
    assert sums("--by", "day", "--search", "VAN 2") == [1, 3, Decimal("0.41")]


def test_repeated_drivers_each_get_their_statement(folder):
    def totals(*options):
        return figures(run(folder, "statement", "--month", "2030-01", *options).stdout, "total")

    one, two = ("--driver", "aaaa0001"), ("--driver", "van 2")
    assert sorted(totals(*one, *two)) == sorted([*totals(*one), *totals(*two)]) != []


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        (["statement", "--month", "01/2030"], "Write it as 2030-01"),
        (["statement", "--month", "2030-02"], "no session started in 2030-02"),
        (["statement", "--month", "2030-01", "--language", "pl"], "en, de"),
        (["receipt", "4"], "no session 4 has ended"),
        (["sessions", "--by", "week"], "day, month or driver"),
    ],
)
def test_what_cannot_be_written_is_refused_by_name(folder, arguments, named):
    assert named in str(run(folder, *arguments).exception)


@pytest.mark.parametrize("currency", ["EUR", "JPY", "KWD"])
def test_each_line_multiplies_out_to_the_smallest_unit(folder, currency):
    (session, _), *_ = stored_sessions(folder / "state")
    config, draw, bills = make_config(folder, site={"vat_percent": 7.7}), random.Random(1), []
    for _ in range(150):
        asked, share = round(draw.uniform(1, 300), 2), draw.choice([1, draw.random()])
        price = money.round_up(asked * draw.uniform(0.2, 90), currency)
        quote = replace(
            session.promise, price=price, request=Request(energy_kwh=asked, departure=0)
        )
        meter = Meter(at=0, received_at=0, delivered_kwh=asked * share)
        sold = replace(session, quotes=[quote], meter=meter, billed=money.share_of(price, share))
        bills.append(Bill.of(sold, currency, config.site))
    document = Writer(config, "en").statements(Period(2030, 1), [Account("x", currency, bills)])
    lines = figures(document, "line")
    assert [amount for *_, amount in lines] == [bill.session.billed for bill in bills]
    for kwh, rate, amount in lines:
        assert (kwh * rate).quantize(amount, ROUND_HALF_UP) == amount
    ((_, total),), ((vat,),), ((net,),) = (figures(document, k) for k in ("total", "vat", "net"))
    assert sum(amount for *_, amount in lines) == total == net + vat


@pytest.mark.parametrize("language", LANGUAGES)
def test_signed_records_stay_text_and_go_only_to_the_cards_holder(folder, language):
    (session, _), *_ = stored_sessions(folder / "state")
    config, record = make_config(folder), 'OCMF|{"ID":"AAAA0001"}|<script>'
    bill = Bill.of(replace(session, signed_records=(record,)), "EUR", config.site)
    writer, account = Writer(config, language), Account("Van 2", "EUR", [bill])
    assert record in text_of(writer.receipt(account))
    assert record in text_of(writer.statements(Period(2030, 1), [account]))
    withheld = writer.receipt(account, names_card=False)
    assert "AAAA0001" not in withheld
    assert "Van 2" not in withheld
