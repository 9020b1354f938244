"""OCPP 1.6J."""

from collections.abc import Sequence
from typing import Any

from ocpp_adapter import coerce, commands, dialect, samples, v16_display
from ocpp_adapter.dialect import Context, Request
from ocpp_adapter.display import Ask, Display
from ocpp_adapter.events import (
    Answer,
    Reading,
    Stage,
    Status,
    TagPresented,
    TransactionReport,
)
from ocpp_adapter.frames import Payload

_INTERVAL_SETTING = "MeterValueSampleInterval"


def _verdict(answer: Answer) -> Payload:
    return {"idTagInfo": dialect.verdict(answer, "expiryDate")}


def _authorize(payload: Payload, context: Context) -> Payload:
    return _verdict(context.tell(TagPresented(coerce.text(payload.get("idTag")) or "")))


def _status(payload: Payload, context: Context) -> Payload:
    connector = coerce.count(payload.get("connectorId")) or 0
    status = dialect.status(payload.get("status")) or Status.UNKNOWN
    code = payload.get("errorCode")
    has_code, fault = coerce.word(code) not in ("", "noerror"), None
    if has_code or status is Status.FAULTED:
        vendors = (payload.get("vendorErrorCode"), payload.get("info"))
        fault = dialect.fault_text(code if has_code else None, *vendors)
    if fault and status is not Status.FAULTED:
        # Only a warning (4.9), so no alarm is raised.
        context.warn("charger reports a problem", connector=connector, fault=fault)
        fault = None
    time = coerce.timestamp(payload.get("timestamp"), context.zone)
    context.note_status(connector, 1, status, fault, time)
    return {}


def _start(payload: Payload, context: Context) -> Payload:
    time = coerce.timestamp(payload.get("timestamp"), context.zone)
    connector = coerce.count(payload.get("connectorId"))
    tag = coerce.text(payload.get("idTag")) or ""
    register_kwh = _register_kwh(payload.get("meterStart"))
    answer = context.tell(
        TransactionReport(
            stage=Stage.STARTED,
            connector=connector,
            tag=tag,
            time=time,
            readings=(Reading(time, register_kwh, opens=True),),
            fingerprint=f"{connector} {time} {register_kwh} {tag}",
        )
    )
    return {"transactionId": answer.session_id} | _verdict(answer)


def _meter_values(payload: Payload, context: Context) -> Payload:
    connector = coerce.integer(payload.get("connectorId"))
    if connector != 0:
        readings = samples.readings(payload.get("meterValue"), context.zone)
        context.tell(
            TransactionReport(
                stage=Stage.UPDATED,
                transaction=_transaction(payload),
                connector=connector,
                time=readings[-1].time if readings else None,
                readings=readings,
            )
        )
    return {}


def _stop(payload: Payload, context: Context) -> Payload:
    time = coerce.timestamp(payload.get("timestamp"), context.zone)
    data = payload.get("transactionData")
    readings = samples.readings(data, context.zone)
    register_kwh = _register_kwh(payload.get("meterStop"))
    if register_kwh is not None:
        between = (reading for reading in readings if not reading.closes)
        readings = (*between, Reading(time, register_kwh, closes=True))
    context.tell(
        TransactionReport(
            stage=Stage.ENDED,
            transaction=_transaction(payload),
            time=time,
            readings=readings,
            fingerprint=f"stop {_transaction(payload)} {time} {register_kwh}",
            stop_reason=coerce.text(payload.get("reason")),
            car_left=dialect.car_left(payload.get("reason")),
            signed_records=samples.signed_records(data),
        )
    )
    # The charger caches this verdict (4.10).
    tag = coerce.text(payload.get("idTag"))
    return _verdict(context.tell(TagPresented(tag, after_stop=True))) if tag else {}


def _transaction(payload: Payload) -> str | None:
    # -1 (errata 3.18), 0 and null all mean that the charger never learned its id.
    transaction = coerce.count(payload.get("transactionId"))
    return str(transaction) if transaction else None


def _register_kwh(value: Any) -> float | None:
    register_wh = coerce.number(value)
    return None if register_wh is None or register_wh < 0 else register_wh / 1000


def _profile_request(command: commands.SetProfile, level: int) -> Request:
    profile_id, fields, schedule = dialect.profile_fields(command, level)
    profile = {"chargingProfileId": profile_id, **fields, "chargingSchedule": schedule}
    if command.transaction:
        profile["transactionId"] = int(command.transaction)
    return "SetChargingProfile", {"connectorId": command.connector, "csChargingProfiles": profile}


def _clear_request(connector: int | None, purpose: str | None, level: int | None) -> Request:
    criteria = {"connectorId": connector, "chargingProfilePurpose": purpose, "stackLevel": level}
    return "ClearChargingProfile", {k: v for k, v in criteria.items() if v is not None}


def _trigger(message: str, connector: int) -> Request:
    return "TriggerMessage", {"requestedMessage": message, "connectorId": connector}


def _requests(command: commands.Command) -> Sequence[Request]:
    match command:
        case commands.SetProfile():
            return [_profile_request(command, 0)]
        case commands.ClearProfiles():
            return [("ClearChargingProfile", {})]
        case commands.SetUpMetering(interval_s):
            return [
                ("ChangeConfiguration", {"key": key, "value": value})
                for key, value in (
                    (_INTERVAL_SETTING, str(interval_s)),
                    ("MeterValuesSampledData", dialect.MEASURANDS),
                )
            ]
        case commands.ReportState() | commands.CheckTransaction():
            return []
        case commands.SyncClock():
            return [("TriggerMessage", {"requestedMessage": "Heartbeat"})]
        case commands.StartRemotely(connector, tag):
            return [("RemoteStartTransaction", {"connectorId": connector, "idTag": tag})]
        case commands.StopRemotely(running):
            return [("RemoteStopTransaction", {"transactionId": int(running)})]


def _read_setting(name: str) -> Request:
    return "GetConfiguration", {"key": [name]}


def _setting_value(payload: Payload, name: str) -> str | None:
    for entry in coerce.tables(payload.get("configurationKey")):
        if coerce.word(entry.get("key")) == name.lower():
            return coerce.setting(entry.get("value"))
    return None


async def _find_display(ask: Ask) -> Display:
    reply = await ask(_read_setting(v16_display.SETTING))
    is_on = coerce.word(_setting_value(reply, v16_display.SETTING)) == "true"
    return Display(messages=is_on, costs=is_on)


DIALECT = dialect.Dialect(
    version="1.6",
    format_error="FormationViolation",
    handlers={
        **dialect.SHARED_HANDLERS,
        "Authorize": _authorize,
        "StatusNotification": _status,
        "StartTransaction": _start,
        "MeterValues": _meter_values,
        "StopTransaction": _stop,
        "DiagnosticsStatusNotification": dialect.acknowledge,
        "SignedFirmwareStatusNotification": dialect.acknowledge,
    },
    requests=_requests,
    profile_request=_profile_request,
    clear_request=_clear_request,
    maximum="ChargePointMaxProfile",
    shares_levels=True,
    status_trigger=lambda connector, _: _trigger("StatusNotification", connector),
    transaction_trigger=lambda connector: _trigger("MeterValues", connector),
    interval_setting=_INTERVAL_SETTING,
    measurand_settings=("MeterValuesSampledData",),
    levels_setting="ChargeProfileMaxStackLevel",
    unit_setting="ChargingScheduleAllowedChargingRateUnit",
    periods_setting="ChargingScheduleMaxPeriods",
    read_setting=_read_setting,
    setting_value=_setting_value,
    find_display=_find_display,
    display_requests=v16_display.requests,
)
