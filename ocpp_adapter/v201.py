"""OCPP 2.0.1. What it calls an EVSE is a connector here."""

import itertools
from collections.abc import Sequence
from dataclasses import replace

from ocpp_adapter import coerce, commands, dialect, samples, v201_display
from ocpp_adapter.dialect import Context, Request
from ocpp_adapter.display import Ask, Display
from ocpp_adapter.events import (
    CarNeeds,
    Stage,
    Status,
    StatusChanged,
    TagPresented,
    TransactionReport,
)
from ocpp_adapter.frames import Payload

_STAGES = {"started": Stage.STARTED, "ended": Stage.ENDED}
_PHASES = {"ac_single_phase": 1, "ac_two_phase": 2, "ac_three_phase": 3}
_NOTICES = (
    *("ClearedChargingLimit", "NotifyChargingLimit", "NotifyCustomerInformation"),
    *("NotifyDisplayMessages", "NotifyEvent", "NotifyMonitoringReport", "NotifyReport"),
    *("PublishFirmwareStatusNotification", "ReportChargingProfiles", "ReservationStatusUpdate"),
)
_remote_start_ids = itertools.count(1)


def _tag(payload: Payload) -> str | None:
    token = payload.get("idToken")
    return coerce.text(token.get("idToken") if isinstance(token, dict) else token)


def _authorize(payload: Payload, context: Context) -> Payload:
    return {"idTokenInfo": dialect.verdict(context.tell(TagPresented(_tag(payload) or "")))}


def _status(payload: Payload, context: Context) -> Payload:
    context.tell(
        StatusChanged(
            coerce.count(payload.get("evseId")) or 0,
            dialect.status(payload.get("connectorStatus")) or Status.UNKNOWN,
            time=coerce.timestamp(payload.get("timestamp"), context.zone),
        )
    )
    return {}


def _transaction_event(payload: Payload, context: Context) -> Payload:
    info = coerce.table(payload.get("transactionInfo"))
    stage = _STAGES.get(coerce.word(payload.get("eventType")), Stage.UPDATED)
    transaction = coerce.text(info.get("transactionId")) or None
    time = coerce.timestamp(payload.get("timestamp"), context.zone)
    values = payload.get("meterValue")
    readings = samples.readings(values, context.zone)
    # Chargers need not mark the context, but the stage says which register this is.
    if readings and stage is Stage.STARTED:
        readings = (replace(readings[0], opens=True), *readings[1:])
    if readings and stage is Stage.ENDED and not readings[-1].opens:
        readings = (*readings[:-1], replace(readings[-1], closes=True))
    tag = _tag(payload)
    answer = context.tell(
        TransactionReport(
            stage=stage,
            transaction=transaction,
            connector=coerce.count(coerce.table(payload.get("evse")).get("id")),
            tag=tag,
            time=time,
            readings=readings,
            status=dialect.status(info.get("chargingState")),
            fingerprint=f"{stage.name} {transaction} {time}",
            sequence=coerce.integer(payload.get("seqNo")),
            queued=payload.get("offline") is True,
            stop_reason=coerce.text(info.get("stoppedReason")),
            car_left=dialect.car_left(info.get("stoppedReason")),
            signed_records=() if stage is Stage.UPDATED else samples.signed_records(values),
        )
    )
    reply: Payload = {} if tag is None else {"idTokenInfo": dialect.verdict(answer)}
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


def _charging_needs(payload: Payload, context: Context) -> Payload:
    needs = coerce.table(payload.get("chargingNeeds"))
    ac = coerce.table(needs.get("acChargingParameters"))
    dc = coerce.table(needs.get("dcChargingParameters"))
    energy_wh = coerce.positive((ac or dc).get("energyAmount"))
    answer = context.tell(
        CarNeeds(
            connector=coerce.count(payload.get("evseId")) or 0,
            energy_kwh=energy_wh and energy_wh / 1000,
            departure=coerce.timestamp(needs.get("departureTime"), context.zone),
            phases=_PHASES.get(coerce.word(needs.get("requestedEnergyTransfer"))),
            min_current_a=coerce.positive(ac.get("evMinCurrent")),
            max_current_a=coerce.positive(ac.get("evMaxCurrent")),
            max_periods=coerce.count(payload.get("maxScheduleTuples")),
        )
    )
    return {"status": "Accepted" if answer.accepted else "Rejected"}


def _variable(component: str, name: str, **instance: str) -> Payload:
    return {"component": {"name": component}, "variable": {"name": name, **instance}}


def _read_variable(component: str, name: str, **instance: str) -> Request:
    return "GetVariables", {"getVariableData": [_variable(component, name, **instance)]}


def _requests(command: commands.Command) -> Sequence[Request]:
    match command:
        case commands.SetProfile(connector=connector, transaction=transaction):
            profile_id, fields, schedule = dialect.profile_fields(command)
            schedules = [{"id": profile_id, **schedule}]
            profile = {"id": profile_id, **fields, "chargingSchedule": schedules}
            if transaction:
                profile["transactionId"] = transaction
            return [("SetChargingProfile", {"evseId": connector, "chargingProfile": profile})]
        case commands.ClearProfiles():
            return [
                ("ClearChargingProfile", {"chargingProfileCriteria": criteria})
                for criteria in (
                    {"chargingProfilePurpose": "ChargingStationMaxProfile"},
                    {"chargingProfilePurpose": "TxDefaultProfile"},
                )
            ]
        case commands.SetUpMetering(interval_s):
            return [
                ("SetVariables", {"setVariableData": [setting | {"attributeValue": value}]})
                for setting, value in (
                    (_variable("SampledDataCtrlr", "TxUpdatedInterval"), str(interval_s)),
                    (_variable("SampledDataCtrlr", "TxUpdatedMeasurands"), dialect.MEASURANDS),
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
        "StatusNotification": _status,
        "TransactionEvent": _transaction_event,
        "MeterValues": _meter_values,
        "NotifyEVChargingNeeds": _charging_needs,
        "NotifyEVChargingSchedule": lambda _, __: {"status": "Accepted"},
    },
    requests=_requests,
    unit_setting="RateUnit",
    periods_setting="PeriodsPerSchedule",
    read_setting=lambda name: _read_variable("SmartChargingCtrlr", name),
    setting_value=_setting_value,
    find_display=_find_display,
    display_requests=v201_display.requests,
)
