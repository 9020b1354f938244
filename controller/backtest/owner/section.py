"""What the page's first part shows."""

from typing import Any

from controller.backtest.owner import answers, charts
from controller.backtest.owner.figures import ENOUGH, Findings
from controller.config.model import Config


def section(found: Findings, config: Config, charge_per_kw: float | None) -> dict[str, Any]:
    currency, charges = config.site.currency, answers.charges_per_kw(config, charge_per_kw)
    return {
        "found": found,
        "enough": ENOUGH,
        "pricing": config.pricing,
        "headline": answers.headline(found),
        "comparison": answers.comparison(found, config),
        "size": [answers.size(found), answers.room(found)],
        "charge_is_given": charge_per_kw is not None,
        "demand_charge": [answers.demand_charge(found, charge, currency) for charge in charges],
        "charts": {
            "comparison": charts.comparison(found, currency),
            "size": charts.size(found),
            "demand_charge": charts.demand_charge(found, charges, currency),
        },
    }
