"""OCPP 2.0.1. What it calls an EVSE is a connector here."""

import itertools
from collections.abc import Sequence

from ocpp_adapter import coerce, commands, dialect, samples, v201_display, v201_notices
from ocpp_adapter.dialect import Context, Request
from ocpp_adapter.display import Ask, Display
from ocpp_adapter.events import Answer, Reading, Stage, Status, TagPresented, TransactionReport
from ocpp_adapter.frames import Payload

_STAGES = {"started": Stage.STARTED, "ended": Stage.ENDED}
_NOTICES = (
    *("NotifyCustomerInformation", "NotifyDisplayMessages", "NotifyMonitoringReport"),
    *("NotifyReport", "PublishFirmwareStatusNotification", "ReportChargingProfiles"),
    "ReservationStatusUpdate",
)
_STOP_TRIGGERS = ("stopauthorized", "deauthorized", "remotestop")
_POINTS = ("TxStartPoint", "TxStopPoint")
_MEASURANDS = ("TxUpdatedMeasurands", "TxStartedMeasurands", "TxEndedMeasurands")
_INTERVAL = "TxUpdatedInterval"
_COMPONENTS = dict.fromkeys((*_MEASURANDS, _INTERVAL), "SampledDataCtrlr")
_COMPONENTS |= dict.fromkeys(_POINTS, "TxCtrlr")
_MAXIMUM = "ChargingStationMaxProfile"
# Far from those of a back end, which sees ours in the transaction's events.
_remote_start_ids = itertools.count(2_100_000_001)


def _tag(payload: Payload) -> str | None:
    token = payload.get("idToken")
    return coerce.text(token.get("idToken") if isinstance(token, dict) else token)


def _verdict(answer: Answer) -> Payload:
    return {"idTokenInfo": dialect.verdict(answer, "cacheExpiryDateTime")}


def _authorize(payload: Payload, context: Context) -> Payload:
    if payload.get("certificate") or payload.get("iso15118CertificateHashData"):
        # A contract that cannot be verified is not accepted (C07.FR.17).
        context.warn("a car's Plug & Charge contract cannot be verified; its driver needs a card")
        return {"idTokenInfo": {"status": "Invalid"}, "certificateStatus": "CertChainError"}
    return _verdict(context.tell(TagPresented(_tag(payload) or "")))


def _marked(readings: tuple[Reading, ...], stage: Stage) -> tuple[Reading, ...]:
    """Chargers need not mark the context, but the stage says which register this is."""
    registers = [reading for reading in readings if reading.register_kwh is not None]
    if registers and stage is Stage.STARTED and not any(r.opens for r in registers):
        registers[0].opens = True
    if registers and stage is Stage.ENDED and not any(r.closes for r in registers):
        registers[-1].closes = not registers[-1].opens
    return readings


def _connector(payload: Payload, context: Context) -> int | None:
    """Only a transaction's first event need name it. One that we triggered tells it by its turn."""
    named, triggered = coerce.count(coerce.table(payload.get("evse")).get("id")), context.triggered
    if not triggered or coerce.word(payload.get("triggerReason")) != "trigger":
        return named
    # Some firmware accepts the trigger also where nothing runs.
    found = named or next((n for n in triggered if not context.statuses.is_empty(n)), None)
    if found in triggered:
        del triggered[: triggered.index(found) + 1]
    return found


def _transaction_event(payload: Payload, context: Context) -> Payload:
    info = coerce.table(payload.get("transactionInfo"))
    stage = _STAGES.get(coerce.word(payload.get("eventType")), Stage.UPDATED)
    transaction = coerce.text(info.get("transactionId")) or None
    time = coerce.timestamp(payload.get("timestamp"), context.zone)
    values = payload.get("meterValue")
    readings = samples.readings(values, context.zone)
    connector, status = _connector(payload, context), dialect.status(info.get("chargingState"))
    if transaction and stage is Stage.ENDED:
        context.statuses.note_end(transaction)
    elif transaction and (connector or status):
        plug = coerce.count(coerce.table(payload.get("evse")).get("connectorId"))
        context.statuses.note_transaction(transaction, connector, plug, status)
    is_stopped = coerce.word(payload.get("triggerReason")) in _STOP_TRIGGERS
    tag = _tag(payload)
    answer = context.tell(
        TransactionReport(
            stage=stage,
            transaction=transaction,
            connector=connector,
            tag=tag,
            time=time,
            readings=readings if stage is Stage.UPDATED else _marked(readings, stage),
            status=status,
            fingerprint=f"{stage.name} {transaction} {time}",
            sequence=coerce.integer(payload.get("seqNo")),
            queued=payload.get("offline") is True,
            stop_reason=coerce.text(info.get("stoppedReason")),
            car_left=dialect.car_left(info.get("stoppedReason")),
            signed_records=() if stage is Stage.UPDATED else samples.signed_records(values),
            charge_over=is_stopped and status is not Status.CHARGING,
        )
    )
    reply: Payload = {} if tag is None else _verdict(answer)
    if stage is Stage.ENDED and answer.total_cost is not None:
        reply["totalCost"] = answer.total_cost
    if context.reply_texts:
        reply |= v201_display.waiting_text(context, transaction, has_ended=stage is Stage.ENDED)
    return reply


def _meter_values(payload: Payload, context: Context) -> Payload:
    if connector := coerce.count(payload.get("evseId")):
        readings = samples.readings(payload.get("meterValue"), context.zone)
        context.tell(TransactionReport(stage=Stage.UPDATED, connector=connector, readings=readings))
    return {}


def _variable(component: str, name: str, **instance: str) -> Payload:
    return {"component": {"name": component}, "variable": {"name": name, **instance}}


def _read_variable(component: str, name: str, **instance: str) -> Request:
    return "GetVariables", {"getVariableData": [_variable(component, name, **instance)]}


def _read_setting(name: str) -> Request:
    return _read_variable(_COMPONENTS.get(name, "SmartChargingCtrlr"), name)


def _profile_request(command: commands.SetProfile, level: int) -> Request:
    profile_id, fields, schedule = dialect.profile_fields(command, level)
    profile = {"id": profile_id, **fields, "chargingSchedule": [{"id": profile_id, **schedule}]}
    if command.transaction:
        profile["transactionId"] = command.transaction
    return "SetChargingProfile", {"evseId": command.connector, "chargingProfile": profile}


def _clear_request(connector: int | None, purpose: str | None, level: int | None) -> Request:
    given = {"evseId": connector, "chargingProfilePurpose": purpose, "stackLevel": level}
    criteria = {name: value for name, value in given.items() if value is not None}
    return "ClearChargingProfile", {"chargingProfileCriteria": criteria}


def _trigger(message: str, **evse: int) -> Request:
    return "TriggerMessage", {"requestedMessage": message, "evse": evse}


def _requests(command: commands.Command) -> Sequence[Request]:
    match command:
        case commands.SetProfile():
            return [_profile_request(command, 0)]
        case commands.ClearProfiles():
            return [_clear_request(None, purpose, None) for purpose in (_MAXIMUM, dialect.DEFAULT)]
        case commands.ReportState():
            return []
        case commands.CheckTransaction(transaction=transaction):
            return [("GetTransactionStatus", {"transactionId": transaction})]
        case commands.SetUpMetering(interval_s):
            return [
                ("SetVariables", {"setVariableData": [setting | {"attributeValue": value}]})
                for setting, value in (
                    (_variable("SampledDataCtrlr", _INTERVAL), str(interval_s)),
                    (_variable("SampledDataCtrlr", "TxUpdatedMeasurands"), dialect.MEASURANDS),
                    (_variable("SampledDataCtrlr", "TxStartedMeasurands"), dialect.REGISTER),
                    (_variable("SampledDataCtrlr", "TxEndedMeasurands"), dialect.REGISTER),
                )
            ]
        case commands.SyncClock():
            return [("TriggerMessage", {"requestedMessage": "Heartbeat"})]
        case commands.StartRemotely(connector, tag):
            token = {"idToken": tag, "type": "Central"}
            start = {"evseId": connector, "remoteStartId": next(_remote_start_ids)}
            return [("RequestStartTransaction", start | {"idToken": token})]
        case commands.StopRemotely(running):
            return [("RequestStopTransaction", {"transactionId": running})]


def _setting_value(payload: Payload, name: str) -> str | None:
    for entry in coerce.tables(payload.get("getVariableResult")):
        if coerce.word(coerce.table(entry.get("variable")).get("name")) == name.lower():
            return coerce.setting(entry.get("attributeValue"))
    return None


async def _find_display(ask: Ask) -> Display:
    async def read(component: str, name: str, **instance: str) -> str:
        reply = await ask(_read_variable(component, name, **instance))
        return coerce.word(_setting_value(reply, name))

    costs = await read("TariffCostCtrlr", "Enabled", instance="Cost") == "true"
    return Display(
        costs=costs,
        tariffs=await read("TariffCostCtrlr", "Enabled", instance="Tariff") == "true",
        messages=await read("DisplayMessageCtrlr", "Available") == "true",
        currency=(await read("TariffCostCtrlr", "Currency")).upper() or None if costs else None,
    )


DIALECT = dialect.Dialect(
    version="2.0.1",
    format_error="FormatViolation",
    handlers={
        **dialect.SHARED_HANDLERS,
        **dict.fromkeys(_NOTICES, dialect.acknowledge),
        "Authorize": _authorize,
        "TransactionEvent": _transaction_event,
        "MeterValues": _meter_values,
        **v201_notices.HANDLERS,
    },
    requests=_requests,
    profile_request=_profile_request,
    clear_request=_clear_request,
    maximum=_MAXIMUM,
    shares_levels=False,
    status_trigger=lambda evse, plug: _trigger("StatusNotification", id=evse, connectorId=plug),
    transaction_trigger=lambda evse: _trigger("TransactionEvent", id=evse),
    answers_any_frame=True,
    interval_setting=_INTERVAL,
    measurand_settings=_MEASURANDS,
    levels_setting="ProfileStackLevel",
    point_settings=_POINTS,
    unit_setting="RateUnit",
    periods_setting="PeriodsPerSchedule",
    read_setting=_read_setting,
    setting_value=_setting_value,
    find_display=_find_display,
    display_requests=v201_display.requests,
)
