from datetime import datetime

import pytest

from controller.backtest.instance import days_of, price_notes, with_dearest_energy_at
from controller.backtest.log import LoggedSession
from tests.support.price_files import lines
from tests.support.site import at, make_config

STAYS = [
    LoggedSession(
        row=hours,
        arrival=datetime.fromisoformat(at(0)),
        departure=datetime.fromisoformat(at(hours)),
        energy_kwh=1,
    )
    for hours in (1, 2)
]


@pytest.fixture
def config(tmp_path):
    path = tmp_path / "prices.csv"
    path.write_text(lines("start,end,price_per_kwh", f"{at(0)},{at(1)},0.3"))
    tariff = {"file": path, "surcharge_per_kwh": 0.1}
    return make_config(tmp_path, site={"slot_minutes": 60}, tariff=tariff)


def prices(config):
    return days_of(STAYS, config)[0].energy_price[:2].tolist()


def test_a_day_has_the_files_prices_as_they_are_now_and_its_gaps_are_told(config):
    assert prices(config) == [0.4, 0.1]
    assert price_notes(STAYS, config)[-1].startswith("1 of 2 stays meet a gap")
    config.tariff.file.write_text(lines("start,end,price_per_kwh", f"{at(0)},{at(2)},-0.35"))
    assert prices(config) == [-0.25, -0.25]
    assert "gap" not in price_notes(STAYS, config)[-1]


def test_a_sweep_scales_the_file_with_the_periods(config):
    assert prices(with_dearest_energy_at(config, 0.2)) == pytest.approx([0.2, 0.05])
