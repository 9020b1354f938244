"""A charger's display: tariff and cost in 2.0.1, and the California pricing extension in 1.6."""

import json
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

from hardware_sim.hardware import ChargerSpec
from hardware_sim.messages import Note
from hardware_sim.profiles import Json

_CALIFORNIA = "org.openchargealliance.costmsg"
_REQUIRED = {
    "SetUserPrice": {"idToken", "priceText"},
    "RunningCost": {"transactionId", "timestamp", "meterValue", "cost", "state", "chargingPrice"},
    "FinalCost": {"transactionId", "cost", "priceText"},
}


@dataclass
class Panel:
    """What is shown beside one connector, of its present or last transaction."""

    transaction: str | None = None
    tag: str | None = None
    text: str | None = None
    running_cost: float | None = None
    total_cost: float | None = None

    def content(self) -> Json:
        shown = {"text": self.text, "cost": self.running_cost, "total": self.total_cost}
        return {name: value for name, value in shown.items() if value is not None}


class Screen:
    def __init__(self, spec: ChargerSpec) -> None:
        self.panels = {number: Panel() for number in range(1, spec.connectors + 1)}
        self.unwanted: deque[str] = deque(maxlen=100)
        """What it was sent to show, although it never announced a display."""
        self._is_fitted = spec.habits.has_display
        self._habits = spec.habits
        self.handlers: dict[str, Callable[[Json], Json | None]] = {
            "DataTransfer": self._transfer,
            "SetDisplayMessage": self._set_message,
            "CostUpdated": self._update_cost,
        }
        self.settings: dict[str, str] = {}
        """By the 1.6 key, or by the 2.0.1 component, variable and instance."""
        if self._is_fitted and spec.version == "1.6":
            self.settings = {"CustomDisplayCostAndPrice": "true"}
        elif self._is_fitted:
            self.settings = {"DisplayMessageCtrlr.Available": "true"} | {
                f"TariffCostCtrlr.{variable}.{instance}": "true"
                for variable in ("Available", "Enabled")
                for instance in ("Tariff", "Cost")
            }

    def hear(self, note: Note, reply: Json) -> None:
        """The central system's reply to a moment of a transaction."""
        if note.stage == "Started":
            self.panels[note.connector] = Panel(note.transaction.id, note.tag)
        panel = self.panels[note.connector]
        message = reply.get("updatedPersonalMessage")
        message = message or reply.get("idTokenInfo", {}).get("personalMessage")
        is_shown = "totalCost" in reply or not self._habits.text_needs_cost
        if message and self._takes("personalMessage") and is_shown:
            panel.text = message["content"]
        # Any station may be told a cost in a reply, and one without a display drops it.
        if "totalCost" in reply and self._is_fitted:
            if note.stage == "Ended":
                panel.total_cost = reply["totalCost"]
            else:
                panel.running_cost = reply["totalCost"]

    def _transfer(self, call: Json) -> Json:
        kind = call.get("messageId", "")
        if call["vendorId"] != _CALIFORNIA or not self._takes(kind):
            return {"status": "UnknownVendorId"}
        if kind not in _REQUIRED:
            return {"status": "UnknownMessageId"}
        try:
            data = json.loads(call.get("data", ""))
        except (TypeError, ValueError):
            data = None
        if not isinstance(data, dict) or not _REQUIRED[kind] <= set(data):
            return {"status": "Rejected"}
        if kind == "SetUserPrice":
            # It names no connector, so it shows wherever that tag is still charging.
            for panel in self.panels.values():
                if panel.tag == data["idToken"] and panel.total_cost is None:
                    panel.text = data["priceText"]
        elif (found := self._panel_of(data["transactionId"])) is None:
            return {"status": "Rejected"}
        elif kind == "RunningCost":
            found.running_cost = data["cost"]
        elif self._habits.forgets_ended_transaction:
            return {"status": "Rejected"}
        else:
            found.total_cost, found.text = data["cost"], data["priceText"]
        return {"status": "Accepted"}

    def _set_message(self, call: Json) -> Json | None:
        if not self._takes("SetDisplayMessage"):
            return None
        message = call["message"]
        panels = list(self.panels.values())
        if "transactionId" in message:
            panel = self._panel_of(message["transactionId"])
            if panel is None or panel.total_cost is not None:
                return {"status": "UnknownTransaction"}
            panels = [panel]
        # A message for the whole station does not cover one that belongs to a running transaction.
        elif idle := [p for p in panels if p.transaction is None or p.total_cost is not None]:
            panels = idle
        for panel in panels:
            panel.text = message["message"]["content"]
        return {"status": "Accepted"}

    def _update_cost(self, call: Json) -> Json | None:
        if not self._takes("CostUpdated"):
            return None
        if panel := self._panel_of(call["transactionId"]):
            panel.running_cost = call["totalCost"]
        return {}

    def _panel_of(self, transaction: object) -> Panel | None:
        return next((p for p in self.panels.values() if p.transaction == str(transaction)), None)

    def _takes(self, what: str) -> bool:
        if not self._is_fitted:
            self.unwanted.append(what)
        return self._is_fitted
