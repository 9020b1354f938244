"""The price of a request, and of the requests near it. None of it holds anything."""

import math
from collections.abc import Callable
from dataclasses import replace

from controller.controls import Controls
from controller.slots import Instant
from controller.station import Json
from controller.station.records import Reason, Refusal, Request
from controller.station.views import ConnectorView
from controller.web.pace import Turns

_LONGER_S = (3600, 3 * 3600)
_SMALLER_SHARES = (0.75, 0.5)
_ROUND_S = 300


async def offer_view(
    controls: Controls,
    turns: Turns,
    connector: ConnectorView,
    request: Request,
    check: Callable[[], object],
) -> Json:
    """`check` raises once the asker may no longer see this connector's prices."""
    site = controls.station.view
    latest = (controls.now() + site.max_stay_s) // _ROUND_S * _ROUND_S

    async def estimate(wanted: Request) -> Json | Refusal:
        async with turns.turn():
            check()
            found = controls.station.estimate(controls.now(), connector, wanted)
        if isinstance(found, Refusal):
            return found
        return {
            "energy_kwh": wanted.energy_kwh,
            "departure": site.iso(wanted.departure),
            "price": found["price"],
            "price_per_kwh": round(found["price"] / wanted.energy_kwh, 6),
            "schedule": found["schedule"],
        }

    found = await estimate(request)
    if isinstance(found, Refusal):
        view: Json = {"offer": None, "refusal": found.as_json(site.iso)}
        others = _nearest(found, latest)
        if not others and found.reason in (Reason.TOO_FAST, Reason.SITE_FULL):
            # Neither less energy nor more time is enough by itself.
            longest = await estimate(replace(request, departure=max(latest, request.departure)))
            others = _nearest(longest, latest) if isinstance(longest, Refusal) else []
    else:
        view = {"offer": found, "refusal": None}
        others = _neighbours(request, latest)
    if site.config.is_free and not view["refusal"]:
        others = []
    priced = [o for other in others if isinstance(o := await estimate(other), dict)]
    return view | {"alternatives": priced if view["refusal"] else _savings(view["offer"], priced)}


def _savings(offer: Json, others: list[Json]) -> list[Json]:
    """Those that cost less than all before them which ask no more of the driver.

    A longer stay often costs the same. Less energy can even cost more, where only the larger
    request makes others move.
    """
    kept: list[Json] = []
    for other in others:
        same = [o for o in kept if any(o[key] == other[key] for key in ("energy_kwh", "departure"))]
        if all(other["price"] < rival["price"] for rival in (offer, *same)):
            kept.append(other)
    return kept


def _neighbours(request: Request, latest: Instant) -> list[Request]:
    departures = {min(request.departure + longer_s, latest) for longer_s in _LONGER_S}
    energies_kwh = {round(request.energy_kwh * share) for share in _SMALLER_SHARES}
    return [
        *(replace(request, departure=at) for at in sorted(departures) if at > request.departure),
        *(
            replace(request, energy_kwh=kwh)
            for kwh in sorted(energies_kwh, reverse=True)
            if 0 < kwh < request.energy_kwh
        ),
    ]


def _nearest(refusal: Refusal, latest: Instant) -> list[Request]:
    """In round figures, on the side that fits."""
    request, found = refusal.request, []
    if earliest := refusal.earliest_departure:
        rounded = math.ceil(earliest / _ROUND_S) * _ROUND_S
        found.append(replace(request, departure=rounded if rounded <= latest else earliest))
    if energy_kwh := math.floor((refusal.max_energy_kwh or 0) * 2) / 2:
        found.append(replace(request, energy_kwh=energy_kwh))
    return found
