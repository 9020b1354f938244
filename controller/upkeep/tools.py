"""What an operator can have a charger do. Each action is logged with its outcome."""

from collections.abc import Awaitable, Callable

from controller.controls import commit
from controller.errors import CommandError, NotFoundError
from controller.station.views import ChargerView
from controller.upkeep.guarded import why_guarded
from controller.upkeep.host import Host, log_action
from ocpp_adapter.maintenance import Maintenance, MaintenanceError, Setting


def find_charger(host: Host, name: str) -> ChargerView:
    if (charger := host.station.view.chargers.get(name)) is None:
        raise NotFoundError("no charger has this id")
    return charger


class Tools:
    """A change returns the charger's word for it: see `Maintenance`."""

    def __init__(self, host: Host) -> None:
        self._host = host

    async def reset(self, name: str, *, hard: bool) -> str:
        return await self._do(name, "reset", lambda link: link.reset(hard=hard), hard=hard)

    async def unlock(self, name: str, connector: int) -> str:
        self._require_connector(name, connector)
        return await self._do(
            name, "unlock", lambda link: link.unlock(connector), connector=connector
        )

    async def set_in_service(self, name: str, connector: int, *, in_service: bool) -> str:
        if connector:
            self._require_connector(name, connector)
        return await self._do(
            name,
            "put in service" if in_service else "take out of service",
            lambda link: link.set_in_service(connector, in_service=in_service),
            connector=connector,
        )

    async def change(self, name: str, key: str, value: str) -> str:
        find_charger(self._host, name)
        if reason := why_guarded(key):
            log_action("change setting", charger=name, key=key, outcome="not allowed")
            raise CommandError(f"{key} cannot be changed from here: {reason}")
        return await self._do(
            name, "change setting", lambda link: link.change(key, value), key=key, value=value
        )

    async def read(self, name: str, key: str | None) -> list[Setting]:
        found: list[Setting] = []

        async def read(link: Maintenance) -> str:
            found.extend(await link.read(key))
            return f"{len(found)} found"

        await self._do(name, "read settings", read, key=key)
        if key and not found:
            raise NotFoundError("the charger has no such setting")
        return found

    def charge_now(self, name: str, connector: int, *, on: bool) -> None:
        host = self._host
        find_charger(host, name)
        host.station.operating.charge_now(
            host.now(), host.station.connector(name, connector), on=on
        )
        commit(host)
        log_action("charge now", charger=name, connector=connector, on=on)

    def _require_connector(self, name: str, number: int) -> None:
        find_charger(self._host, name)
        self._host.station.connector(name, number)

    async def _do(
        self,
        name: str,
        action: str,
        call: Callable[[Maintenance], Awaitable[str]],
        **details: object,
    ) -> str:
        find_charger(self._host, name)
        try:
            if (link := self._host.server.link(name)) is None:
                raise MaintenanceError("the charger is offline")
            outcome = await call(Maintenance(link))
        except MaintenanceError as error:
            log_action(action, charger=name, **details, outcome=str(error))
            raise CommandError(str(error)) from None
        log_action(action, charger=name, **details, outcome=outcome)
        return outcome
