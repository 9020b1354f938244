import os

import pytest
from hypothesis.stateful import run_state_machine_as_test

from controller.station.capacity import constraints, room
from controller.station.control import writer
from controller.station.delivery import books
from controller.station.sales import Request, Sales, requests
from tests.support.driver_promises import DriversSite
from tests.support.promises import Site, search
from tests.support.reboot_promises import RebootingSite
from tests.support.standby_promises import StandbySite, WiredStandbySite
from tests.support.wired_promises import WiredSite


@pytest.mark.parametrize("site", [Site, WiredSite, DriversSite, WiredStandbySite])
def test_the_three_promises_hold_after_every_step(site):
    run_state_machine_as_test(site, settings=search(int(os.environ.get("PROMISE_EXAMPLES", 40))))


def test_they_hold_through_reboots_that_lose_transactions_profiles_and_registers():
    examples = int(os.environ.get("PROMISE_EXAMPLES", 12))
    run_state_machine_as_test(RebootingSite, settings=search(examples))


def test_the_check_fails_without_the_rule_of_reductions_first(monkeypatch):
    send = writer._send

    def send_and_assume_it_applied(limiters, limiter, profile, limit):
        profile.may_hold = limit
        send(limiters, limiter, profile, limit)

    monkeypatch.setattr(writer, "_send", send_and_assume_it_applied)
    with pytest.raises(AssertionError, match="overload"):
        run_state_machine_as_test(Site, settings=search(1000))


@pytest.mark.parametrize(
    ("owner", "name", "fault", "message"),
    [
        (constraints, "upstream", lambda *_: [], "overload"),
        (room.Capacity, "read_meter", lambda *_: [], "the connection"),
    ],
)
def test_the_check_fails_without_circuits_or_the_meter(monkeypatch, owner, name, fault, message):
    monkeypatch.setattr(owner, name, fault)
    with pytest.raises(AssertionError, match=message):
        run_state_machine_as_test(WiredSite, settings=search(1000))


def test_the_check_fails_if_standby_is_not_for_sale(monkeypatch):
    claims = books.Books._claims
    monkeypatch.setattr(books.Books, "_claims", lambda *args: [claims(*args)[2]] * 3)
    site = StandbySite()
    site.commission(slow=set(), first=("D", (0.5, 1)), hold=True)
    site.arrive("A", (13, 4), standing=False)
    with pytest.raises(AssertionError, match="standby changed a quote"):
        site.standby_changes_no_quote("B", (6.5, 1))
    site.teardown()


def overtaken(site):
    site.be_overtaken_while_looking_for_the_card("B", "A", (3, 2), (13, 2))


def with_a_usual_request(site):
    site.save_a_usual_request((3, 2), 5, False)
    site.tap_a_card("A")


def dropping_the_hold(*args, is_held, accept_at=Sales.accept_at):
    return accept_at(*args)


@pytest.mark.parametrize(
    ("owner", "name", "fault", "play", "message"),
    [
        (Sales, "accept_at", dropping_the_hold, overtaken, "held price was not honoured"),
        (requests.Requests, "set_usual", lambda *_: None, with_a_usual_request, "passed over"),
        (Request, "is_standing", True, lambda site: site.choose_standby_alone("D"), "given up"),
    ],
)
def test_the_check_fails_if_a_drivers_word_is_lost(monkeypatch, owner, name, fault, play, message):
    site = DriversSite()
    site.commission(slow=set(), first=("D", (0.5, 1)), hold=True)
    monkeypatch.setattr(owner, name, fault)
    with pytest.raises(AssertionError, match=message):
        play(site)
    site.teardown()
