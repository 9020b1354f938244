"""A charger light enough that one process can play a thousand. It obeys its profiles."""

import itertools
import time
from datetime import UTC, datetime

from tests.benchmarks.harness.wire import Wire

WATTS_PER_A = 690
_SETTINGS = {"ChargingScheduleAllowedChargingRateUnit": "Current", "RateUnit": "A"}
_SETTINGS |= {"ChargingScheduleMaxPeriods": "48", "PeriodsPerSchedule": "48"}


class Charger(Wire):
    def __init__(self, name, version, now=time.time):
        super().__init__(name, version)
        self.now = now
        self.transaction = None
        self.register_wh, self._metered_at = 1_000_000.0, now()
        self.reported_wh = self.power_w = 0
        self.periods = []
        self.first_profile_at = None
        self.default_at = self.profile_at = self.called_at = 0.0
        """When it last got its default, its transaction's profile, and any call."""

    async def boot(self):
        await self.call("BootNotification", {"chargePointVendor": "V", "chargePointModel": "M"})
        await self.report_status()

    async def report_status(self, status=None):
        if self.version == "1.6":
            status = status or ("Charging" if self.transaction else "Available")
            fields = {"errorCode": "NoError", "status": status}
        else:
            status = status or ("Occupied" if self.transaction else "Available")
            fields = {"evseId": 1, "connectorStatus": status}
        await self.call(
            "StatusNotification", {"connectorId": 1, "timestamp": self._stamp()} | fields
        )

    async def start(self, tag):
        self._advance_meter()
        if self.version == "1.6":
            start = {"connectorId": 1, "idTag": tag, "meterStart": round(self.register_wh)}
            reply = await self.call("StartTransaction", start | {"timestamp": self._stamp()})
            self.transaction = reply["transactionId"]
        else:
            self.transaction = f"tx{next(self._ids)}"
            await self._event("Started", idToken={"idToken": tag, "type": "ISO14443"})

    async def stop(self):
        self._advance_meter()
        if self.version == "1.6":
            stop = {"transactionId": self.transaction, "meterStop": round(self.register_wh)}
            await self.call("StopTransaction", stop | {"timestamp": self._stamp()})
        else:
            await self._event("Ended")
        self.transaction, self.periods = None, []

    def sample(self):
        """Its periodic message: four samples in a transaction, and else a heartbeat."""
        if self.transaction is None:
            return self.call("Heartbeat", {})
        self._advance_meter()
        if self.version != "1.6":
            return self._event("Updated")
        place = {"connectorId": 1, "transactionId": self.transaction}
        return self.call("MeterValues", place | {"meterValue": self._meter_value()})

    @property
    def limit_kw(self):
        return self._limit_a(self.now()) * WATTS_PER_A / 1000

    def _limit_a(self, at):
        return next((amps for start, amps in reversed(self.periods) if start <= at), 0)

    def _advance_meter(self):
        now = self.now()
        edges = [self._metered_at, *(s for s, _ in self.periods if self._metered_at < s < now), now]
        for start, end in itertools.pairwise(edges):
            self.register_wh += self._limit_a(start) * WATTS_PER_A * (end - start) / 3600
        self._metered_at = now

    def _meter_value(self):
        # A real meter never reads the same twice, so each reading is news.
        self.power_w = round(self.limit_kw * (1000 - next(self._ids) % 7))
        self.reported_wh = round(self.register_wh)
        samples = (
            ("Energy.Active.Import.Register", self.reported_wh, "Wh"),
            ("Power.Active.Import", self.power_w, "W"),
            ("Current.Import", round(self.power_w / WATTS_PER_A, 2), "A"),
            ("Voltage", 230.1, "V"),
        )
        sampled = [
            {"measurand": measurand, "context": "Sample.Periodic"}
            | (
                {"value": str(value), "unit": unit}
                if self.version == "1.6"
                else {"value": value, "unitOfMeasure": {"unit": unit}}
            )
            for measurand, value, unit in samples
        ]
        return [{"timestamp": self._stamp(), "sampledValue": sampled}]

    def _event(self, kind, **fields):
        event = {"eventType": kind, "timestamp": self._stamp(), "seqNo": next(self._ids)}
        info = {"transactionId": self.transaction, "chargingState": "Charging"}
        event |= {"triggerReason": "MeterValuePeriodic", "transactionInfo": info, "evse": {"id": 1}}
        return self.call("TransactionEvent", event | fields | {"meterValue": self._meter_value()})

    def _stamp(self):
        return datetime.fromtimestamp(int(self.now()), UTC).isoformat()

    def answer(self, action, payload):
        self.called_at = time.monotonic()
        if action == "GetConfiguration":
            known = [key for key in payload["key"] if key in _SETTINGS]
            return {"configurationKey": [{"key": key, "value": _SETTINGS[key]} for key in known]}
        if action == "GetVariables":
            (asked,) = payload["getVariableData"]
            value = _SETTINGS.get(asked["variable"]["name"], "false")
            return {"getVariableResult": [asked | {"attributeValue": value}]}
        if action == "SetChargingProfile":
            self._take_profile(payload.get("csChargingProfiles") or payload["chargingProfile"])
        return {"status": "Accepted"}

    def _take_profile(self, profile):
        if profile["chargingProfilePurpose"] == "TxDefaultProfile":
            self.default_at = self.called_at
            return
        if not self.periods:
            self.first_profile_at = self.called_at
        self._advance_meter()
        schedule = profile["chargingSchedule"]
        schedule = schedule if self.version == "1.6" else schedule[0]
        origin = datetime.fromisoformat(schedule["startSchedule"]).timestamp()
        periods = schedule["chargingSchedulePeriod"]
        self.periods = [(origin + period["startPeriod"], period["limit"]) for period in periods]
        self.profile_at = self.called_at
