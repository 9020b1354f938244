import json
from typing import TYPE_CHECKING

from controller.cli.options import AsJson, ConfigFile
from controller.config.loading import load_config, naming_file

if TYPE_CHECKING:
    from controller.daemon.assessment import Assessment


def check(path: ConfigFile, as_json: AsJson = False) -> None:
    """Validate a configuration, and show its price curve."""
    from controller.daemon.assessment import assess

    config = load_config(path)
    with naming_file(path):
        found = assess(config)
    if as_json:
        print(json.dumps(vars(found), indent=2))
    else:
        print(f"{path} is valid.\n" + "\n".join(_describe(found)))


def _describe(found: "Assessment") -> list[str]:
    fitted = "by the fitted curve, before its forecast of later cars"
    which = f"with alpha = {found.alpha:.2f}" if found.alpha else fitted
    which = which if found.mode == "congestion" else f'with mode = "{found.mode}"'
    lines = [
        f"Site {found.site}: {found.capacity_kw:g} kW for {found.connectors} connectors "
        f"rated {found.rated_kw:g} kW in all.",
        "",
        f"Price of a kWh in {found.currency}, {which}:",
        "  load      kW" + "".join(f"{f'energy at {p:g}':>20}" for p in found.energy_prices),
    ]
    for share, prices in zip(found.shares, found.prices_per_kwh, strict=True):
        cells = "".join(f"{price:20.3f}" for price in prices)
        lines.append(f"  {share:4.0%} {share * found.capacity_kw:7.1f}{cells}")
    lines.append("")
    for price, passes_at in zip(found.energy_prices, found.passes_u_at, strict=False):
        where = "never passes U: it is under it at 100% of capacity"
        if passes_at is not None:
            where = f"passes U at {passes_at:.0%} of capacity"
        lines.append(f"With energy at {price:g}, the curve {where}.")
    if found.bound is None:
        lines.append(f"The theorem's bound does not apply: {'; '.join(found.bound_obstacles)}.")
    else:
        lines.append(
            f"The theorem's bound applies: the optimum is at most {found.bound:.1f} times the "
            "welfare, in the paper's model, where each car's rate is small beside the capacity."
        )
    return lines + [f"Warning: {warning}" for warning in found.warnings]
