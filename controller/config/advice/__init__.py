"""What is valid in a configuration but probably not what its operator wants."""

from controller.config.advice.backend import about_the_backend
from controller.config.advice.cards import about_cards
from controller.config.advice.limits import about_circuits, about_the_building
from controller.config.advice.prices import about_the_curve, about_the_feed, below_cost
from controller.config.model import Config
from controller.config.placeholders import placeholder_warning

__all__ = ["below_cost", "warnings"]


def warnings(config: Config) -> list[str]:
    found = about_circuits(config) + about_the_building(config)
    found += about_the_feed(config) + about_the_backend(config)
    if not config.chargers:
        found.append(
            "No [[chargers]] are listed, so none can connect. Add one, or enrol it from the page."
        )
    if config.ocpp.unknown_tags == "reject" and not config.drivers and not config.backend:
        found.append(
            'No tag can start a session. List [[drivers]], or set unknown_tags = "accept".'
        )
    found += about_cards(config) + about_the_curve(config)
    if config.web and config.web.password is None:
        found.append("The operator's page and /metrics are closed. Set web.operator_password.")
    if warning := placeholder_warning(config):
        found.append(warning)
    return found
