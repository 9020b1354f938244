"""What `check` says about the price file."""

from controller.config.model import Config
from controller.slots import Instant, SlotGrid
from controller.tariffs.gaps import LOOKAHEAD_S, gap_warning
from controller.tariffs.price_file import PriceFile
from controller.tariffs.tariff import Tariff


def price_warnings(config: Config, file: PriceFile, now: Instant) -> list[str]:
    if not file.rows:
        return []
    tariff = Tariff(config.tariff, config.site.zone, SlotGrid(config.site.slot_minutes * 60))
    tariff.load(file.rows)
    missing = gap_warning(tariff.gaps(now, now + LOOKAHEAD_S), config.site.zone)
    found = [*file.warnings, *([f"{config.tariff.file}: {missing}"] if missing else [])]
    return [f"{warning}." for warning in found]
