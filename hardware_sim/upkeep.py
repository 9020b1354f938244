"""How a charger answers an operator: resets, unlocking and availability."""

from collections.abc import Callable

from hardware_sim.hardware import Hardware, Outlet
from hardware_sim.profiles import Json

RESET_S = 20


class Upkeep:
    """A reset or an unlock is only noted here. The charger acts on it after the reply."""

    def __init__(self, hardware: Hardware) -> None:
        self.reset_wanted = False
        self.unlocked: list[Outlet] = []
        self.out_of_service: set[Outlet] = set()
        self.handlers: dict[str, Callable[[Json], Json | None]] = {
            "Reset": self._reset,
            "UnlockConnector": self._unlock,
            "ChangeAvailability": self._change_availability,
        }
        self._hardware, self._is_16 = hardware, hardware.spec.version == "1.6"

    def _reset(self, _: Json) -> Json:
        self.reset_wanted = True
        return {"status": "Accepted"}

    def _outlet(self, call: Json) -> Outlet | None:
        number = call["connectorId" if self._is_16 else "evseId"]
        return next((o for o in self._hardware.outlets if o.number == number), None)

    def _unlock(self, call: Json) -> Json:
        if (outlet := self._outlet(call)) is None:
            return {"status": "NotSupported" if self._is_16 else "UnknownConnector"}
        # 1.6 ends the transaction first (5.18). 2.0.1 refuses.
        if outlet.transaction and not self._is_16:
            return {"status": "OngoingAuthorizedTransaction"}
        self.unlocked.append(outlet)
        return {"status": "Unlocked"}

    def _change_availability(self, call: Json) -> Json:
        number = call.get("connectorId", call.get("evse", {}).get("id", 0))
        outlets = {outlet for outlet in self._hardware.outlets if number in (0, outlet.number)}
        if call.get("type", call.get("operationalStatus")) == "Operative":
            self.out_of_service -= outlets
        else:
            self.out_of_service |= outlets
            if any(outlet.transaction for outlet in outlets):
                return {"status": "Scheduled"}
        return {"status": "Accepted" if outlets else "Rejected"}
