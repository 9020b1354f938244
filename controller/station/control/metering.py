"""Having a charger send the samples that bills and the fuse rest on."""

from controller.station.chargers import Charger
from controller.station.control.limiters import Limiters
from ocpp_adapter.commands import SetUpMetering

# The set-up makes some firmware reboot. If that also loses it, the two would never end.
_MOST_IN_A_ROW, _IN_A_ROW_S = 3, 600


def set_up_if_due(limiters: Limiters, charger: Charger) -> None:
    """Once for each unit and each change of what is wanted. Later only if it says it lacks it."""
    setup, now = limiters.setup(charger), limiters.site.now
    is_in_doubt, setup.metering_in_doubt = setup.metering_in_doubt, False
    interval_s = limiters.site.config.ocpp.meter_interval_s
    wanted = (interval_s, SetUpMetering.SAMPLES)
    is_set_up = setup.metering == wanted
    if not charger.config.set_up_metering or (is_set_up and not is_in_doubt):
        return
    was_recent = 0 <= now - setup.metering_ordered_at < _IN_A_ROW_S
    setup.metering_orders = setup.metering_orders + 1 if was_recent else 1
    if is_set_up and setup.metering_orders > _MOST_IN_A_ROW:
        return
    limiters.order(charger, SetUpMetering(interval_s, only_if_lost=is_set_up))
    setup.metering, setup.metering_ordered_at = wanted, now
    limiters.journal.save_soon(charger)
