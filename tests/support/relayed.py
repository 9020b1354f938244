"""A scripted charger behind the daemon, with a back end beyond it. It speaks either version."""

import itertools

from tests.support.rig import eventually
from tests.support.site import HOUR, T0, at

MAXIMUM = {"1.6": "ChargePointMaxProfile", "2.0.1": "ChargingStationMaxProfile"}


async def until(rig, holds, step_s=0):
    """With the daemon ticking, and its clock moving that far each time."""

    def has_come():
        if holds():
            return True
        rig.clock.advance(step_s)
        rig.gateway.tick()
        return False

    await eventually(has_come)


def link_of(rig, charger="A"):
    rig.gateway.backend.tick()
    return rig.gateway.backend.links[charger]


async def until_link(rig, state, charger="A", step_s=0):
    await until(rig, lambda: link_of(rig, charger)["state"] == state, step_s)


async def until_delivered(rig, charger="A", step_s=0):
    await until(rig, lambda: not link_of(rig, charger)["waiting"], step_s)


def verdict(reply):
    return (reply.get("idTagInfo") or reply["idTokenInfo"])["status"]


def profile(version, limit=32, purpose="TxDefaultProfile", unit="A", **fields):
    schedule = {
        "chargingRateUnit": unit,
        "chargingSchedulePeriod": [{"startPeriod": 0, "limit": limit}],
    }
    head = {"stackLevel": 7, "chargingProfilePurpose": purpose, "chargingProfileKind": "Relative"}
    if version == "1.6":
        return head | {"chargingProfileId": 77, "chargingSchedule": schedule} | fields
    return head | {"id": 77, "chargingSchedule": [schedule | {"id": 1}]} | fields


def set_profile(version, connector=1, **options):
    place, field = ("connectorId", "csChargingProfiles")
    if version != "1.6":
        place, field = ("evseId", "chargingProfile")
    return "SetChargingProfile", {place: connector, field: profile(version, **options)}


def remote_start(version, tag, connector=1, **fields):
    if version == "1.6":
        return "RemoteStartTransaction", {"connectorId": connector, "idTag": tag} | fields
    token = {"idToken": tag, "type": "Central"}
    start = {"evseId": connector, "remoteStartId": 1, "idToken": token}
    return "RequestStartTransaction", start | fields


def set_setting(version, key, variable, value):
    if version == "1.6":
        return "ChangeConfiguration", {"key": key, "value": value}
    component, name = variable.split(".")
    entry = {"component": {"name": component}, "variable": {"name": name}, "attributeValue": value}
    return "SetVariables", {"setVariableData": [entry]}


class Talker:
    def __init__(self, rig, script):
        self.rig, self.script, self.is_16 = rig, script, script.version == "1.6"
        self.transaction = None
        self._counter = itertools.count()

    @classmethod
    async def connect(cls, rig, version="1.6", name="A", *, boot=True, answers=None):
        talker = cls(rig, await rig.script(name, version, boot=False, answers=answers))
        if boot:
            old = {"chargePointVendor": "V", "chargePointModel": "M"}
            new = {"chargingStation": {"vendorName": "V", "model": "M"}, "reason": "PowerUp"}
            await talker.script.call("BootNotification", old if talker.is_16 else new)
        return talker

    def got(self, *actions):
        return [payload for action, payload in self.script.calls if action in actions]

    async def authorize(self, tag):
        payload = {"idTag": tag} if self.is_16 else self._token(tag)
        return verdict(await self.script.call("Authorize", payload))

    async def status(self, status):
        fields = {"errorCode": "NoError", "status": status}
        if not self.is_16:
            fields = {"evseId": 1, "connectorStatus": status, "timestamp": self._now()}
        await self.script.call("StatusNotification", {"connectorId": 1} | fields)

    def start_call(self, tag="CARD", wh=1000, connector=1):
        if self.is_16:
            start = {"connectorId": connector, "idTag": tag, "meterStart": wh}
            return "StartTransaction", start | {"timestamp": self._now()}
        self.transaction = f"tx-{wh}-{next(self._counter)}"
        return self._event("Started", "Authorized", wh, evse={"id": connector}, **self._token(tag))

    async def start(self, *args, **options):
        reply = await self.script.call(*self.start_call(*args, **options))
        self.transaction = reply.get("transactionId", self.transaction)
        return verdict(reply)

    def reading_call(self, wh, **sample):
        if not self.is_16:
            return self._event("Updated", "MeterValuePeriodic", wh)
        values = [{"timestamp": self._now(), "sampledValue": [{"value": str(wh)} | sample]}]
        place = {"connectorId": 1, "transactionId": self.transaction}
        return "MeterValues", place | {"meterValue": values}

    async def read(self, wh, **sample):
        return await self.script.call(*self.reading_call(wh, **sample))

    def stop_call(self, wh, **fields):
        if not self.is_16:
            return self._event("Ended", "EVDeparted", wh)
        stop = {"transactionId": self.transaction, "meterStop": wh, "timestamp": self._now()}
        return "StopTransaction", stop | fields

    async def stop(self, wh, **fields):
        return await self.script.call(*self.stop_call(wh, **fields))

    def _event(self, kind, trigger, wh, **fields):
        return "TransactionEvent", fields | {
            "eventType": kind,
            "timestamp": self._now(),
            "triggerReason": trigger,
            "seqNo": next(self._counter),
            "transactionInfo": {"transactionId": self.transaction},
            "meterValue": [{"timestamp": self._now(), "sampledValue": [{"value": wh}]}],
        }

    def _token(self, tag):
        return {"idToken": {"idToken": tag, "type": "ISO14443"}}

    def _now(self):
        return at((self.rig.clock.now() - T0) / HOUR)


def story(backend, charger="A"):
    """Each message of a transaction that the back end has had: its kind, id and register."""
    told = []
    for each in backend.heard:
        payload = each.payload
        values = payload.get("meterValue")
        wh = values and float(values[-1]["sampledValue"][0]["value"])
        if each.charger != charger:
            continue
        if each.action == "StartTransaction":
            number = next((n for n, call in backend.ids.items() if call is each), None)
            told.append(("Started", number, payload["meterStart"]))
        elif each.action == "StopTransaction":
            told.append(("Ended", payload["transactionId"], payload["meterStop"]))
        elif each.action == "MeterValues":
            told.append(("Updated", payload.get("transactionId"), wh))
        elif each.action == "TransactionEvent":
            told.append((payload["eventType"], payload["transactionInfo"]["transactionId"], wh))
    return told
