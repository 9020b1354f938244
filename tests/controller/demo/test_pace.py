import math

from controller.demo.pace import DECIDES_FOR_S, WATCHES_FOR_S, WATCHING_SPEED, Pace


class Stopwatch:
    """Each look at it takes `tick_s`."""

    def __init__(self, tick_s=0):
        self.seconds, self.tick_s = 0, tick_s

    def __call__(self):
        self.seconds += self.tick_s
        return self.seconds


def test_time_slows_for_a_page_and_is_real_for_a_decision_until_it_is_made_or_given_up():
    watch = Stopwatch()
    pace = Pace(800, watch)
    speeds = [pace.speed]
    for activity, wait_s in (("watching", WATCHES_FOR_S), ("deciding", DECIDES_FOR_S)):
        pace.hear(activity)
        speeds.append(pace.speed)
        watch.seconds += wait_s
        speeds.append(pace.speed)
    pace.hear("deciding")
    pace.has_decided()
    assert [*speeds, pace.speed] == [800, WATCHING_SPEED, 800, 1, 800, WATCHING_SPEED]


async def test_the_clock_moves_by_whole_steps_except_while_somebody_decides():
    pace = Pace(math.inf, Stopwatch(tick_s=1))
    assert await pace.wait(1000, 1060) == 1060
    pace.hear("watching")
    assert await pace.wait(1060, 1120) == 1120
    pace.hear("deciding")
    assert await pace.wait(1120, 1180) == 1121
