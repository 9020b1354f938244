"""What a 2.0.1 charger says of its state and its limits, outside a transaction's events."""

import math

from ocpp_adapter import coerce, dialect
from ocpp_adapter.dialect import Context, Handler
from ocpp_adapter.events import CarNeeds, CarSchedule, ChargerLimit, Rates, Status
from ocpp_adapter.frames import Payload

MAX_PERIODS = 1024
_PHASES = {"ac_single_phase": 1, "ac_two_phase": 2, "ac_three_phase": 3}
_PARTS = ("chargingstation", "evse", "connector")
_TROUBLES = ("problem", "tripped", "overload")


def _status(payload: Payload, context: Context) -> Payload:
    context.note_status(
        coerce.count(payload.get("evseId")) or 0,
        coerce.count(payload.get("connectorId")) or 1,
        dialect.status(payload.get("connectorStatus")) or Status.UNKNOWN,
        None,
        coerce.timestamp(payload.get("timestamp"), context.zone),
    )
    return {}


def _events(payload: Payload, context: Context) -> Payload:
    for event in coerce.tables(payload.get("eventData")):
        component = coerce.table(event.get("component"))
        part, evse = coerce.word(component.get("name")), coerce.table(component.get("evse"))
        variable = coerce.word(coerce.table(event.get("variable")).get("name"))
        value, connector = coerce.setting(event.get("actualValue")), coerce.count(evse.get("id"))
        fault = dialect.fault_text(None, event.get("techCode"), event.get("techInfo"))
        if variable == "availabilitystate" and part in _PARTS:
            status = dialect.status(value) or Status.UNKNOWN
            if connector or part == "chargingstation":
                context.note_status(
                    0 if part == "chargingstation" else connector or 0,
                    coerce.count(evse.get("connectorId")) or 1 if part == "connector" else 0,
                    status,
                    fault if status is Status.FAULTED else None,
                    # Not its time: an event may have waited in a queue.
                    None,
                )
        elif event.get("cleared") is not True and (
            (variable in _TROUBLES and coerce.word(value) == "true")
            or coerce.word(event.get("trigger")) == "alerting"
        ):
            what = f"{coerce.text(component.get('name'), 64)} {variable[:64]} = {value}"
            context.warn("charger reports a problem", connector=connector, what=what, fault=fault)
    return {}


def _charging_needs(payload: Payload, context: Context) -> Payload:
    needs = coerce.table(payload.get("chargingNeeds"))
    ac = coerce.table(needs.get("acChargingParameters"))
    dc = coerce.table(needs.get("dcChargingParameters"))
    energy_wh = coerce.positive((ac or dc).get("energyAmount"))
    amps, volts = (coerce.positive(dc.get(key)) for key in ("evMaxCurrent", "evMaxVoltage"))
    powers_w = (coerce.positive(dc.get("evMaxPower")), amps and volts and amps * volts)
    power_w = min(filter(None, powers_w), default=None)
    answer = context.tell(
        CarNeeds(
            connector=coerce.count(payload.get("evseId")) or 0,
            energy_kwh=energy_wh and energy_wh / 1000,
            departure=coerce.timestamp(needs.get("departureTime"), context.zone),
            phases=_PHASES.get(coerce.word(needs.get("requestedEnergyTransfer"))),
            min_current_a=coerce.positive(ac.get("evMinCurrent")),
            max_current_a=coerce.positive(ac.get("evMaxCurrent")),
            max_power_kw=power_w and power_w / 1000,
            max_periods=coerce.count(payload.get("maxScheduleTuples")),
        )
    )
    return {"status": "Accepted" if answer.accepted else "Rejected"}


def _car_schedule(payload: Payload, context: Context) -> Payload:
    base = coerce.timestamp(payload.get("timeBase"), context.zone)
    rates = _rates(coerce.table(payload.get("chargingSchedule")), base, 0.0, context)
    connector = coerce.count(payload.get("evseId")) or 0
    fits = rates is not None and context.tell(CarSchedule(connector, rates)).accepted
    return {"status": "Accepted" if fits else "Rejected"}


def _limit(payload: Payload, context: Context) -> Payload:
    source = coerce.word(coerce.table(payload.get("chargingLimit")).get("chargingLimitSource"))
    schedules = coerce.tables(payload.get("chargingSchedule"))[:3]
    limits = tuple(filter(None, (_rates(each, None, math.inf, context) for each in schedules)))
    if limits:
        context.tell(ChargerLimit(coerce.count(payload.get("evseId")) or 0, source[:20], limits))
    else:
        context.warn("charger is limited by another system, and does not say how far")
    return {}


def _limit_cleared(payload: Payload, context: Context) -> Payload:
    source = coerce.word(payload.get("chargingLimitSource"))
    context.tell(ChargerLimit(coerce.count(payload.get("evseId")) or 0, source[:20], ()))
    return {}


def _rates(schedule: Payload, base: float | None, after: float, context: Context) -> Rates | None:
    """`after` is the rate once its duration is over."""
    start = base or coerce.timestamp(schedule.get("startSchedule"), context.zone) or context.now()
    duration_s = coerce.positive(schedule.get("duration")) or math.inf
    steps = {}
    for period in coerce.tables(schedule.get("chargingSchedulePeriod"))[:MAX_PERIODS]:
        offset_s, limit = (
            coerce.number(period.get("startPeriod")),
            coerce.number(period.get("limit")),
        )
        if offset_s is not None and limit is not None and 0 <= offset_s < duration_s:
            # Some firmware writes "no limit" as -1.
            steps[start + offset_s] = limit if limit >= 0 else after
    unit = coerce.word(schedule.get("chargingRateUnit"))
    if not steps or unit not in ("a", "w"):
        return None
    if duration_s < math.inf:
        steps[start + duration_s] = after
    return Rates("A" if unit == "a" else "W", tuple(sorted(steps.items())))


HANDLERS: dict[str, Handler] = {
    "StatusNotification": _status,
    "NotifyEvent": _events,
    "NotifyEVChargingNeeds": _charging_needs,
    "NotifyEVChargingSchedule": _car_schedule,
    "NotifyChargingLimit": _limit,
    "ClearedChargingLimit": _limit_cleared,
}
