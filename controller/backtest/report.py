"""A back-test as one HTML page that loads nothing."""

from collections.abc import Sequence
from importlib.resources import files

from jinja2 import Environment, StrictUndefined

from controller.backtest import plots, summary
from controller.backtest.protocol import Series
from controller.config.model import SiteConfig


def render(
    site: SiteConfig, facts: Sequence[str], levels: Sequence[Series], swept: Sequence[Series]
) -> str:
    source = files("controller.backtest").joinpath("report.html").read_text("utf-8")
    template = Environment(autoescape=True, undefined=StrictUndefined).from_string(source)
    date, day = plots.busiest_day(levels[len(levels) // 2])
    return template.render(
        site=site,
        facts=facts,
        levels=[summary.setting(series) for series in levels],
        distributions=plots.distributions(levels),
        sweeps=plots.sweeps(swept),
        swept=swept[-1],
        date=date,
        day=day,
        day_kw=levels[len(levels) // 2].capacity_kw,
    )
