"""What a charger's message is about, as far as the relay must know."""

import re
from dataclasses import dataclass, field

from ocpp_adapter import coerce
from ocpp_adapter.events import Stage
from ocpp_adapter.frames import Call, Payload
from ocpp_adapter.relay.texts import digest

START_16, STOP_16, EVENT_201 = "StartTransaction", "StopTransaction", "TransactionEvent"
READINGS = "MeterValues"
ACTIONS = {"1.6": (START_16, STOP_16, READINGS), "2.0.1": (EVENT_201, READINGS)}

_STAGES = {"started": Stage.STARTED, "ended": Stage.ENDED}
# A signature, or any context but the periodic one. A false match only keeps a reading.
_MATTERS = re.compile(r'sign|ocmf|transaction\.|sample\.clock|interruption|"trigger"|"other"')


@dataclass(frozen=True, slots=True, kw_only=True)
class Subject:
    stage: Stage
    key: str
    """Equal for a message and each repeat of it."""
    own_id: str | None = None
    lacks_id: bool = False
    """It belongs to a 1.6 transaction whose id the charger never learned."""
    tag: str | None = field(default=None, repr=False)
    asks_leave: bool = False
    """Its tag has just been presented, in order to charge."""
    is_plain: bool = False
    """A periodic reading, which the next one supersedes."""


def subject_of(call: Call, text: str) -> Subject:
    payload = call.payload
    if call.action == EVENT_201:
        return _of_event(payload, text)
    if call.action == START_16:
        parts = map(payload.get, ("connectorId", "idTag", "meterStart", "timestamp"))
        tag = tag_in(payload) or ""
        return Subject(stage=Stage.STARTED, key=digest(*parts), tag=tag, asks_leave=True)
    # -1 (errata 3.18), 0 and null all mean that the charger never learned its id.
    number = coerce.count(payload.get("transactionId"))
    own_id = str(number) if number else None
    if call.action == STOP_16:
        key = digest(own_id, payload.get("meterStop"), payload.get("timestamp"))
        tag = tag_in(payload) or ""
        return Subject(
            stage=Stage.ENDED, key=key, own_id=own_id, lacks_id=not own_id, tag=tag or None
        )
    return Subject(
        stage=Stage.UPDATED,
        key=digest(text),
        own_id=own_id,
        lacks_id=not own_id and "transactionId" in payload,
        is_plain=not _MATTERS.search(text.lower()),
    )


def tag_in(payload: Payload) -> str | None:
    token = payload.get("idToken", payload.get("idTag"))
    return coerce.text(token.get("idToken") if isinstance(token, dict) else token)


def _of_event(payload: Payload, text: str) -> Subject:
    stage = _STAGES.get(coerce.word(payload.get("eventType")), Stage.UPDATED)
    own_id = coerce.text(coerce.table(payload.get("transactionInfo")).get("transactionId")) or None
    trigger, tag = coerce.word(payload.get("triggerReason")), tag_in(payload)
    is_periodic = stage is Stage.UPDATED and trigger == "metervalueperiodic"
    asks = stage is Stage.STARTED or trigger in ("authorized", "remotestart")
    # Not its whole text: a repeat may have gained the mark "offline".
    content = {name: value for name, value in payload.items() if name != "offline"}
    return Subject(
        stage=stage,
        key=digest(content),
        own_id=own_id,
        tag=tag,
        asks_leave=tag is not None and asks and stage is not Stage.ENDED,
        is_plain=is_periodic and not _MATTERS.search(text.lower()),
    )
