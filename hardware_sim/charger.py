"""A simulated charger as an OCPP client. It acts only when `step` or a car tells it to."""

import ssl
from collections import deque
from contextlib import suppress

import structlog

from hardware_sim.car import Visit
from hardware_sim.firmware import Firmware
from hardware_sim.grid import LINES
from hardware_sim.hardware import MIN_CURRENT_A, ChargerSpec, Hardware, Outlet, Transaction, World
from hardware_sim.messages import CHARGING_STATES, Call, Note, Ocpp16, Ocpp201
from hardware_sim.profiles import TRANSACTION, Json
from hardware_sim.upkeep import RESET_S
from hardware_sim.wire import CallError, LinkError, Wire

REDIAL_S = 3
_DROPOUT_EVERY = 4

log = structlog.get_logger()


class SimCharger:
    def __init__(
        self, spec: ChargerSpec, url: str, world: World, tls: ssl.SSLContext | None = None
    ) -> None:
        self.spec = spec
        self.hardware = Hardware(spec)
        self.firmware = Firmware(self.hardware)
        self.outlets = self.hardware.outlets
        self.queue: deque[Note] = deque()
        self.wire: Wire | None = None
        self.transactions_begun = 0
        self.loses_next_reply = False
        """Take the next profile, and lose the link before answering."""
        self._url, self._world, self._tls = url, world, tls
        by_event = spec.habits.status_by_event
        self._says = Ocpp201(status_by_event=by_event) if spec.version == "2.0.1" else Ocpp16()
        self.firmware.has_queued = lambda id: any(n.transaction.id == id for n in self.queue)
        self._booted = spec.habits.skips_boot
        self._dial_at = self._spoke_at = 0.0
        self._heartbeat_s = 60
        self._reported: dict[Outlet, str] = {}
        self._sampled: dict[Outlet, tuple[float, str]] = {}
        self._last_error = ""
        world.chargers.append(self.hardware)

    async def step(self) -> None:
        """Do all that is due by now. With no link, transaction messages wait in the queue."""
        self._world.catch_up()
        if self.wire and self.wire.reader.done():
            self.wire.reader.result()
            self.go_offline(REDIAL_S)
        self._act_on_orders()
        self._take_samples()
        try:
            if self.wire is None and self._world.now() >= self._dial_at:
                await self._connect()
            if self.wire:
                await self._report()
        except CallError as error:
            self._complain("a call failed", error)
        except LinkError as error:
            self._complain("no connection", error)
            self.go_offline(REDIAL_S)

    async def plug_in(self, number: int, visit: Visit, *, present_tag: bool = True) -> None:
        outlet = self.outlets[number - 1]
        self._world.catch_up()
        outlet.visit = visit
        await self.step()
        if present_tag and await self._is_authorized(visit.tag):
            self._admit(outlet, visit.tag)
            await self.step()
            if visit.car.speaks_iso15118 and isinstance(self._says, Ocpp201):
                with suppress(CallError, LinkError):
                    await self._call(self._says.needs(number, visit, self.spec))

    async def unplug(self, number: int) -> None:
        outlet = self.outlets[number - 1]
        self._world.catch_up()
        self._finish(outlet, "EVDisconnected")
        outlet.visit = outlet.waiting_tag = None
        await self.step()

    async def present_tag_to_stop(self, number: int) -> None:
        self._world.catch_up()
        self._stop(self.outlets[number - 1], "Local")
        await self.step()

    async def set_fault(self, number: int, vendor_code: str | None) -> None:
        self._world.catch_up()
        self.outlets[number - 1].fault = vendor_code
        self._world.refresh()
        await self.step()

    async def limit_externally(self, number: int, limit_a: float) -> None:
        """As a local energy manager would. Infinity lifts it. Only 2.0.1 can tell of it."""
        self._world.catch_up()
        self.outlets[number - 1].external_limit_a = limit_a
        self._world.refresh()
        if isinstance(self._says, Ocpp201):
            with suppress(CallError, LinkError):
                await self._call(self._says.limit(number, limit_a, self._own_time()))

    def go_offline(self, seconds: float) -> None:
        """Cut the link without a goodbye, and dial again after a while."""
        self._world.catch_up()
        if self.wire:
            self.wire.cut()
            if self.spec.habits.drops_profiles_offline:
                self.hardware.profiles.clear()
                self._world.refresh()
        self.wire, self._reported = None, {}
        self._dial_at = self._world.now() + seconds

    def reboot(self, seconds: float) -> None:
        self.go_offline(seconds)
        self._booted, habits = False, self.spec.habits
        for outlet in self.outlets:
            if habits.reboot_loses_transaction:
                self._drop(outlet)
            elif not habits.reboot_resumes_transaction:
                self._finish(outlet, "Reboot")
            if habits.reboot_resets_register:
                outlet.register_kwh = 0.0
        if habits.forgets_profiles_on_reboot:
            self.hardware.profiles.clear()
        self._world.refresh()

    async def close(self) -> None:
        wire = self.wire
        self.go_offline(REDIAL_S)
        if wire:
            await wire.reader

    async def _connect(self) -> None:
        socket = await Wire.dial(self._url, self.spec, self._tls)
        self.wire = Wire(socket, self.spec.version, self._respond, self._world.violations)
        self._last_error = ""

    async def _report(self) -> None:
        if not self._booted:
            reply = await self._call(self._says.boot(self.spec.habits.serial))
            if reply["status"] != "Accepted":
                self.go_offline(reply["interval"] or 60)
                return
            self._booted, self._heartbeat_s = True, reply["interval"] or 60
        while self.queue:
            note = self.queue[0]
            for _ in range(2 if self.spec.habits.repeats_messages else 1):
                await self._call(self._says.note(note), note)
            self.queue.popleft()
        for outlet in self.outlets:
            status = self._status(outlet)
            is_wanted = outlet in self.firmware.statuses_wanted
            if is_wanted or self._reported.get(outlet) != status:
                self.firmware.statuses_wanted = [
                    o for o in self.firmware.statuses_wanted if o is not outlet
                ]
                # In 2.0.1, only a transaction's events carry its states.
                is_implied = self.spec.version == "2.0.1" and status in CHARGING_STATES
                if is_wanted or not is_implied or self._reported.get(outlet) == "Faulted":
                    await self._call(
                        self._says.status(outlet.number, status, self._own_time(), outlet.fault)
                    )
                self._reported[outlet] = status
        if (
            self.firmware.heartbeat_wanted
            or self._world.now() >= self._spoke_at + self._heartbeat_s
        ):
            self.firmware.heartbeat_wanted = False
            await self._call(("Heartbeat", {}))

    async def _call(self, call: Call, note: Note | None = None) -> Json:
        if self.wire is None:
            raise LinkError("offline")
        reply = await self.wire.call(*call)
        self._spoke_at = self._world.now()
        if note and note.stage == "Started":
            note.transaction.id = str(reply.get("transactionId", note.transaction.id))
            note.transaction.authorized = _is_accepted(reply)
        if note:
            self.firmware.screen.hear(note, reply)
        if self._world.after_call:
            await self._world.after_call()
        return reply

    async def _is_authorized(self, tag: str) -> bool:
        try:
            return _is_accepted(await self._call(self._says.authorize(tag)))
        except (CallError, LinkError):
            return True  # As with AllowOfflineTxForUnknownId.

    def _respond(self, action: str, call: Json) -> Json | None:
        self._world.catch_up()
        result = self.firmware.respond(action, call)
        self._world.refresh()
        if self.loses_next_reply and action == "SetChargingProfile" and self.wire:
            self.loses_next_reply = False
            self.wire.cut()
        return result

    def _act_on_orders(self) -> None:
        firmware, upkeep = self.firmware, self.firmware.upkeep
        while upkeep.unlocked:
            self._finish(upkeep.unlocked.pop(), "UnlockCommand")
        if upkeep.reset_wanted:
            upkeep.reset_wanted = False
            self.reboot(RESET_S)
        for outlet in self.outlets:
            transaction = outlet.transaction
            if outlet in firmware.remote_stops:
                self._stop(outlet, "Remote")
            elif transaction and not transaction.authorized:
                self._finish(outlet, "DeAuthorized")
            elif transaction and self.spec.habits.cannot_pause and not outlet.offered_a:
                self._finish(outlet, "Other")
            elif outlet.visit and not transaction and outlet in firmware.remote_starts:
                self._admit(outlet, firmware.remote_starts.pop(outlet))
            elif outlet.waiting_tag:
                self._admit(outlet, outlet.waiting_tag)
        for outlet in firmware.events_wanted:
            if outlet.transaction and (self.spec.version == "2.0.1" or not self._is_silent(outlet)):
                self._note("Updated", outlet, trigger="Trigger")
        firmware.remote_stops, firmware.events_wanted = [], []

    def _take_samples(self) -> None:
        now = self._world.now()
        for outlet in self.outlets:
            if outlet.transaction:
                at, status = self._sampled[outlet]
                is_due = now >= at + self.firmware.meter_interval_s or status != self._status(
                    outlet
                )
                is_new_state = self.spec.version == "2.0.1" and status != self._status(outlet)
                if is_new_state or (is_due and not self._is_silent(outlet)):
                    self._note("Updated", outlet)

    def _is_silent(self, outlet: Outlet) -> bool:
        return self.spec.habits.silent_while_paused and not outlet.current_a

    def _admit(self, outlet: Outlet, tag: str) -> None:
        if outlet in self.firmware.upkeep.out_of_service:
            return
        outlet.waiting_tag, now = tag, self._own_time()
        limit_a = self.hardware.profiles.connector_limit_a(outlet.number, now, now)
        if limit_a >= MIN_CURRENT_A or not self.spec.habits.starts_on_energy:
            outlet.waiting_tag = None
            self._begin(outlet, tag)

    def _stop(self, outlet: Outlet, reason: str) -> None:
        if not (self.spec.habits.ends_at_unplug and self.spec.version == "2.0.1"):
            self._finish(outlet, reason)
        elif outlet.transaction:
            outlet.transaction.stopped_for = reason
            self._world.refresh()
            self._note(
                "Updated", outlet, trigger="StopAuthorized" if reason == "Local" else "RemoteStop"
            )

    def _begin(self, outlet: Outlet, tag: str) -> None:
        self.transactions_begun += 1
        now = self._world.now()
        own_id = (
            f"tx-{int(now)}-{self.transactions_begun}" if self.spec.version == "2.0.1" else None
        )
        outlet.transaction = Transaction(id=own_id, began=now)
        self._world.refresh()
        self._note("Started", outlet, tag=tag)

    def _finish(self, outlet: Outlet, reason: str) -> None:
        if outlet.transaction:
            self._note("Ended", outlet, reason=reason)
            self._drop(outlet)

    def _drop(self, outlet: Outlet) -> None:
        outlet.transaction = None
        self.hardware.profiles.clear(purpose=TRANSACTION, connector=outlet.number)
        self._world.refresh()

    def _note(
        self, stage: str, outlet: Outlet, tag: str = "", reason: str = "", trigger: str = ""
    ) -> None:
        transaction, habits = outlet.transaction, self.spec.habits
        assert transaction is not None
        periodic = stage == "Updated"
        drops_out = (
            habits.meter_dropouts and periodic and transaction.sequence % _DROPOUT_EVERY == 0
        )
        in_full = periodic and not habits.samples_energy_only
        register_wh = 0 if drops_out else int(outlet.register_kwh * 1000)
        self.queue.append(
            Note(
                stage=stage,
                transaction=transaction,
                connector=outlet.number,
                time=self._own_time(),
                sequence=transaction.sequence,
                offline=self.wire is None,
                status=self._status(outlet),
                tag=tag,
                register_wh=None if stage in self.firmware.stages_without_register else register_wh,
                power_w=outlet.power_kw * 1000 if in_full else None,
                currents_a=self._sampled_currents_a(outlet) if in_full else {},
                reason=reason,
                trigger=trigger,
                is_split=habits.splits_samples,
            )
        )
        transaction.sequence += 1
        self._sampled[outlet] = (self._world.now(), self._status(outlet))

    def _sampled_currents_a(self, outlet: Outlet) -> dict[str | None, float]:
        if outlet.phase_currents_a is None:
            return {None: outlet.current_a}
        if self.spec.habits.samples_total_current:
            return {None: sum(outlet.phase_currents_a)}
        return dict(zip(LINES[: self.spec.phases], outlet.phase_currents_a, strict=False))

    def _status(self, outlet: Outlet) -> str:
        if outlet.fault:
            return "Faulted"
        if outlet.waiting_tag and self.spec.version == "1.6":
            return "SuspendedEVSE"
        if outlet.transaction and outlet.transaction.stopped_for:
            return "Finishing"
        if outlet.transaction is None and outlet in self.firmware.upkeep.out_of_service:
            return "Unavailable"
        if outlet.transaction is None:
            return "Preparing" if outlet.visit else "Available"
        if outlet.current_a:
            return "Charging"
        return "SuspendedEV" if outlet.offered_a else "SuspendedEVSE"

    def _own_time(self) -> float:
        return self._world.now() + self.spec.habits.clock_offset_s

    def _complain(self, what: str, error: Exception) -> None:
        if str(error) != self._last_error:
            self._last_error = str(error)
            log.warning(what, charger=self.spec.id, error=self._last_error)


def _is_accepted(reply: Json) -> bool:
    verdict = reply.get("idTagInfo") or reply.get("idTokenInfo") or {"status": "Accepted"}
    return bool(verdict["status"] == "Accepted")
