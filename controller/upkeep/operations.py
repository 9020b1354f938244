"""All that the operator's pages work with. A site with no pages has none of it."""

from controller.station import Effects
from controller.upkeep.alerts.watch import Alerts
from controller.upkeep.cards import UnknownCards
from controller.upkeep.enrolment import Enrolment
from controller.upkeep.host import Host
from controller.upkeep.identities import Identities
from controller.upkeep.tools import Tools
from controller.upkeep.trial.runs import Trials
from ocpp_adapter.events import Event
from ocpp_adapter.logbook import Logbook


class Operations:
    def __init__(self, host: Host, enrolment: Enrolment, alerts: Alerts) -> None:
        self.host, self.enrolment, self.alerts = host, enrolment, alerts
        self.logbook = host.server.logbook = Logbook(host.now)
        self.logbook.follow(host.station.view.chargers)
        self.cards = UnknownCards(host.station.view)
        self.tools = Tools(host)
        self.trials = Trials(host, self.logbook)
        self._identities = Identities(host, self.logbook)

    def hear(self, charger: str, event: Event) -> None:
        self.cards.hear(charger, event)
        self.trials.hear(charger, event)

    def note(self, effects: Effects) -> None:
        if effects.reconfigured:
            self.logbook.follow(self.host.station.view.chargers)
            self.cards.forget_old()

    def tick(self) -> None:
        self.trials.tick()
        self._identities.tick()
        self.cards.forget_old()

    async def stop(self) -> None:
        await self.trials.close()
        self._identities.save()
