import json
from typing import TYPE_CHECKING

from controller.cli.options import AsJson, ConfigFile
from controller.config.loading import load_config, naming_file

if TYPE_CHECKING:
    from controller.daemon.assessment import Assessment


def check(path: ConfigFile, as_json: AsJson = False) -> None:
    """Check a configuration, and show what drivers would pay."""
    from controller.daemon.assessment import assess

    config = load_config(path)
    with naming_file(path):
        found = assess(config)
    if as_json:
        print(json.dumps(vars(found), indent=2))
    else:
        print(f"{path} is valid.\n" + "\n".join(_describe(found)))


def _describe(found: "Assessment") -> list[str]:
    lines = [
        f'Site "{found.site}": the chargers share {found.capacity_kw:g} kW. '
        f"Connectors: {found.connectors}, rated {found.rated_kw:g} kW in all.",
        "",
    ]
    if found.mode == "congestion":
        lines += [*_rising_prices(found), "", *_highest_prices(found), _bound(found)]
    else:
        lines += _ordinary_prices(found)
    return lines + [f"Warning: {warning}" for warning in found.warnings]


def _ordinary_prices(found: "Assessment") -> list[str]:
    prices = zip(found.energy_prices, found.prices_per_kwh[0], strict=True)
    return [
        f'What a driver pays for a guaranteed kWh, with mode = "{found.mode}":',
        *(
            f"  {price:.3f} {found.currency} while energy costs you {cost:g}"
            for cost, price in prices
        ),
    ]


def _rising_prices(found: "Assessment") -> list[str]:
    curve = f"alpha = {found.alpha:.2f}" if found.alpha else "fitted curve, if no more cars are due"
    lines = [
        f"What a driver pays for a guaranteed kWh, in {found.currency}, "
        f"as the site fills ({curve}):",
        "  booked      kW" + "".join(f"{f'energy costs {p:g}':>22}" for p in found.energy_prices),
    ]
    for share, prices in zip(found.shares, found.prices_per_kwh, strict=True):
        cells = "".join(f"{price:22.3f}" for price in prices)
        lines.append(f"  {share:6.0%} {share * found.capacity_kw:7.1f}{cells}")
    return lines


def _highest_prices(found: "Assessment") -> list[str]:
    most = "the most that drivers would pay (max_value_per_kwh)"
    return [
        f"While energy costs {cost:g}, even a full site asks less than {most}."
        if share is None
        else f"While energy costs {cost:g}, the price passes {most} once {share:.0%} is booked. "
        "Few will buy a guarantee beyond that."
        for cost, share in zip(found.energy_prices, found.passes_u_at, strict=False)
    ]


def _bound(found: "Assessment") -> str:
    if found.bound is None:
        return (
            "Note: the pricing method's worst-case bound does not apply, and a site does not "
            f"need it ({'; '.join(found.bound_obstacles)})."
        )
    return (
        "Note: the pricing method's worst-case bound applies. A planner who knew every arrival in "
        f"advance could create at most {found.bound:.1f} times as much value, if each car's "
        "power is small beside the site's."
    )
