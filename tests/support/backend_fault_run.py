"""The fault run behind a back end that drops, stalls, restarts and tries to take over."""

import asyncio
from collections import Counter, defaultdict
from contextlib import suppress
from datetime import datetime
from functools import partial

from websockets.exceptions import ConnectionClosed

from controller.store.backend import stored_backlogs
from tests.support.backend import Backend
from tests.support.fault_run import STEP_S, FaultRun
from tests.support.relayed import MAXIMUM, set_profile, set_setting
from tests.support.site import HOUR

# The gateway bills, so that the run's audit of prices and bills stays in force.
SECTION = """
[backend]
url = "{url}"
offline = "accept"
billing = "gateway"
card_timeout_s = 0.1
call_timeout_s = 0.5
"""
FAULTS = ("drops", "stalls", "restarts", "lost replies", "hostile calls")
_ALL_STRIKE_BY, _ANSWER_S = 15, 2


class BackendFaultRun(FaultRun):
    def __init__(self, folder, seed, harshness=1, standby=True):
        super().__init__(folder, seed, harshness, standby)
        self.backend, self.backend_faults = Backend(), Counter(dict.fromkeys(FAULTS, 0))
        # A cap could arrive between the quotes that it compares.
        self.standby_probe.compare_quotes = partial(asyncio.sleep, 0)
        self.backend_back_at = self.most_waiting = 0
        self.confirmed = defaultdict(dict)
        """By a session's place and start, the register of each end that was confirmed."""
        with (folder / "site.toml").open("a") as file:
            file.write(SECTION.format(url=self.backend.url))
        for charger in self.chargers:
            self._watch(charger)

    async def run(self, sessions):
        await self.backend.start()
        try:
            return await super().run(sessions)
        finally:
            await self.backend.stop()

    def _watch(self, charger):
        call = charger._call

        async def watched(message, note=None):
            reply = await call(message, note)
            if note and note.stage != "Updated":
                place = (charger.spec.id, note.connector, note.transaction.began)
                self.confirmed[place][note.stage] = note.register_wh
            return reply

        charger._call = watched

    async def _step(self):
        if self.clock.now() >= self.backend_back_at:
            self.backend.is_stalled = False
            if not self.backend.is_running:
                await self.backend.start()
        await super()._step()

    async def _strike(self):
        await super()._strike()
        backend, rng, now = self.backend, self.rng, self.clock.now()
        self.most_waiting = max(self.most_waiting, self._undelivered())

        def strikes(name, every_hours):
            hit = rng.random() < self.harshness * STEP_S / HOUR / every_hours
            hit |= len(self.visits) > _ALL_STRIKE_BY and not self.backend_faults[name]
            self.backend_faults[name] += hit
            return hit

        if backend.is_stalled or not backend.links:
            return
        if strikes("hostile calls", 0.5):
            name = rng.choice(sorted(backend.links))
            version = backend.links[name].subprotocol.removeprefix("ocpp")
            # Its link may end at any moment.
            with suppress(TimeoutError, KeyError, ConnectionClosed):
                for call in _hostile(version, rng.choice([10, 200, 200])):
                    await asyncio.wait_for(backend.call(*call, name), _ANSWER_S)
            await self.daemon.order()
        elif strikes("lost replies", 1):
            actions = ("StartTransaction", "StopTransaction", "TransactionEvent")
            backend.loses_replies_to.update(actions)
        elif strikes("drops", 1):
            backend.drop(*rng.sample(sorted(backend.links), (len(backend.links) + 1) // 2))
        elif strikes("stalls", 6):
            backend.is_stalled, self.backend_back_at = True, now + rng.choice([240, 600])
        elif strikes("restarts", 6):
            await backend.stop()
            self.backend_back_at = now + rng.choice([240, 1200, HOUR])

    async def _has_come_to_rest(self):
        return await super()._has_come_to_rest() and not self._undelivered()

    def _undelivered(self):
        backlogs = stored_backlogs(self.config.site.state_dir).values()
        return sum(backlog.waiting + backlog.refused for backlog in backlogs)

    def _untested(self):
        counts = dict(self.backend_faults) | {"daemons killed": self.daemon.kills}
        return [name for name, count in counts.items() if not count]

    def _audit(self):
        result = super()._audit()
        resetting = {c.spec.id for c in self.chargers if c.spec.habits.reboot_resets_register}
        problems, figures = audit_backend(self.backend, self.confirmed, self._rows(), resetting)
        problems["invalid frames to the back end"] = len(self.backend.violations)
        installed = (p for charger in self.chargers for p in charger.hardware.profiles.installed)
        problems["its profiles on chargers"] = sum(profile.id == 77 for profile in installed)
        result["problems"] |= +problems
        figures |= {"faults": dict(self.backend_faults), "most_waiting": self.most_waiting}
        return result | {"back_end": figures}


def _hostile(version, cap_a):
    interval = ("MeterValueSampleInterval", "SampledDataCtrlr.TxUpdatedInterval")
    return (
        set_profile(version, limit=32),
        ("ClearChargingProfile", {}),
        set_profile(version, 0, limit=cap_a, purpose=MAXIMUM[version]),
        set_setting(version, *interval, "86400"),
    )


def audit_backend(backend, confirmed, rows, resetting=()):
    """What it has heard, against what the chargers were answered and what the gateway counted."""
    problems, sessions, places, texts = Counter(), defaultdict(dict), {}, defaultdict(list)
    ids = {id(call): number for number, call in backend.ids.items()}
    for each in backend.got(
        "StartTransaction", "MeterValues", "StopTransaction", "TransactionEvent"
    ):
        stage, transaction, connector, register_wh = _facts(each, ids)
        if stage == "Started":
            began = datetime.fromisoformat(each.payload["timestamp"]).timestamp()
            places[each.charger, transaction] = (each.charger, connector, began)
        if (place := places.get((each.charger, transaction))) is None:
            problems["messages under an unknown id"] += 1
            continue
        problems["messages out of order"] += "Ended" in sessions[place] and stage != "Ended"
        if stage != "Updated":
            sessions[place][stage] = register_wh
            texts[place, stage].append(each.text)
    problems["repeats that differ"] = sum(len(set(sent)) > 1 for sent in texts.values())
    problems["sessions that it got wrong"] = sum(
        sessions.get(place) != confirmed.get(place) for place in {*sessions, *confirmed}
    )
    whole, total_wh = 0, 0
    for row in rows:
        place = (
            row["charger"],
            row["connector"],
            datetime.fromisoformat(row["arrival"]).timestamp(),
        )
        ends = sessions.get(place, {})
        problems["sessions that it lacks"] += "Started" not in ends
        # A charger that has lost its transaction or its register cannot tell anyone the energy.
        if "stop_missing" not in row["flags"] and row["charger"] not in resetting:
            has_both = None not in (ends.get("Started"), ends.get("Ended"))
            energy_wh = ends["Ended"] - ends["Started"] if has_both else -1000
            problems["wrong energy at the back end"] += (
                abs(energy_wh - row["delivered_kwh"] * 1000) > 2
            )
            whole, total_wh = whole + 1, total_wh + energy_wh
    repeats = sum(len(sent) - 1 for sent in texts.values())
    return problems, {"whole_sessions": whole, "energy_kwh": total_wh / 1000, "repeats": repeats}


def _facts(heard, ids):
    payload = heard.payload
    if heard.action == "StartTransaction":
        return "Started", ids[id(heard)], payload["connectorId"], payload["meterStart"]
    if heard.action != "TransactionEvent":
        stage = "Ended" if heard.action == "StopTransaction" else "Updated"
        return stage, payload.get("transactionId"), None, payload.get("meterStop")
    values = payload.get("meterValue")
    return (
        payload["eventType"],
        payload["transactionInfo"]["transactionId"],
        payload.get("evse", {}).get("id"),
        values[0]["sampledValue"][0]["value"] if values else None,
    )
