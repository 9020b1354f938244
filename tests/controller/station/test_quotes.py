from datetime import datetime
from decimal import Decimal

import pytest

from controller.errors import CommandError
from ocpp_adapter.events import CarNeeds
from tests.support.site import AS_QUOTED, HOUR, T0, at


def scheduled_kwh(session):
    def hours(block):
        start, end = (datetime.fromisoformat(block[edge]) for edge in ("start", "end"))
        return (end - start).total_seconds() / HOUR

    return sum(block["kw"] * hours(block) for block in session["schedule"])


def test_a_start_is_quoted_at_once_and_gets_no_current_until_accepted(bench):
    bench.start("A")
    session = bench.session("A")
    assert (session["state"], session["energy_kwh"], session["price"]) == ("quoted", 10, 3.0)
    assert session["departure"] == at(6)
    assert bench.steps("A") == [(None, 0)]
    bench.answer("A")
    # After 10 s for the start, 4,490 s at 32 A and 514 s at 25 A are 10 kWh.
    assert bench.steps("A") == [(None, 32), (4500, 25), (5014, 0)]
    assert bench.profiles("A")[-1].transaction == "1"


@pytest.mark.parametrize(("limit", "state"), [(0.3, "accepted"), (0.29, "declined")])
def test_a_standing_price_answers(make_bench, limit, state):
    bench = make_bench(defaults={"max_price_per_kwh": limit, "energy_kwh": 3.333})
    bench.start("A")
    assert bench.session("A")["state"] == state
    assert bench.session("A")["price"] == 1.00
    assert (bench.steps("A")[0][1] > 0) == (state == "accepted")


def test_an_open_quote_holds_its_capacity_until_it_expires_and_the_car_may_ask_again(bench):
    bench.ask("A", 13, 2)
    bench.start("A")
    quote_id = bench.session("A")["quote_id"]
    assert bench.book("B", 10, 2)["state"] == "refused"
    bench.wait(299)
    assert bench.session("A")["state"] == "quoted"
    bench.wait(1)
    assert bench.session("A")["state"] == "expired"
    assert not any(bench.booked_kw())
    with pytest.raises(CommandError, match="expired"):
        bench.command("answer", "A", quote_id=quote_id, accept=True)
    assert bench.ask("B", 10, 2)["session"]["state"] == "quoted"
    assert bench.ask("A", 5, 6)["session"]["state"] == "quoted"


def test_a_quote_accepted_in_its_last_second_still_delivers_everything_in_time(bench):
    bench.ask("A", 6.7, 1)
    bench.start("A")
    price = bench.session("A")["price"]
    bench.wait(299)
    session = bench.answer("A")["session"]
    assert session["price"] == price
    assert scheduled_kwh(session) >= 6.7
    assert session["schedule"][0]["start"] == at(299 / HOUR)
    assert session["schedule"][-1]["end"] <= at(1)


def test_a_request_too_tight_for_a_full_wait_gets_a_shorter_quote(bench):
    bench.start("A")
    assert bench.ask("A", 7.2, 1)["session"]["expires"] == at(1 / 60)


def test_answering_twice_changes_nothing_and_a_change_of_mind_is_refused(bench):
    bench.start("A")
    bench.answer("A")
    assert bench.answer("A")["ok"]
    assert len(bench.heard("accepted")) == 1
    with pytest.raises(CommandError, match="accepted"):
        bench.answer("A", accept=False)


def test_the_request_is_the_drivers_else_the_cars_else_the_tags_else_the_default(make_bench):
    bench = make_bench(drivers=[{"tag": "Known", "energy_kwh": 4}], site={"capacity_kw": 50})
    bench.start("A", tag="stranger")
    bench.start("B", tag="KNOWN")
    assert [bench.session(c)["energy_kwh"] for c in "AB"] == [10, 4]
    assert bench.session("B")["departure"] == at(6)
    bench.tell("B", CarNeeds(connector=1, energy_kwh=5, departure=T0 + 3 * HOUR))
    assert (bench.session("B")["energy_kwh"], bench.session("B")["departure"]) == (5, at(3))
    bench.ask("B", 6, 4)
    bench.tell("B", CarNeeds(connector=1, energy_kwh=9, departure=T0 + 3 * HOUR))
    assert (bench.session("B")["energy_kwh"], bench.session("B")["source"]) == (6, "driver")


def test_a_car_is_planned_within_its_own_limits_and_a_repeat_is_not_repriced(make_bench):
    bench = make_bench(chargers=[{"id": "A", "phases": 3}], defaults={"max_price_per_kwh": 1})
    bench.start("A")
    needs = CarNeeds(connector=1, energy_kwh=4.6, phases=1, max_current_a=10)
    bench.tell("A", needs)
    assert bench.steps("A") == [(None, 10), (2 * HOUR, 6), (2 * HOUR + 17, 0)]
    bench.wait(600)
    writes = len(bench.profiles("A"))
    bench.tell("A", needs)
    assert len(bench.heard("accepted")) == 2
    assert len(bench.profiles("A")) == writes + 1


def test_a_request_made_before_plugging_in_is_used_once_and_lapses(bench):
    bench.ask("A", 3, 5)
    bench.ask("B", 3, 5)
    bench.start("A")
    assert bench.session("A")["energy_kwh"] == 3
    bench.stop("A", 100)
    bench.wait(1801)
    for charger in "AB":
        bench.start(charger)
        assert bench.session(charger)["source"] == "default"


@pytest.mark.parametrize("outcome", ["declined", "expired", "refused"])
def test_a_change_that_is_not_accepted_keeps_the_old_promise(bench, outcome):
    before = bench.book("A", 10, 4)
    writes = len(bench.profiles("A"))
    changed = bench.ask("A", 90 if outcome == "refused" else 20, 4)["session"]
    if outcome != "refused":
        assert (changed["state"], changed["promise"]["price"]) == ("quoted", 3.0)
    if outcome == "declined":
        bench.answer("A", accept=False)
    bench.wait(300)
    after = bench.session("A")
    for key in ("state", "quote_id", "price", "energy_kwh", "schedule"):
        assert after[key] == before[key]
    assert len(bench.profiles("A")) == writes
    assert bench.heard(outcome)


def test_an_accepted_change_counts_what_the_car_has_had(bench):
    bench.book("A", 10, 4)
    bench.wait(HOUR)
    bench.meter("A", 107.36)
    bench.ask("A", 20, 4)
    session = bench.answer("A")["session"]
    assert (session["energy_kwh"], session["price"]) == (20, 6.0)
    assert scheduled_kwh(session) == pytest.approx(20.02, abs=0.01)
    assert bench.ask("A", 5, 4)["reason"] == "already_delivered"


def test_a_refusal_names_the_nearest_requests_and_they_do_fit(bench):
    bench.book("A", 14.69, 2)
    bench.start("B")
    reply = bench.ask("B", 10, 2)
    assert (reply["ok"], reply["reason"]) == (False, "site_full")
    # 2.64 kW are left, which is 11 A, from two minutes on.
    assert reply["max_energy_kwh"] == 4.97
    assert reply["earliest_departure"] == at(2 + 41 / 60)
    assert bench.steps("B") == [(None, 0)]
    bench.wait(30)
    assert bench.ask("B", 4.97, 2)["ok"]
    assert bench.ask("B", 10, 2 + 41 / 60)["ok"]
    assert bench.ask("B", 20, 2)["reason"] == "too_fast"
    assert bench.ask("B", 500, 2)["earliest_departure"] is None


def test_an_early_unplug_frees_the_rest_and_bills_the_share(bench):
    bench.book("A", 14, 2)
    bench.wait(1800)
    bench.stop("A", 103.5)
    assert not any(bench.booked_kw())
    (row,) = bench.rows()
    assert (row["price"], row["billed"]) == (Decimal("4.20"), Decimal("1.05"))
    assert (row["shortfall_kwh"], row["shortfall_cause"]) == (10.5, "left_early")


def test_more_energy_than_was_promised_costs_no_more(bench):
    bench.book("A", 5, 2)
    bench.wait(HOUR)
    bench.stop("A", 106)
    assert bench.rows()[0]["billed"] == Decimal("1.50")


def test_prices_rise_as_the_site_fills_and_earlier_schedules_stay(make_bench):
    bench = make_bench(pricing={"alpha": 3}, site={"capacity_kw": 21})
    first = bench.book("A", 12, 2)
    prices = [first["price"], bench.book("B", 12, 2)["price"], bench.book("C", 12, 2)["price"]]
    assert 3.6 == prices[0] < prices[1] < prices[2]
    assert bench.session("A") == first


def test_a_stay_past_the_longest_is_planned_within_it_and_in_the_cheap_hours(make_bench):
    periods = [
        {"from": "20:00", "to": "23:00", "price_per_kwh": 0.05},
        {"from": "23:00", "to": "06:00", "price_per_kwh": 0.01},
    ]
    session = make_bench(tariff={"periods": periods}).book("A", 14, 30)
    assert session["departure"] == at(30)
    assert session["schedule"][0]["start"] == at(10)
    assert session["schedule"][-1]["end"] <= at(12)


def test_first_and_last_slots_count_in_part(bench):
    bench.wait(600)
    session = bench.book("A", 1.2, 20 / 60)
    assert [(b["start"], b["kw"]) for b in session["schedule"]] == [(at(10 / 60), 7.36)]
    assert session["schedule"][0]["end"] <= at(20 / 60)


def test_only_the_chargers_own_steps_are_quoted(make_bench):
    bench = make_bench(chargers=["A", {"id": "B", "preset": "necharge", "can_pause": True}])
    bench.book("A", 14, 2)
    bench.book("B", 4, 2)
    assert bench.steps("B")[0] == (None, 10)


def test_a_preview_holds_nothing_and_agrees_with_the_quote(make_bench):
    bench = make_bench(pricing={"alpha": 2})
    preview = bench.command("preview", energy_kwh=13, departure=at(2), max_rate_kw=7.36)
    assert not any(bench.booked_kw())
    assert preview["price"] == 4.81  # 13 x (0.2 exp(2 x 6.5 / 10 - 1) + 0.1), rounded up
    assert 4.81 <= bench.book("A", 13, 2)["price"] <= 4.81 * 1.01  # Whole amps cost a little.
    assert bench.command("preview", energy_kwh=13, departure=at(2))["reason"] == "site_full"


def test_nothing_is_promised_to_an_unknown_tag_a_past_departure_or_an_offline_charger(make_bench):
    bench = make_bench(ocpp={"unknown_tags": "reject"}, drivers=[{"tag": "TAG"}])
    assert not bench.start("A", tag="stranger").accepted
    with pytest.raises(CommandError, match="not known"):
        bench.ask("A", 1, 1)
    bench.start("B")
    with pytest.raises(CommandError, match="not after the present"):
        bench.ask("B", 1, 0)
    bench.disconnect("B")
    with pytest.raises(CommandError, match="offline"):
        bench.answer("B")
    assert bench.heard("accepted") == []


def test_a_tag_can_raise_the_minimum_current(make_bench):
    bench = make_bench(drivers=[{"tag": "TAG", "min_current_a": 11}], pricing=AS_QUOTED)
    bench.book("A", 4, 6)
    assert {amps for _, amps in bench.steps("A")} == {0, 11}


@pytest.mark.parametrize(("max_pauses", "opening"), [(3, [(None, 32), (60, 0)]), (0, [(None, 0)])])
def test_a_schedule_that_starts_later_can_open_with_a_short_charge(make_bench, max_pauses, opening):
    bench = make_bench(
        pricing={"opening_charge_s": 60, "max_pauses": max_pauses},
        tariff={"periods": [{"from": "12:00", "to": "14:00", "price_per_kwh": 0.01}]},
    )
    session = bench.book("A", 3.68, 6)
    assert bench.steps("A")[:-1] == [*opening, (2 * HOUR, 32)]
    assert scheduled_kwh(session) == pytest.approx(3.69, abs=0.015)
