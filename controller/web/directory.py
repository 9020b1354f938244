"""Which connector a link leads to, as links are renewed and the configuration is reloaded."""

from controller.config.model import Config
from controller.controls import Controls
from controller.station import Json
from controller.station.views import ConnectorView
from controller.web.links import Links


class Directory:
    def __init__(self, controls: Controls) -> None:
        self._controls = controls
        self._links = Links.of(controls.store)
        self._places: dict[str, tuple[str, int]] = {}
        self._indexed: Config | None = None

    def find(self, token: str) -> ConnectorView | None:
        place = self._index().get(token)
        return self._controls.station.connector(*place) if place else None

    def listing(self, base_url: str) -> list[Json]:
        return [
            {"charger": charger, "connector": number, "url": f"{base_url}/c/{token}"}
            for token, (charger, number) in self._index().items()
        ]

    def renew(self, connector: ConnectorView | None) -> None:
        """None renews every link."""
        store = self._controls.store
        self._links = (
            self._links.renew(store, connector.config.id, connector.number)
            if connector
            else Links.renew_all(store)
        )
        self._indexed = None

    def _index(self) -> dict[str, tuple[str, int]]:
        site = self._controls.station.view
        if self._indexed is not site.config:
            places = [(connector.config.id, connector.number) for connector in site.connectors]
            self._places = {self._links.token(*place): place for place in places}
            self._indexed = site.config
        return self._places
