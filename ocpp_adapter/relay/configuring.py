"""The back end's view of a charger's settings: some are the charger's, and some are kept here."""

from collections.abc import Awaitable, Callable
from dataclasses import dataclass

from ocpp_adapter import coerce
from ocpp_adapter.commands import Outcome
from ocpp_adapter.dialect import Request
from ocpp_adapter.frames import Payload
from ocpp_adapter.passage import Port
from ocpp_adapter.relay import settings
from ocpp_adapter.relay.leg import Leg
from ocpp_adapter.relay.settings import Rule

SHORTEST_METER_INTERVAL_S = 5
_READ_TIMEOUT_S = 10
_TAKEN = ("accepted", "rebootrequired")
_NAMING = ("component", "variable", "attributeType")

Forward = Callable[[str, Payload], Awaitable[Payload]]


@dataclass(frozen=True)
class _Decision:
    status: str | None = None
    """None leaves the answer to the charger."""
    value: str = ""
    """For the charger."""
    keep_as: str | None = None


class Configuring:
    def __init__(self, leg: Leg) -> None:
        self._leg = leg

    async def change_key(self, payload: Payload, forward: Forward) -> Payload:
        decision = self._decide(payload, payload["value"])
        if decision.status:
            return {"status": decision.status}
        reply = await forward("ChangeConfiguration", payload | {"value": decision.value})
        self._note(decision, payload["value"], reply.get("status"))
        return reply

    async def set_variables(self, payload: Payload, forward: Forward) -> Payload:
        entries = payload["setVariableData"]
        decisions = [self._decide(entry, entry["attributeValue"]) for entry in entries]
        passed = [
            entry | {"attributeValue": decision.value}
            for entry, decision in zip(entries, decisions, strict=True)
            if not decision.status
        ]
        reply = await forward("SetVariables", {"setVariableData": passed}) if passed else {}
        answers, results = coerce.tables(reply.get("setVariableResult")), []
        for entry, decision in zip(entries, decisions, strict=True):
            result = {key: entry[key] for key in _NAMING if key in entry}
            result["attributeStatus"] = decision.status or "Rejected"
            fitting = [each for each in answers if _place(each) == _place(entry)]
            if fitting and not decision.status:
                answers.remove(result := fitting[0])
                self._note(decision, entry["attributeValue"], result.get("attributeStatus"))
            results.append(result)
        return {"setVariableResult": results}

    def as_it_set_them(self, reply: Payload) -> Payload:
        """A charger's list of values, with those that are kept here and without its password."""
        for listed, field in (
            ("configurationKey", "value"),
            ("getVariableResult", "attributeValue"),
        ):
            for entry in coerce.tables(reply.get(listed)):
                name = settings.name_of(entry)
                kept = self._leg.memory.now.settings.get(settings.INTERVALS.get(name, name))
                if name in settings.PASSWORDS:
                    entry.pop(field, None)
                elif kept is not None and field in entry and _is_actual(entry):
                    entry[field] = kept
        return reply

    async def adapt(self, request: Request, port: Port) -> Request:
        """Our own metering set-up keeps what the back end has had from this charger."""
        action, payload = request
        entries = [payload] if action == "ChangeConfiguration" else payload.get("setVariableData")
        if not entries or len(entries) > 1:
            return request
        (entry,), field = entries, "value" if "key" in entries[0] else "attributeValue"
        name, ours = settings.name_of(entry), entry[field]
        if name in settings.OUR_MEASURANDS:
            value = settings.union(ours, await self._theirs(name, entry, port) or "")
        elif settings.INTERVALS.get(name) == settings.METER:
            theirs = coerce.count(await self._theirs(settings.METER, entry, port))
            is_shorter = theirs and SHORTEST_METER_INTERVAL_S <= theirs < int(ours)
            value = str(theirs) if is_shorter else ours
        else:
            return request
        changed = entry | {field: value}
        return action, changed if "key" in entry else {"setVariableData": [changed]}

    async def _theirs(self, kept_as: str, entry: Payload, port: Port) -> str | None:
        """What it has set through us, or else what the charger held when it came."""
        memory = self._leg.memory
        if kept_as not in memory.now.settings:
            if "key" in entry:
                name, request = entry["key"], port.dialect.read_setting(entry["key"])
            else:
                name, asked = entry["variable"]["name"], {k: entry[k] for k in _NAMING[:2]}
                request = ("GetVariables", {"getVariableData": [asked]})
            reply = await port.caller.call(request, _READ_TIMEOUT_S)
            found = None if isinstance(reply, Outcome) else port.dialect.setting_value(reply, name)
            # A list that was cut off would be refused, and ours with it.
            if found and found != "0" and len(found) < coerce.MAX_TEXT_LENGTH:
                memory.change_anyway(settings={kept_as: found} | memory.now.settings)
        return memory.now.settings.get(kept_as)

    def _decide(self, entry: Payload, value: str) -> _Decision:
        leg, terms, name = self._leg, self._leg.shared.terms, settings.name_of(entry)
        rule = settings.rule(name, value, bills=terms.bills, allowed=terms.allowed_settings)
        ours_s = leg.account.meter_interval_s
        if rule is Rule.PASS:
            return _Decision(value=value)
        if _is_actual(entry):
            if rule is Rule.PASSWORD and value:
                leg.login.change(leg.account, value)
                leg.owes_new_login = True
                return _Decision("Accepted")
            if rule is Rule.MEASURANDS and ours_s:
                both = settings.union(settings.OUR_MEASURANDS[name], value)
                return _Decision(value=both, keep_as=name)
            if rule is Rule.INTERVAL and (decision := self._decide_interval(name, value, ours_s)):
                return decision
        leg.overrule(f"the setting {coerce.text(name, 80)}")
        return _Decision("Rejected")

    def _decide_interval(self, name: str, value: str, ours_s: int | None) -> _Decision | None:
        kept_as, seconds = settings.INTERVALS[name], coerce.integer(value)
        if seconds is None or seconds < 0:
            return None
        if kept_as == settings.METER:
            if ours_s is None or 0 < seconds < SHORTEST_METER_INTERVAL_S:
                return None
            if 0 < seconds < ours_s:
                return _Decision(value=str(seconds), keep_as=kept_as)
        memory = self._leg.memory
        memory.change(settings=memory.now.settings | {kept_as: str(seconds)})
        # The next one is then timed by the new interval.
        self._leg.wants_heartbeat |= kept_as == settings.HEARTBEAT
        return _Decision("Accepted")

    def _note(self, decision: _Decision, asked: str, status: object) -> None:
        memory = self._leg.memory
        if decision.keep_as and coerce.word(status) in _TAKEN:
            memory.change_anyway(settings=memory.now.settings | {decision.keep_as: asked})


def _is_actual(entry: Payload) -> bool:
    return coerce.word(entry.get("attributeType")) in ("", "actual")


def _place(entry: Payload) -> object:
    component, variable = (coerce.table(entry.get(part)) for part in _NAMING[:2])
    instances = (coerce.word(part.get("instance")) for part in (component, variable))
    return settings.name_of(entry), *instances, coerce.table(component.get("evse")).get("id")
