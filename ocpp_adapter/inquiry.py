"""Finding out what a charger can do and what it is doing, after a boot or a reconnect."""

from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace

from ocpp_adapter import coerce
from ocpp_adapter.caller import Caller
from ocpp_adapter.commands import CheckTransaction, Outcome
from ocpp_adapter.dialect import REGISTER, Context, Dialect, capabilities, outcome
from ocpp_adapter.events import TransactionRules

TIMEOUT_S = 10
_CRASHES_TO_SKIP = 2


class Inquiry:
    """`crashes` counts, by step, how often the charger has dropped the link in the middle of it."""

    def __init__(
        self, caller: Caller, dialect: Dialect, context: Context, crashes: Counter[str]
    ) -> None:
        self._caller, self._dialect, self._context = caller, dialect, context
        self._crashes = crashes
        self._step: str | None = None
        self.has_booted = self.is_ready = False

    def note_drop(self) -> None:
        if self._step:
            self._crashes[self._step] += 1

    async def set_up(self) -> None:
        dialect, context = self._dialect, self._context
        self.is_ready = False
        units, periods = await self._read("limits", dialect.unit_setting, dialect.periods_setting)
        self.is_ready = True
        ready = capabilities(units, periods)
        context.tell(replace(ready, resumed=not self.has_booted))
        # After a boot it tells its status by itself.
        if not self.has_booted:
            await self._caller.wait_for_lull()
            await self.ask_state(range(1, context.statuses.connectors + 1))
        if dialect.point_settings:
            await self._caller.wait_for_lull()
            start, stop = map(_points, await self._read("points", *dialect.point_settings))
            if start or stop:
                # In either list, the first to happen counts.
                context.tell(
                    TransactionRules(start == {"energytransfer"}, "energytransfer" in stop)
                )

    async def ask_state(self, connectors: Iterable[int]) -> Outcome:
        """The answers come as events."""
        if self._crashes["state"] >= _CRASHES_TO_SKIP:
            return Outcome.NOT_SENT
        result = Outcome.NOT_SENT
        with self._during("state"):
            for connector in connectors:
                result = await self._ask_connector(connector)
                if result in (Outcome.NO_ANSWER, Outcome.NOT_SENT):
                    break
        return result

    async def check(self, command: CheckTransaction) -> Outcome:
        for request in self._dialect.requests(command):
            reply = await self._caller.call(request, TIMEOUT_S)
            if isinstance(reply, Outcome):
                break
            ongoing = coerce.word(coerce.setting(reply.get("ongoingIndicator")))
            if ongoing == "true":
                return Outcome.ACCEPTED
            if ongoing == "false":
                is_queued = coerce.word(coerce.setting(reply.get("messagesInQueue"))) == "true"
                return Outcome.NOT_YET if is_queued else Outcome.GONE
        await self.ask_state([command.connector])
        return Outcome.NO_ANSWER

    async def has_lost_metering(self, interval_s: int) -> bool:
        """It says that it samples seldom, or not its register. If it does not say, it has not."""
        dialect = self._dialect
        *lists, every = await self._read(
            "measurands", *dialect.measurand_settings, dialect.interval_setting
        )
        # Some chargers have a shortest interval, and would refuse ours at each boot.
        if every and every.isdecimal() and not 0 < int(every[:9]) <= 2 * interval_s:
            return True
        whole = (one for one in lists if one is not None and len(one) < coerce.MAX_TEXT_LENGTH)
        return any(REGISTER.lower() not in one.lower() for one in whole)

    async def _ask_connector(self, connector: int) -> Outcome:
        dialect, context, result = self._dialect, self._context, Outcome.NOT_SENT
        for plug in context.statuses.plugs(connector):
            request = dialect.status_trigger(connector, plug)
            result = outcome(await self._caller.call(request, TIMEOUT_S))
            if result in (Outcome.NO_ANSWER, Outcome.NOT_SENT):
                return result
        # Before the call, since the event may overtake the reply.
        if connector not in context.triggered:
            context.triggered.append(connector)
        result = outcome(await self._caller.call(dialect.transaction_trigger(connector), TIMEOUT_S))
        if result is not Outcome.ACCEPTED and connector in context.triggered:
            context.triggered.remove(connector)
        return result

    async def _read(self, step: str, *names: str) -> list[str | None]:
        found: dict[str, str | None] = {}
        with self._during(step):
            # One key a call, since a charger may take no more.
            for name in names if self._crashes[step] < _CRASHES_TO_SKIP else ():
                reply = await self._caller.call(self._dialect.read_setting(name), TIMEOUT_S)
                if isinstance(reply, Outcome):
                    break  # A profile may be waiting behind this.
                found[name] = self._dialect.setting_value(reply, name)
        return [found.get(name) for name in names]

    @contextmanager
    def _during(self, step: str) -> Iterator[None]:
        self._step = step
        try:
            yield
        finally:
            self._step = None


def _points(setting: str | None) -> set[str]:
    return {point.strip() for point in coerce.word(setting).split(",")} - {""}
