"""Who may do what through a connector's link."""

import hashlib

import pytest

from controller.web.driver import COOKIE
from controller.web.driver_access import MAX_WAITING
from tests.support.pages import booked_kw, fail_storage, plug_in, session_at, settle
from tests.support.site import HOUR, at

STANDING = {"energy_kwh": 5, "stay_hours": 6, "max_price_per_kwh": 5}
STEEP = {"alpha": 4.0}


async def test_browsing_prices_holds_nothing(site, scan):
    phone = await scan(site)
    found = await phone.estimate(20, 4)
    offer, others = found["offer"], found["alternatives"]
    assert offer["price_per_kwh"] == pytest.approx(offer["price"] / 20)
    assert [(other["energy_kwh"], other["departure"]) for other in others] == [
        (15, at(4)),
        (10, at(4)),
    ]
    assert others[-1]["price"] < offer["price"]
    assert booked_kw(site) == 0


async def test_a_longer_stay_is_suggested_only_as_far_as_it_saves_money(make_site, scan):
    dear_until_two = [{"from": "10:00", "to": "14:00", "price_per_kwh": 0.5}]
    phone = await scan(await make_site(tariff={"periods": dear_until_two}))
    others = (await phone.estimate(6, 4))["alternatives"]
    assert [(o["departure"], o["price"]) for o in others if o["energy_kwh"] == 6] == [(at(5), 1.8)]


@pytest.mark.parametrize(("kwh", "hours", "count"), [(20, 1, 2), (500, 1, 1), (500, 0.02, 1)])
async def test_what_a_refusal_suggests_can_be_accepted(site, scan, kwh, hours, count):
    phone = await scan(site)
    await plug_in(site)
    found = await phone.estimate(kwh, hours)
    assert (found["offer"], found["refusal"]["reason"]) == (None, "too_fast")
    assert len(found["alternatives"]) == count
    for other in found["alternatives"]:
        terms = {key: other[key] for key in ("energy_kwh", "departure", "price")}
        session = (await phone.json("/accept", terms | {"my_car": True}))["session"]
        assert session["energy_kwh"] == other["energy_kwh"]


async def test_a_driver_is_never_bound_to_more_than_the_price_shown(make_site, scan):
    site = await make_site(pricing=STEEP)
    phone = await scan(site)
    await plug_in(site)
    await site.run(400)  # The site's own quote, which holds capacity, expires.
    shown = (await phone.estimate(15, 4))["offer"]["price"]
    await site.arrive("B", 20, 4)
    assert (await phone.accept(15, 4, shown, status=409))["reason"] == "price_rose"
    assert (session_at(site).promise, session_at(site).owner) == (None, None)

    now = (await phone.estimate(15, 4))["offer"]["price"]
    assert now > shown
    assert (await phone.accept(15, 4, now + 100))["session"]["price"] == now


async def test_an_early_acceptance_books_nothing_and_binds_no_stranger(make_site, scan):
    site = await make_site(web={"remote_start": True})
    afar, driver = await scan(site), await scan(site)
    assert (await afar.accept(60, 11))["acceptance"]["step"] == "needs_car"
    assert booked_kw(site) == 0
    await plug_in(site, tag=None)
    assert session_at(site) is None
    await plug_in(site)
    assert (session_at(site).promise, session_at(site).owner) == (None, None)

    assert (await driver.accept(10, 4))["phase"] == "mine"
    assert (await afar.state())["phase"] == "busy"
    await afar.accept(60, 11, price=1000, status=409)
    assert session_at(site).promise.request.energy_kwh == 10


async def test_a_tap_that_crosses_a_strangers_arrival_binds_nothing(site, scan):
    phone = await scan(site)
    await plug_in(site)
    assert (await phone.accept(my_car=False))["acceptance"]["step"] == "needs_car"
    await settle(site)
    assert session_at(site).owner is None


async def test_a_tap_with_the_car_there_is_booked_by_the_card(make_site, scan, version):
    site = await make_site(version=version)
    phone = await scan(site)
    await plug_in(site, tag=None)
    acceptance = (await phone.accept(12, 4))["acceptance"]
    assert (acceptance["step"], booked_kw(site)) == ("needs_card", 0)
    await plug_in(site)
    assert session_at(site).promise.request.energy_kwh == 12
    assert (await phone.state())["session"]["price"] <= acceptance["price"]


@pytest.mark.parametrize("gap", ["unplugged", "offline", "lapsed", "cancelled", "contested"])
async def test_a_tap_does_not_speak_for_a_car_that_may_be_another(site, scan, gap):
    phone = await scan(site)
    await plug_in(site, tag=None)
    await phone.accept(12, 4)
    if gap == "unplugged":
        await site.chargers["A"].unplug(1)
    elif gap == "offline":
        await site.cut("A", 30)
        await site.run(60)
    elif gap == "lapsed":
        await site.run(300)
        assert (await phone.state())["acceptance"]["step"] == "lapsed"
    elif gap == "cancelled":
        await phone.json("/cancel", {})
    else:
        await (await scan(site)).accept(30, 8)
    await plug_in(site)
    assert (session_at(site).promise, session_at(site).owner) == (None, None)


@pytest.mark.parametrize(
    ("before", "now", "is_bound"),
    [("MINE0001", "mine0001", True), ("MINE0001", "YOURS001", False), ("FREE", "FREE", False)],
)
async def test_a_listed_card_used_before_needs_no_second_tap(
    make_site, scan, before, now, is_bound
):
    site = await make_site(drivers=[{"tag": "MINE0001"}, {"tag": "YOURS001"}])
    phone = await scan(site)
    await plug_in(site, tag=before)
    await phone.accept()
    await site.chargers["A"].unplug(1)

    await phone.accept(12, 4, my_car=False)
    await plug_in(site, tag=now)
    assert (session_at(site).promise is not None) == is_bound


async def test_a_remote_start_needs_no_card(make_site, scan, version):
    site = await make_site({"remote_start": True}, version, ocpp={"unknown_tags": "reject"})
    phone = await scan(site)
    car = await plug_in(site, tag=None)
    assert (await phone.accept(7, 2))["acceptance"]["step"] == "starting"
    await (await scan(site)).accept(status=409)
    await settle(site)
    await site.run(2 * HOUR, step=300)
    assert car.received_kwh == pytest.approx(7, abs=0.2)


async def test_a_remote_start_can_use_a_hexadecimal_tag(make_site, scan):
    site = await make_site({"remote_start": True, "hex_tags": True})
    phone = await scan(site)
    await plug_in(site, tag=None)
    await phone.accept(7, 2)
    await settle(site)
    session = session_at(site)
    assert (len(bytes.fromhex(session.tag)), site.state()["session"]["state"]) == (8, "accepted")


async def test_a_remote_start_whose_car_has_left_books_nothing(make_site, scan):
    site = await make_site({"remote_start": True}, simulated=(), defaults=STANDING)
    phone, charger = await scan(site), await site.script("A", "2.0.1")

    async def report(status):
        place = {"timestamp": at(0), "evseId": 1, "connectorId": 1}
        await charger.call("StatusNotification", place | {"connectorStatus": status})

    await report("Occupied")
    await phone.accept()
    await report("Available")
    start = dict(charger.calls)["RequestStartTransaction"]
    event = {"eventType": "Started", "timestamp": at(0), "seqNo": 0, "evse": {"id": 1}}
    event |= {"idToken": start["idToken"], "transactionInfo": {"transactionId": "t"}}
    await charger.call("TransactionEvent", event)
    await settle(site)
    assert "no car" in (await phone.accept(status=409))["error"]
    assert booked_kw(site) == 0
    # The next car is not bound by the old tap either.
    await report("Occupied")
    await settle(site)
    assert booked_kw(site) == 0
    assert (await phone.accept())["session"]["state"] == "accepted"


async def test_no_remote_start_is_sent_unless_the_site_allows_it(site, scan):
    phone = await scan(site)
    await plug_in(site, tag=None)
    await phone.accept()
    await settle(site)
    assert site.chargers["A"].transactions_begun == 0


async def test_a_price_holds_from_the_tap_to_the_card(make_site, scan):
    """Time alone raises it: the cheap hour runs out, so more of the energy falls after it."""
    cheap = [{"from": "10:00", "to": "11:00", "price_per_kwh": 0.1}]
    site = await make_site(tariff={"price_per_kwh": 0.9, "periods": cheap}, defaults=STANDING)
    phone = await scan(site)
    await plug_in(site, tag=None)
    accepted = (await phone.accept(40, 11))["acceptance"]["price"]
    await site.run(20, step=20)
    assert (await phone.estimate(40, 11))["offer"]["price"] > accepted
    await plug_in(site)
    promise = session_at(site).promise
    assert (promise.request.energy_kwh, str(promise.price)) == (40, f"{accepted:.2f}")


async def test_a_held_price_is_the_sites_and_outlasts_another_booking(make_site, scan):
    site = await make_site({"remote_start": True}, pricing=STEEP, defaults=STANDING)
    phone = await scan(site)
    await plug_in(site, tag=None)
    offered = (await phone.estimate(15, 4))["offer"]["price"]
    await phone.accept(15, 4, offered - 0.01, status=409)
    await phone.accept(15, 4, offered + 100)
    await site.arrive("B", 20, 4)
    await settle(site)
    assert (await phone.state())["session"]["price"] == offered


async def test_a_request_that_no_longer_fits_says_what_is_booked_instead(make_site, scan):
    site = await make_site(defaults=STANDING)
    phone = await scan(site)
    await plug_in(site, tag=None)
    await phone.accept(25, 4)
    await site.arrive("B", 25, 4)
    await plug_in(site)
    state = await phone.state()
    assert (state["phase"], state["acceptance"]["step"]) == ("mine", "no_room")
    assert (state["acceptance"]["energy_kwh"], state["standing_terms"]["energy_kwh"]) == (25, 5)


async def test_a_standing_answer_can_be_replaced_only_for_a_while(make_site, scan):
    site = await make_site(defaults=STANDING)
    early, late = await scan(site, "A"), await scan(site, "B")
    await plug_in(site, "A")
    await plug_in(site, "B")
    await site.run(540)
    state = await early.state()
    assert (state["phase"], state["session"]) == ("open", None)
    assert state["standing_terms"] == {"energy_kwh": 5, "departure": at(6), "price": 1.5}
    assert (await early.accept(12, 5))["session"]["energy_kwh"] == 12
    await site.run(60)
    await late.accept(price=1000, status=409)
    await late.json("/follow", {}, 409)
    assert session_at(site, "B").promise.request.energy_kwh == 5


async def test_a_driver_can_follow_standing_terms_unchanged(make_site, scan):
    site = await make_site(defaults=STANDING)
    phone = await scan(site)
    await phone.json("/follow", {}, 409)
    await plug_in(site)
    promise = session_at(site).promise
    assert (await phone.json("/follow", {}))["session"]["price"] == float(promise.price)
    assert session_at(site).promise is promise


async def test_a_session_agreed_over_mqtt_is_closed_to_the_link(site, scan):
    phone = await scan(site)
    await site.arrive("A", 10, 4)
    assert (await phone.state())["phase"] == "busy"
    await phone.accept(price=1000, status=409)


async def test_another_browser_learns_and_changes_nothing(site, scan):
    owner, other = await scan(site), await scan(site)
    before = await other.state()
    await plug_in(site)
    await owner.accept(13, 4)
    assert await other.state() | {"time": None} == before | {"time": None, "phase": "busy"}
    await other.estimate(status=409)
    for action in ("/stop", "/follow"):
        await other.json(action, {}, 409)
    await settle(site)
    assert session_at(site).state == "accepted"

    await site.chargers["A"].unplug(1)
    assert await other.state() | {"time": None} == before | {"time": None}
    # Nor does the earlier owner get anything of the next car.
    await plug_in(site)
    await other.accept()
    assert (await owner.state())["session"] is None
    await owner.json("/stop", {}, 409)


async def test_ownership_and_receipts_outlive_the_daemon(site, scan):
    phone = await scan(site)
    await plug_in(site)
    price = (await phone.accept(10, 2))["session"]["price"]
    await site.run(1800, step=300)
    await site.stop()
    await site.start()
    await site.run(120)
    assert (await phone.state())["session"]["price"] == price
    await phone.json("/stop", {})
    await settle(site)
    await site.stop()
    await site.start()
    (receipt,), (row,) = (await phone.state())["receipts"], site.rows()
    assert 0 < receipt["billed"] == float(row["billed"]) < price
    assert receipt["shortfall_cause"] == "stopped"

    (token,) = [cookie.value for cookie in phone.http.cookie_jar if cookie.key == COOKIE]
    dump = "\n".join(site.gateway.store.connection.iterdump())
    assert token not in dump
    assert hashlib.sha256(token.encode()).hexdigest() in dump


async def test_an_acceptance_that_is_not_stored_is_not_confirmed(site, scan):
    phone = await scan(site)
    await plug_in(site)
    fail_storage(site)
    await phone.accept(status=503)
    assert session_at(site).promise is None
    fail_storage(site, False)
    await site.run(60)
    assert (await phone.accept())["session"]["state"] == "accepted"


async def test_an_offline_charger_offers_no_price(site, scan):
    phone = await scan(site)
    await site.cut("A", 600)
    assert (await phone.state())["phase"] == "offline"
    assert "offline" in (await phone.accept(price=1000, status=409))["error"]


async def test_few_acceptances_wait_and_a_tap_at_the_car_stays(site, scan):
    driver = await scan(site)
    await plug_in(site, tag=None)
    await driver.accept(12, 4)
    crowd = [await scan(site) for _ in range(MAX_WAITING)]
    for phone in crowd:
        await phone.accept(price=1000, my_car=False)
    assert (await crowd[0].state())["acceptance"] is None
    await plug_in(site)
    assert (await driver.state())["phase"] == "mine"


async def test_a_flood_is_refused_and_leaves_the_owner_in_control(site, scan):
    owner, other = await scan(site), await scan(site)
    await plug_in(site)
    await owner.accept()
    answers = [await other.send("/stop", {}) for _ in range(11)]
    assert [answer.status for answer in answers] == [409] * 9 + [429] * 2
    assert answers[-1].headers["Retry-After"] == "10"
    # A new cookie is no way round it.
    await (await scan(site)).json("/stop", {}, 429)
    await owner.json("/stop", {})
    await site.run(60)
    await other.json("/stop", {}, 409)


async def test_estimates_are_limited_by_address_and_by_link(make_site, scan):
    site = await make_site({"behind_proxy": True})
    phone = await scan(site)
    need = {"energy_kwh": 1, "departure": at(12)}
    statuses = [(await phone.send("/estimate", need)).status for _ in range(41)]
    assert statuses == [200] * 40 + [429]

    def from_afar(sender, number):
        return sender.send("/estimate", need, headers={"X-Forwarded-For": f"192.0.2.{number}"})

    assert [(await from_afar(phone, n)).status for n in range(61)] == [200] * 60 + [429]
    assert (await from_afar(await scan(site, "B"), 1)).status == 200


@pytest.mark.parametrize(
    ("body", "named"),
    [
        ('{"energy_kwh": NaN, "departure": "2030-01-07T14:00:00Z"}', "energy_kwh"),
        ('{"energy_kwh": true, "departure": "2030-01-07T14:00:00Z"}', "energy_kwh"),
        ('{"energy_kwh": 0, "departure": "2030-01-07T14:00:00Z"}', "energy_kwh"),
        ('{"energy_kwh": 5, "departure": "2030-01-07T14:00:00"}', "departure"),
        ('{"energy_kwh": 5, "departure": "2030-01-07T09:00:00Z"}', "next 12 hours"),
        ('{"energy_kwh": 5, "departure": "9999-12-31T23:59:59-23:00"}', "next 12 hours"),
        ('{"energy_kwh": 5, "departure": "2030-01-07T14:00:00Z", "kw": 1}', "kw"),
        ("[" * 4000, "body"),
        (b"\xff\xfe", "body"),
    ],
    ids=range(9),
)
async def test_a_bad_request_is_refused_by_name(make_site, scan, body, named):
    phone = await scan(await make_site(simulated=()))
    answer = await phone.send("/estimate", data=body, headers={"Content-Type": "application/json"})
    assert answer.status == 400
    assert named in (await answer.json())["error"]
