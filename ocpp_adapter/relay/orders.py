"""A rule for each call of the back end: whether it reaches the charger, and in what form."""

import asyncio

from ocpp_adapter import coerce, schemas
from ocpp_adapter.frames import Call, Payload
from ocpp_adapter.relay import texts
from ocpp_adapter.relay.caps import Caps, UnfitError
from ocpp_adapter.relay.configuring import Configuring
from ocpp_adapter.relay.leg import Leg
from ocpp_adapter.relay.subjects import tag_in

COST_VENDOR = "org.openchargealliance.costmsg"
_READY_POLL_S = 0.05

_IN_BOTH = """
    CancelReservation CertificateSigned ChangeAvailability ClearCache ClearChargingProfile
    DataTransfer DeleteCertificate GetCompositeSchedule GetInstalledCertificateIds
    GetLocalListVersion GetLog InstallCertificate ReserveNow Reset SendLocalList SetChargingProfile
    TriggerMessage UnlockConnector UpdateFirmware
"""
_IN_16 = """
    ChangeConfiguration ExtendedTriggerMessage GetConfiguration GetDiagnostics
    RemoteStartTransaction RemoteStopTransaction SignedUpdateFirmware
"""
_IN_201 = """
    ClearDisplayMessage ClearVariableMonitoring CostUpdated CustomerInformation GetBaseReport
    GetChargingProfiles GetDisplayMessages GetMonitoringReport GetReport GetTransactionStatus
    GetVariables PublishFirmware RequestStartTransaction RequestStopTransaction SetDisplayMessage
    SetMonitoringBase SetMonitoringLevel SetNetworkProfile SetVariableMonitoring SetVariables
    UnpublishFirmware
"""
ACTIONS = {"1.6": {*(_IN_BOTH + _IN_16).split()}, "2.0.1": {*(_IN_BOTH + _IN_201).split()}}
# The others guard the charger's connection to us.
_CARS_CERTIFICATES = ("V2GCertificate", "V2GRootCertificate", "MORootCertificate")


class CallError(Exception):
    """A code and a description."""


class Order:
    """One call of the back end."""

    def __init__(self, leg: Leg, call: Call, version: str) -> None:
        self._leg, self._version, self._action = leg, version, call.action
        self._terms = terms = leg.shared.terms
        self._deadline = asyncio.get_running_loop().time() + terms.call_timeout_s
        self._payload: Payload = texts.cleaned(call.payload, terms.allowed_vendors)

    async def carry_out(self) -> Payload:
        leg, payload, terms = self._leg, self._payload, self._terms
        kind = payload.get("certificateType")
        match self._action:
            case "SetChargingProfile":
                return self._take_limit()
            case "ClearChargingProfile":
                return {"status": "Accepted" if Caps(leg).clear(self._checked()) else "Unknown"}
            case "RemoteStartTransaction" | "RequestStartTransaction":
                return await self._start()
            case "RemoteStopTransaction":
                return await self._stop()
            case "ChangeConfiguration":
                return await Configuring(leg).change_key(self._checked(), self._forward)
            case "SetVariables":
                return await Configuring(leg).set_variables(self._checked(), self._forward)
            case "GetConfiguration" | "GetVariables":
                return Configuring(leg).as_it_set_them(await self._pass())
            case "TriggerMessage" | "ExtendedTriggerMessage":
                return await self._trigger()
            case "GetTransactionStatus":
                return self._with_our_queue(await self._pass())
            case "SendLocalList":
                return self._learning_cards(await self._pass())
            case "ClearCache":
                leg.shared.cards.forget(leg.charger)
            case "SetNetworkProfile":
                return self._refuse("a network profile")
            case "DeleteCertificate":
                return self._refuse("the removal of a certificate", "Failed")
            case "InstallCertificate" | "CertificateSigned" if kind not in _CARS_CERTIFICATES:
                return self._refuse("a certificate for the charger's own connection")
            case "DataTransfer":
                is_cost = terms.bills and coerce.word(payload.get("vendorId")) == COST_VENDOR
                if not (is_cost or texts.is_allowed(payload, terms.allowed_vendors)):
                    vendor = coerce.text(payload.get("vendorId"), 80)
                    return self._refuse(f"a message of the vendor {vendor}")
            case "SetDisplayMessage" if not terms.bills:
                return self._refuse("a text for the display")
            case "ClearDisplayMessage" if not terms.bills:
                return self._refuse("a text for the display", "Unknown")
            case "CostUpdated" if not terms.bills:
                raise CallError("NotSupported", "the local controller shows the cost")
        if (request_id := coerce.integer(payload.get("requestId"))) is not None:
            leg.asked_reports.append(request_id)
        return await self._pass()

    def _refuse(self, what: str, status: str = "Rejected") -> Payload:
        self._leg.overrule(what)
        return {"status": status}

    def _refuse_limit(self, what: str) -> None:
        self._leg.limit_refused_at = self._leg.shared.clock.now()
        self._leg.overrule(what)

    def _take_limit(self) -> Payload:
        try:
            Caps(self._leg).set(self._checked())
        except CallError:
            self._refuse_limit("an invalid charging profile")
            raise
        except UnfitError as error:
            self._refuse_limit(str(error))
            return {"status": "Rejected"}
        return {"status": "Accepted"}

    async def _start(self) -> Payload:
        leg = self._leg
        if self._payload.pop("chargingProfile", None) is not None:
            self._refuse_limit("the charging profile in a remote start")
        if tag := tag_in(self._checked()):
            leg.shared.cards.note_fresh(leg.charger, tag, accepted=True)
        return await self._pass()

    async def _stop(self) -> Payload:
        their_id, outbox = str(self._checked()["transactionId"]), self._leg.outbox
        await self._leg.is_answered.wait()
        found = outbox.find("their_id", their_id)
        # With no record, it began before the gateway came between them.
        own_id = found.own_id if found else their_id
        namesake = outbox.find("own_id", own_id)
        if own_id is None or (namesake and namesake.their_id != their_id):
            return {"status": "Rejected"}
        return await self._forward(self._action, {"transactionId": int(own_id)})

    async def _trigger(self) -> Payload:
        leg, wanted = self._leg, self._checked()["requestedMessage"]
        if wanted.startswith("Sign") and wanted != "SignV2GCertificate":
            return self._refuse("a certificate for the charger's own connection")
        if wanted == "Heartbeat":
            leg.wants_heartbeat = True
            return {"status": "Accepted"}
        leg.wants_reading |= wanted == "MeterValues"
        return await self._pass()

    def _with_our_queue(self, reply: Payload) -> Payload:
        leg, named = self._leg, self._payload.get("transactionId")
        if found := leg.outbox.find("their_id", named):
            is_queued = leg.shared.shelf.has_messages(leg.charger, found)
        else:
            is_queued = named is None and leg.outbox.backlog.waiting > 0
        return reply | {"messagesInQueue": True} if is_queued else reply

    def _learning_cards(self, reply: Payload) -> Payload:
        """A charger starts a card on its list unasked, and the start must then be accepted."""
        if coerce.word(reply.get("status")) == "accepted":
            cards, charger = self._leg.shared.cards, self._leg.charger
            if self._payload["updateType"] == "Full":
                cards.forget(charger)
            entries = self._payload.get("localAuthorizationList", ())
            cards.learn(charger, ((tag_in(entry) or "", entry) for entry in entries))
        return reply

    def _checked(self) -> Payload:
        """No field that the schema does not have gets through, whatever a charger makes of it."""
        if problem := schemas.violation(Call("", self._action, self._payload), self._version):
            self._leg.overrule(f"an invalid {self._action}")
            code = "FormationViolation" if self._version == "1.6" else "FormatViolation"
            raise CallError(code, problem)
        return self._payload

    async def _pass(self) -> Payload:
        return await self._forward(self._action, self._checked())

    async def _forward(self, action: str, payload: Payload) -> Payload:
        port, loop = self._leg.port, asyncio.get_running_loop()
        if port is None or port.dialect.version != self._version:
            raise CallError("GenericError", "the charger is not connected")
        # Its boot and its safe default come first.
        while not port.is_ready() and port is self._leg.port and loop.time() < self._deadline:  # noqa: ASYNC110
            await asyncio.sleep(_READY_POLL_S)
        reply = await port.caller.relay((action, payload), self._deadline - loop.time())
        if reply is None:
            raise CallError("GenericError", "the charger did not answer; it may still do it")
        if reply.error_code is not None:
            raise CallError(reply.error_code or "GenericError", "the charger answered so")
        return reply.payload
