"""Who gets idle capacity. Each charger is 32 A on one phase, and 10 kW are 43 A."""

from datetime import UTC, datetime

import pytest

from controller.errors import CommandError
from controller.policy import site_policy
from controller.station.records import Usual, UsualGuarantee
from ocpp_adapter.commands import Outcome, StopRemotely
from ocpp_adapter.events import ChargerLimit, Rates
from tests.support.garage import Garage
from tests.support.site import HOUR, T0, at

CHEAP_AT_NOON = {
    "price_per_kwh": 0.2,
    "periods": [{"from": "12:00", "to": "16:00", "price_per_kwh": 0.1}],
}


@pytest.fixture
def site(make_bench):
    def make(**sections):
        bench = make_bench(**{"standby": {}} | sections)
        return bench, Garage(bench)

    return make


def waits(bench, charger):
    return (bench.session(charger)["waiting"] or {}).get("reason")


def test_a_card_alone_charges_at_once_and_until_the_car_is_full(site):
    bench, garage = site()
    garage.park("A", needs_kwh=14)
    assert bench.steps("A") == [(None, 32), (900, 0)]
    assert bench.session("A")["state"] == "quoted"
    garage.run(120)
    assert garage.kwh("A") == [14]
    assert garage.cars["A"].runs == 1
    assert bench.session("A")["state"] == "expired"
    assert bench.session("A")["standby"] == {
        "price_per_kwh": 0.3,
        "delivered_kwh": 14,
        "charging": False,
    }
    assert waits(bench, "A") == "car_not_drawing"
    assert len(bench.profiles("A")) <= 2 + 4 * 2 + 1


def test_without_the_section_nothing_flows(bench):
    bench.start("A")
    assert (bench.amps("A"), bench.session("A")["standby"]) == ([0], None)
    with pytest.raises(CommandError, match="no standby"):
        bench.command("standby", "A", on=True)


def test_it_changes_no_price_and_no_refusal_and_gives_way_to_the_promise(site):
    bench, garage = site(pricing={"alpha": 3})
    needs = [{"energy_kwh": kwh, "departure": at(1)} for kwh in (2, 7, 30)]
    empty = [bench.command("preview", **need) for need in needs]
    bench.replies["A"] = None
    garage.park("A", "B")
    assert [bench.command("preview", **need) for need in needs] == empty
    del bench.replies["A"]
    bench.flush()
    assert sorted(bench.amps("A", "B")) == [21, 22]
    bench.ask("C", 7.3, 1, max_price_per_kwh=5)
    garage.park("C")
    assert bench.amps("C") == [32]
    assert sum(bench.amps("A", "B")) <= 11
    garage.run(60)
    assert garage.kwh("C")[0] >= 7.3
    assert bench.heard("shortfall") == []


@pytest.mark.parametrize("lower", [lambda b: b.limit(3), lambda b: b.grid(17)])
def test_it_gives_way_to_a_limit_and_to_the_building(site, lower):
    bench, garage = site(building={"connection_kw": 10})
    garage.park("A", "B")
    garage.run(1)
    lower(bench)
    assert 12 <= sum(bench.amps("A", "B")) <= 13
    assert ("over_capacity", None) not in bench.alarms()


def test_a_promised_car_that_charges_ahead_shares_evenly(site):
    bench, garage = site(tariff=CHEAP_AT_NOON, defaults={"max_price_per_kwh": 0.5})
    garage.park("A")
    assert (bench.session("A")["state"], bench.amps("A")) == ("accepted", [32])
    bench.ask("B", 20, 6, max_price_per_kwh=0.29)
    bench.command("standby", "B", on=True)
    garage.park("B")
    assert sorted(bench.amps("A", "B")) == [21, 22]


@pytest.mark.parametrize(
    ("sections", "tag"),
    [({"standby": {"pause_above_per_kwh": 0.15}}, "OTHER"), ({"drivers": [{"tag": "TAG"}]}, "TAG")],
)
def test_a_promise_waits_for_cheap_hours_if_the_site_or_a_tag_says_so(site, sections, tag):
    bench, garage = site(tariff=CHEAP_AT_NOON, defaults={"max_price_per_kwh": 0.5}, **sections)
    garage.park("A", tag=tag, needs_kwh=15)
    assert bench.session("A")["waiting"] == {"reason": "scheduled", "starts": at(2)}
    garage.run(119)
    assert garage.kwh("A") == [0]
    garage.run(130)
    assert (garage.kwh("A"), garage.cars["A"].runs) == ([15], 1)


def test_it_pauses_while_energy_is_dear(site):
    bench, garage = site(tariff=CHEAP_AT_NOON, standby={"pause_above_per_kwh": 0.15})
    garage.park("A")
    assert bench.session("A")["waiting"] == {"reason": "energy_dear", "starts": at(2)}
    garage.run(119)
    assert (garage.kwh("A"), waits(bench, "A")) == ([0], "scheduled")
    garage.run(61)
    assert garage.kwh("A") == [7.36]


def test_each_circuit_is_shared_by_its_own_cars(site):
    chargers = [{"id": "A", "circuit": "thin"}, {"id": "B", "circuit": "thin"}, "C"]
    bench, garage = site(chargers=chargers, circuits=[{"id": "thin", "max_current_a": 16}])
    garage.park("A", "B", "C")
    assert bench.amps("A", "B", "C") == [8, 8, 27]


def test_cars_take_long_turns_where_their_minimums_do_not_fit(site):
    bench, garage = site(chargers=list("ABCD"), site={"capacity_kw": 2.8})
    garage.park(*"ABCD")
    garage.run(30)
    assert [waits(bench, name) for name in "ABCD"].count("no_room") == 2
    garage.run(8 * 60 - 30)
    energies = garage.kwh(*"ABCD")
    assert sum(energies) == pytest.approx(8 * 2.76, rel=0.01)
    assert max(energies) - min(energies) <= 1.5 * 1.38
    assert max(car.runs for car in garage.cars.values()) <= 4
    assert max(len(bench.profiles(name)) for name in "ABCD") <= 3 * 8


def test_a_newcomer_goes_before_a_car_that_has_had_a_turn(site):
    bench, garage = site(site={"capacity_kw": 2})
    garage.park("A")
    garage.run(40)
    garage.park("B")
    assert bench.amps("A", "B") == [0, 8]


def test_what_a_slow_or_a_full_car_leaves_is_handed_on(site):
    bench, garage = site()
    garage.park("A", needs_kwh=1)
    garage.park("B", max_a=8)
    garage.park("C")
    garage.run(25)
    assert bench.amps("A", "C") == [0, 32]
    assert 8 <= bench.amps("B")[0] <= 11


def test_a_car_that_wakes_later_is_found_on_a_crowded_site(site):
    _, garage = site(site={"capacity_kw": 2})
    garage.park("A", needs_kwh=0)
    garage.park("B")
    garage.run(30)
    garage.cars["A"].needs_kwh = 1
    garage.run(120)
    assert garage.kwh("A") == [1]


@pytest.mark.parametrize(("then_standby", "kwh"), [(False, 3), (True, 7.36)])
@pytest.mark.parametrize("answer", [True, False])
def test_a_named_amount_is_the_end_unless_the_driver_goes_on(site, answer, then_standby, kwh):
    bench, garage = site()
    bench.ask("A", 3, 1, then_standby=then_standby)
    garage.park("A")
    bench.answer("A", answer)
    garage.run(60)
    assert garage.kwh("A") == [pytest.approx(kwh, abs=0.05)]
    assert waits(bench, "A") == (None if then_standby else "delivered")


def test_a_driver_turns_it_off_and_on_and_that_outlasts_a_kill(site):
    bench, garage = site()
    bench.command("standby", "B", on=False)
    garage.park("A")
    bench.command("standby", "A", on=False)
    assert bench.amps("A") == [0]
    bench.restart()
    bench.connect("A", "B")
    garage.park("B")
    garage.run(6)
    assert (bench.amps("A", "B"), waits(bench, "A")) == ([0, 0], "standby_off")
    bench.command("standby", "A", on=True)
    assert bench.amps("A") == [32]


@pytest.mark.parametrize(
    ("sections", "reason"),
    [
        ({"standby": {"automatic": False}}, "standby_off"),
        ({"defaults": {"max_price_per_kwh": 0.29}}, "above_max_price"),
    ],
)
def test_some_get_it_only_by_asking(site, sections, reason):
    bench, garage = site(**sections)
    garage.park("A")
    garage.run(6)
    assert (garage.kwh("A"), waits(bench, "A")) == ([0], reason)
    bench.command("standby", "A", on=True)
    assert bench.amps("A") == [32]


def test_a_card_that_is_not_known_gets_none(site):
    bench, garage = site(ocpp={"unknown_tags": "reject"})
    bench.command("standby", "A", on=True)
    garage.park("A")
    assert bench.amps("A") == [0]


def test_awkward_chargers_get_what_is_safe(site):
    chargers = [
        {"id": "A", "max_periods": 1},
        {"id": "B", "max_periods": 1, "fallback_current_a": 8},
        {"id": "C", "can_pause": False},
    ]
    bench, garage = site(chargers=chargers)
    garage.park("A", "B", "C")
    garage.run(20)
    assert [bench.steps(name) for name in "ABC"] == [
        [(None, 0)],
        [(None, 8)],
        [(None, 32), (1800, 6)],
    ]
    assert (bench.alarms(), waits(bench, "A")) == ({("no_standby", "A")}, "charger_unsuitable")
    assert not any(isinstance(command, StopRemotely) for _, command in bench.sent)
    garage.leave("A")
    assert bench.alarms() == set()


def test_a_charger_that_sends_no_readings_keeps_it_within_the_rating_set_aside_for_it(site):
    bench, garage = site()
    garage.park("A")
    bench.wait(1200, step=30)
    assert (bench.alarms(), bench.amps("A")) == ({("no_readings", "A")}, [32])


def test_a_charger_that_overdraws_loses_it(site):
    bench, garage = site(site={"capacity_kw": 3})
    garage.park("A")
    garage.run(1)
    bench.meter("A", 100.2, 32)
    assert bench.amps("A") == [0]
    assert ("no_standby", "A") in bench.alarms()


def test_a_charger_that_does_not_answer_keeps_its_share_from_the_others(site):
    bench, garage = site()
    garage.park("A")
    bench.replies["A"] = Outcome.NO_ANSWER
    garage.park("B")
    assert bench.amps("B") == [11]
    garage.cars.pop("A")
    for _ in range(16):
        bench.meter("A", amps=0.0)
        garage.run(1)
    assert bench.amps("B") == [32]


def test_with_the_disk_down_shares_only_shrink(site):
    bench, garage = site()
    garage.park("A")
    bench.store.connection.execute("PRAGMA query_only = ON")
    bench.limit(3)
    assert bench.steps("A") == [(None, 13), (900, 0)]
    bench.limit(None)
    garage.run(15)
    assert (bench.amps("A"), waits(bench, "A")) == ([0], "storage_failed")
    bench.store.connection.execute("PRAGMA query_only = OFF")
    garage.run(1)
    assert bench.amps("A") == [32]


def test_removing_the_section_ends_it(site):
    bench, garage = site()
    garage.park("A")
    config = bench.config.model_copy(update={"standby": None})
    bench.station.reconfigure(bench.now(), config, site_policy(config))
    bench.wait(1)
    assert bench.amps("A") == [0]


def test_an_unanswered_default_quote_gives_way_to_a_driver_who_asks(site):
    bench, garage = site(defaults={"energy_kwh": 7, "stay_hours": 1}, site={"capacity_kw": 7.4})
    garage.park("A")
    assert bench.session("A")["state"] == "quoted"
    bench.ask("B", 6, 1)
    garage.park("B")
    assert (bench.session("B")["state"], bench.session("B")["price"]) == ("quoted", 1.8)
    assert [event["charger"] for event in bench.heard("withdrawn")] == ["A"]
    assert bench.answer("B")["session"]["state"] == "accepted"


def test_a_standing_request_takes_the_most_that_fits(site):
    bench, garage = site(defaults={"energy_kwh": 40, "stay_hours": 1, "max_price_per_kwh": 1})
    garage.park("A")
    assert (bench.session("A")["state"], bench.session("A")["energy_kwh"]) == ("accepted", 7.11)


@pytest.mark.parametrize(("kwh", "highest", "state"), [(3, 0.5, "declined"), (7, 5, "refused")])
def test_what_was_too_dear_or_did_not_fit_is_tried_again(site, kwh, highest, state):
    bench, garage = site(pricing={"alpha": 3})
    bench.ask("A", 14, 2, max_price_per_kwh=5)
    garage.park("A")
    bench.ask("B", kwh, 2, max_price_per_kwh=highest)
    garage.park("B")
    garage.run(2)
    assert (bench.session("B")["state"], len(bench.heard(state))) == (state, 1)
    garage.leave("A")
    garage.run(1)
    assert bench.session("B")["state"] == "accepted"
    assert bench.station.connector("B", 1).session.promise.request.departure == T0 + 2 * HOUR


@pytest.mark.parametrize("restarts", [False, True])
def test_a_trimmed_request_that_was_too_dear_is_tried_again_whole(site, restarts):
    defaults = {"energy_kwh": 8, "stay_hours": 2, "max_price_per_kwh": 0.5}
    bench, garage = site(pricing={"alpha": 3}, defaults=defaults, standby={"automatic": False})
    bench.ask("A", 14, 2, max_price_per_kwh=5)
    garage.park("A")
    garage.park("B")
    assert (bench.session("B")["state"], bench.session("B")["energy_kwh"] < 6) == ("declined", True)
    if restarts:
        bench.restart()
        bench.connect("A", "B")
    garage.leave("A")
    garage.run(2)
    assert (bench.session("B")["state"], bench.session("B")["energy_kwh"]) == ("accepted", 8)


def test_a_retry_after_a_restart_does_not_book_a_new_amount_at_an_old_price(site):
    bench, garage = site(defaults={"energy_kwh": 8, "stay_hours": 2}, standby={"automatic": False})
    ready_by = datetime.fromtimestamp(T0 + 2 * HOUR, UTC).time()
    guarantee = UsualGuarantee(energy_kwh=3, ready_by=ready_by, max_price_per_kwh=5)
    bench.station.set_usual_requests({"TAG": Usual(guarantee=guarantee, standby=False)})
    bench.limit(0)
    garage.park("B")
    assert bench.session("B")["state"] == "refused"
    bench.restart()  # With no usual request, as if the driver had removed it.
    bench.connect("B")
    bench.limit(None)
    garage.run(2)
    assert (bench.session("B")["state"], bench.session("B")["energy_kwh"]) == ("accepted", 3)


def test_a_share_from_before_a_restart_is_not_booked_while_it_is_turned_down(site):
    bench, garage = site(pricing={"alpha": 3})
    garage.park("A")
    bench.answer("A", accept=False)
    bench.command("standby", "A", on=True)
    assert bench.amps("A") == [32]
    bench.restart()
    bench.connect("A")
    bench.replies["A"] = None
    bench.command("standby", "A", on=False)
    assert bench.limiter("A").writing
    assert max(bench.booked_kw()) == 0


def test_a_drivers_own_no_is_final(site):
    bench, garage = site()
    garage.park("A")
    bench.answer("A", accept=False)
    garage.run(20)
    assert (bench.session("A")["state"], len(bench.heard("quoted"))) == ("declined", 1)


def test_a_large_site_shares_in_steps_and_gives_way_before_it_shares_anew(site):
    names = [f"bay-{number}" for number in range(120)]
    bench, garage = site(
        chargers=names, site={"capacity_kw": 120 * 2.3}, defaults={"energy_kwh": 1}
    )
    garage.park(*names)
    garage.run(1)
    assert sum(bench.amps(*names)) == 10 * 120
    bench.station.set_limit(bench.now(), 120 * 1.61, None)
    assert bench.station.has_work
    bench.commit()
    bench.flush()
    assert sum(bench.amps(*names)) == 7 * 120
    bench.wait(1)
    assert sum(bench.amps(*names)) == 7 * 120
    assert set(bench.amps(*names)) <= {6, 7, 8}


def test_it_keeps_within_a_limit_that_the_charger_states_later(site):
    bench, garage = site()
    garage.park("A", "B")
    garage.run(1)
    bench.tell("A", ChargerLimit(0, "ems", (Rates(unit="A", steps=((T0, 14),)),)))
    assert bench.amps("A", "B") == [14, 29]
