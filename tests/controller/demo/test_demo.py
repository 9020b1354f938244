import io
import math

from rich.console import Console

from controller.demo import scenario
from controller.demo.day import play
from controller.demo.display import live_view, print_summary
from controller.demo.traffic import generated_day
from tests.support.logs import logged
from tests.support.site import make_config


def small_day(folder):
    sessions = [
        logged(1, 8, 1, 6, value=9),
        logged(2, 8.1, 1, 6, value=9),
        logged(3, 8.2, 1, 1, value=0.1),
        logged(4, 9.05, 0.5, 2, value=9),
        logged(5, 9.5, 0.5, 1, value=9, max_rate_kw=3.68),
    ]
    return scenario.replayed_day(make_config(folder), sessions, seed=1)


def test_a_replay_has_as_many_chargers_as_it_needs_in_both_versions(tmp_path):
    day = small_day(tmp_path)
    assert [stay.charger[-1] for stay in day.stays] == list("12314")
    assert [(c.version, c.max_current_a) for c in day.chargers] == [
        ("1.6", 32),
        ("2.0.1", 32),
        ("1.6", 32),
        ("2.0.1", 16),
    ]


async def test_the_result_does_not_depend_on_the_pace_and_the_sites_state_is_not_touched(tmp_path):
    screen = Console(
        file=io.StringIO(), force_terminal=True, color_system=None, width=80, height=24
    )
    with live_view(screen) as show:
        paced = await play(small_day(tmp_path), 10_000, show)
    print_summary(screen, paced)
    flat_out = await play(small_day(tmp_path), math.inf, lambda _: None)
    assert paced.summary() == flat_out.summary()
    assert paced.load_kw == flat_out.load_kw
    assert "5: 3 accepted, 1 declined, 1 did not fit" in screen.file.getvalue()
    assert "6.0 kWh by 09:00" in screen.file.getvalue()
    assert list(tmp_path.iterdir()) == []


async def test_a_promise_is_judged_by_the_cars_meter(tmp_path):
    day = small_day(tmp_path)
    day.stays[0].visit.car.max_current_a = 8
    assert (await play(day, math.inf, lambda _: None)).summary()["promises_broken"] == 1


async def test_the_generated_day_binds_and_keeps_every_promise():
    day = generated_day(scenario.workplace(), seed=1)
    summary = (await play(day, math.inf, lambda _: None)).summary()
    assert 0.95 * summary["capacity_kw"] < summary["peak_kw"] <= summary["capacity_kw"]
    assert 15 <= summary["accepted"] < summary["sessions"]
    assert summary["promises_broken"] == 0
