"""Having a charger send the samples that bills and the fuse rest on."""

from controller.station.chargers import Charger
from controller.station.control.limiters import Limiters
from ocpp_adapter.commands import SetUpMetering

# The set-up makes some firmware reboot. If that also loses it, the two would never end.
_MOST_IN_A_ROW, _IN_A_ROW_S = 3, 600


def set_up_if_due(limiters: Limiters, charger: Charger) -> None:
    """Once for each unit, and after a boot only if the charger says that it has lost it."""
    setup, now = limiters.setup(charger), limiters.site.now
    has_booted, setup.metering_in_doubt = setup.metering_in_doubt, False
    if not charger.config.set_up_metering or (setup.metering_set_up and not has_booted):
        return
    was_recent = 0 <= now - setup.metering_ordered_at < _IN_A_ROW_S
    setup.metering_orders = setup.metering_orders + 1 if was_recent else 1
    if setup.metering_set_up and setup.metering_orders > _MOST_IN_A_ROW:
        return
    interval_s = limiters.site.config.ocpp.meter_interval_s
    limiters.order(charger, SetUpMetering(interval_s, only_if_lost=setup.metering_set_up))
    setup.metering_set_up, setup.metering_ordered_at = True, now
    limiters.journal.save_soon(charger)
