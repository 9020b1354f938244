"""A back-test as one HTML page that loads nothing."""

from collections.abc import Sequence
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from controller.backtest import plots, summary
from controller.backtest.protocol import Series
from controller.config.model import SiteConfig


def render(
    site: SiteConfig,
    facts: Sequence[str],
    levels: Sequence[Series],
    swept: Sequence[Series],
    owner: dict[str, Any] | None = None,
) -> str:
    loader = PackageLoader("controller.backtest", "")
    pages = Environment(loader=loader, autoescape=True, undefined=StrictUndefined)
    template = pages.get_template("report.html")
    date, day = plots.busiest_day(levels[len(levels) // 2])
    return template.render(
        site=site,
        facts=facts,
        owner=owner,
        levels=[summary.setting(series) for series in levels],
        distributions=plots.distributions(levels),
        sweeps=plots.sweeps(swept),
        swept=swept[-1],
        date=date,
        day=day,
        day_kw=levels[len(levels) // 2].capacity_kw,
    )
