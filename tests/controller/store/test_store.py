import sqlite3
from contextlib import closing
from decimal import Decimal
from pathlib import Path

import pytest

from controller.errors import StoreError
from controller.feeds.kept import Kept
from controller.store import Store, curtailments
from controller.store.backend import BackendShelf
from controller.store.database import FILE_NAME, migrations
from controller.store.enrolled import with_enrolled
from ocpp_adapter.relay.memory import Remembered
from tests.support.bench import Bench
from tests.support.site import make_config


def test_a_second_daemon_on_the_same_state_is_refused_until_the_first_is_gone(tmp_path):
    first = Store(tmp_path, "EUR")
    with pytest.raises(StoreError, match="another chargequote is running"):
        Store(tmp_path, "EUR")
    first.close()
    Store(tmp_path, "EUR").close()


def test_a_new_database_is_private_durable_and_at_the_latest_version(tmp_path):
    with closing(Store(tmp_path, "EUR")) as store:
        pragmas = ("user_version", "synchronous", "journal_mode")
        found = [store.connection.execute(f"PRAGMA {name}").fetchone()[0] for name in pragmas]
    assert found == [len(migrations()), 2, "wal"]
    assert store.path.stat().st_mode & 0o777 == 0o600


def run_sql(path, script):
    with closing(sqlite3.connect(path)) as connection:
        connection.executescript(script)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda path: path.write_bytes(b"not a database" * 500), "damaged"),
        (lambda path: path.write_bytes(path.read_bytes()[:10_000]), "damaged"),
        (
            lambda path: path.write_bytes(
                path.read_bytes()[:8192] + b"\xff" * (path.stat().st_size - 8192)
            ),
            "damaged",
        ),
        (lambda path: run_sql(path, "UPDATE sessions SET details_json = '{'"), "damaged"),
        (lambda path: run_sql(path, "PRAGMA user_version = 99"), "newer chargequote"),
        (lambda path: run_sql(path, "PRAGMA application_id = 7"), "not a chargequote database"),
        (lambda path: (path.write_bytes(b""), Path(f"{path}-wal").write_bytes(b"log")), "damaged"),
    ],
)
def test_a_database_that_cannot_be_trusted_is_refused_and_left_as_it_is(
    bench, tmp_path, damage, message
):
    bench.book("A", 5, 2)
    bench.store.close()
    path = tmp_path / FILE_NAME
    damage(path)
    before = path.read_bytes()
    with pytest.raises(StoreError, match=message), closing(Store(tmp_path, "EUR")) as store:
        store.load()
    assert path.read_bytes() == before


def test_only_events_that_no_broker_has_acknowledged_are_kept(bench):
    bench.book("A", 5, 2)
    bench.store.mark_published(2)
    bench.core.commit(everything=True)
    assert [event["type"] for event in bench.store.load().events] == ["accepted"]


def test_a_database_of_format_1_opens_whole(tmp_path):
    """The dump is never regenerated: it stands for what sites have on their disks."""
    run_sql(tmp_path / FILE_NAME, Path(__file__).with_name("format_1.sql").read_text())
    bench = Bench(make_config(tmp_path))
    bench.connect("A", "B", "C")
    assert [(r["state"], r["price"], r["delivered_kwh"], r["billed"]) for r in bench.rows()] == [
        ("ended", Decimal("1.50"), 1.0, Decimal("0.30")),
        ("accepted", Decimal("2.20"), 0.5, None),
        ("quoted", Decimal("3.00"), 0, None),
    ]
    assert bench.rows()[0]["shortfall_cause"] == "left_early"
    assert bench.session("A")["refusal"]["reason"] == "too_fast"
    assert bench.steps("A") == [(None, 32), (3596, 0)]
    assert bench.answer("B")["session"]["state"] == "accepted"
    assert bench.start("C", tag="NEXT").session_id == 4
    assert bench.session("C")["energy_kwh"] == 2
    bench.store.close()


def test_a_database_of_format_2_opens_whole(tmp_path):
    run_sql(tmp_path / FILE_NAME, Path(__file__).with_name("format_2.sql").read_text())
    chargers = [{"id": "A", "phases": 3, "max_current_a": 16}, "B"]
    bench = Bench(make_config(tmp_path, chargers, building={"safe_kw": 1}))
    site, session = bench.station.view, bench.station.connector("A", 1).session.record
    assert (site.conditions.limit.kw, site.conditions.building_w[0]) == (8, 1500)
    assert site.energy_price(site.now) == 0.07
    assert (session.car.seen_phases, session.owner) == ((0,), "browser")
    assert session.energy_cost == pytest.approx(0.05 * 0.07)
    assert [s.id for s in bench.store.by_owner("browser")] == [1]
    assert bench.store.setting("name") == "value"
    bench.store.close()


def test_a_database_of_format_3_opens_whole(tmp_path):
    run_sql(tmp_path / FILE_NAME, Path(__file__).with_name("format_3.sql").read_text())
    chargers = [{"id": "A", "phases": 3, "max_current_a": 16}, "B"]
    sections = {"building": {"dimming": {"topic": "t"}}, "mqtt": {}}
    feed = {"source": "awattar", "area": "AT"}
    bench = Bench(make_config(tmp_path, chargers, tariff={"feed": feed}, **sections))
    assert bench.station.view.dimming() == {"kw": 7.56, "cause": "contact"}
    found = [(c.cause, c.cap_kw, c.grid_peak_kw) for c in curtailments.running(bench.store)]
    assert found == [("limit", 8, 5.2), ("contact", 7.56, None)]
    site = with_enrolled(bench.config)
    assert (site.chargers[-1].id, site.chargers[-1].max_current_a) == ("bay-9", 16)
    assert [(d.tag, d.name, d.blocked) for d in site.drivers] == [("04A1B2C3", "Flat 4", True)]
    shelf = BackendShelf(bench.store)
    assert shelf.first("A", is_refused=False).payload == '{"transactionId": 2100000001}'
    assert shelf.transaction("A", "own_id", "2100000001").their_id == "77"
    assert Remembered(shelf, "A").now.settings == {"heartbeat_s": "900"}
    assert shelf.knows_card("CARD", 1894010400)
    assert Kept.restored(bench.store.setting("price_feed"), bench.config).rows[0][2] == 0.09
    bench.store.close()


def test_standby_in_a_database_of_format_3_opens_whole(tmp_path):
    run_sql(tmp_path / FILE_NAME, Path(__file__).with_name("format_3_standby.sql").read_text())
    bench = Bench(make_config(tmp_path, standby={"price_per_kwh": 0.9}))
    bench.connect("A", "B", "C")
    bench.start("C")
    assert [bench.session(name)["waiting"] is None for name in "ABC"] == [True, False, False]
    bench.wait(1800)
    bench.transactions |= {"A": "1", "B": "2"}
    bench.stop("A", 104)
    bench.stop("B", 100.5)
    assert [(row["standby_kwh"], row["billed"]) for row in bench.rows()[:2]] == [
        (2, Decimal("1.10")),
        (0.5, Decimal("0.13")),
    ]
    bench.store.close()
