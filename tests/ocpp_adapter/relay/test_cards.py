"""The back end decides who may charge."""

import pytest

from tests.support.relayed import until, until_delivered, until_link, verdict
from tests.support.site import at

STOPS = ("RemoteStopTransaction", "RequestStopTransaction")


async def test_its_verdict_counts_and_not_the_sites_list(linked, backend, version):
    drivers = [{"tag": "BAD"}, {"tag": "LOST", "blocked": True}]
    rig, talker = await linked(
        version, sections={"drivers": drivers, "ocpp": {"unknown_tags": "reject"}}
    )
    verdicts = [await talker.authorize(tag) for tag in ("STRANGER", "BAD", "LOST")]
    assert verdicts == ["Accepted", "Blocked", "Invalid"]
    assert await talker.start("BAD") == "Blocked"
    assert not rig.gateway.station.connector("A", 1).session.authorized
    await talker.stop(1000)
    assert await talker.start("LOST") == "Invalid"
    await talker.stop(1000)
    assert await talker.start("STRANGER") == "Accepted"
    assert rig.gateway.station.connector("A", 1).session.authorized


@pytest.mark.parametrize(
    ("rule", "known", "unknown"),
    [
        ("cached", "Accepted", "Invalid"),
        ("accept", "Accepted", "Accepted"),
        ("reject", "Invalid", "Invalid"),
    ],
)
async def test_while_it_is_away_the_rule_decides(linked, backend, version, rule, known, unknown):
    rig, talker = await linked(version, offline=rule)
    await talker.authorize("known")
    await backend.stop()
    await rig.stop()
    await rig.start()
    talker = await talker.connect(rig, version)
    assert (await talker.authorize("KNOWN"), await talker.authorize("NEW")) == (known, unknown)
    assert await talker.start("KNOWN") == known
    assert rig.gateway.station.connector("A", 1).session.authorized == (known == "Accepted")


async def test_the_cache_follows_what_the_back_end_says(linked, backend):
    rig, talker = await linked(cache_days=1)
    assert await talker.authorize("CLEARED") == "Accepted"
    await backend.call("ClearCache", {})
    listed = [{"idTag": "LISTED", "idTagInfo": {"status": "Accepted"}}]
    update = {"listVersion": 1, "updateType": "Differential", "localAuthorizationList": listed}
    await backend.call("SendLocalList", update)
    for tag in ("GOOD", "REVOKED"):
        await talker.authorize(tag)
    backend.refused_tags.add("REVOKED")
    await talker.authorize("REVOKED")
    backend.answers["Authorize"] = {"idTagInfo": {"status": "Accepted", "expiryDate": at(0.1)}}
    await talker.authorize("SHORT")
    await backend.stop()
    await until_link(rig, "down")
    rig.clock.advance(600)
    tags = ("CLEARED", "LISTED", "GOOD", "REVOKED", "SHORT")
    assert [t for t in tags if await talker.authorize(t) == "Accepted"] == ["LISTED", "GOOD"]
    # The charger must not remember our stand-in for good.
    reply = await talker.script.call("Authorize", {"idTag": "GOOD"})
    assert reply["idTagInfo"]["expiryDate"] == "2030-01-07T10:15:00Z"
    rig.clock.advance(86_400)
    assert await talker.authorize("GOOD") == "Invalid"


async def test_a_card_that_it_has_just_accepted_starts_though_it_stalls(linked, backend, version):
    rig, talker = await linked(version, offline="reject")
    assert await talker.authorize("CARD") == "Accepted"
    rig.gateway.reload(rig.config.changed("backend", card_timeout_s=0.1))
    backend.is_stalled = True
    assert await talker.start("CARD") == "Accepted"
    assert await talker.authorize("OTHER") == "Invalid"


async def test_a_late_refusal_stops_the_session(linked, backend, version):
    rig, talker = await linked(version, offline="accept")
    await backend.stop()
    await until_link(rig, "down")
    assert await talker.start("BAD") == "Accepted"
    await backend.start()
    await until(rig, lambda: talker.got(*STOPS), step_s=1)
    assert talker.got(*STOPS) == [{"transactionId": talker.transaction}]
    rig.clock.advance(61)
    await talker.read(1000)
    await until(rig, lambda: len(talker.got(*STOPS)) == 2)


async def test_a_start_that_reached_it_twice_is_not_stopped_as_concurrent(linked, backend):
    rig, talker = await linked(offline="accept")
    backend.loses_replies_to.add("StartTransaction")
    await talker.start()
    info = {"status": "ConcurrentTx"}
    backend.answers["StartTransaction"] = {"transactionId": 9, "idTagInfo": info}
    await until_delivered(rig, step_s=1)
    await talker.read(1000)
    assert talker.got(*STOPS) == []


async def test_a_tag_repeated_in_each_event_does_not_end_a_session_in_an_outage(linked, backend):
    rig, talker = await linked("2.0.1", offline="reject")
    await talker.start()
    await backend.stop()
    await until_link(rig, "down")
    rig.clock.advance(600)
    action, event = talker.reading_call(1100)
    token = {"idToken": {"idToken": "CARD", "type": "ISO14443"}}
    assert verdict(await talker.script.call(action, event | token)) == "Accepted"


async def test_a_cars_contract_is_checked_by_the_back_end(linked, backend):
    _, talker = await linked("2.0.1")
    answer = {"idTokenInfo": {"status": "Accepted"}, "certificateStatus": "Accepted"}
    backend.answers["Authorize"] = answer
    asked = {"idToken": {"idToken": "DE-8AA", "type": "eMAID"}, "certificate": "PEM"}
    assert await talker.script.call("Authorize", asked) == answer


async def test_a_card_in_a_later_event_is_judged_and_a_strangers_stops_nothing(linked):
    rig, talker = await linked("2.0.1")
    action, start = talker.start_call()
    token = start.pop("idToken")
    await talker.script.call(action, start)

    async def present(tag, trigger):
        fields = {"idToken": token | {"idToken": tag}, "triggerReason": trigger}
        return verdict(await talker.script.call(action, talker.reading_call(1000)[1] | fields))

    assert await present("BAD", "ChargingStateChanged") == "Blocked"
    assert await present("GOOD", "Authorized") == "Accepted"
    assert await present("BAD", "Authorized") == "Invalid"
    await until_delivered(rig)
    await talker.read(1000)
    assert talker.got(*STOPS) == []
    assert rig.gateway.station.connector("A", 1).session.authorized
