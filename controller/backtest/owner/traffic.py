"""Days to ask "what if" of: a sample of the log's, and the same with more cars or fewer."""

import random
from dataclasses import replace
from datetime import datetime, timedelta

from controller.backtest.instance import Car, Day, days_of
from controller.backtest.log import LoggedSession
from controller.config.model import Config

SAMPLE_SESSIONS, FEWEST_SAMPLE_DAYS = 200, 8


def wanted_kwh(days: list[Day]) -> float:
    return sum(car.energy_kwh for day in days for car in day.cars)


def sample_of(days: list[Day]) -> list[Day]:
    """Evenly from the quietest day to the busiest, since a day's energy decides how it goes."""
    sessions = sum(len(day.cars) for day in days)
    count = max(round(len(days) * SAMPLE_SESSIONS / sessions), FEWEST_SAMPLE_DAYS)
    if count >= 0.75 * len(days):
        return days
    ranked = sorted(days, key=lambda day: wanted_kwh([day]))
    picked = (ranked[int((n + 0.5) * len(days) / count)] for n in range(count))
    return sorted(picked, key=lambda day: day.date)


def scaled(
    sample: list[Day], days: list[Day], factor: float, config: Config, seed: int
) -> list[Day]:
    """Each day with `factor` times its cars. A higher factor only adds to a lower one's.

    The added cars are the log's own, from other weekdays or other weekend days.
    """
    sessions: list[LoggedSession] = []
    for day in sample:
        rng = random.Random(f"{seed} {day.date}")
        count = int(len(day.cars) * factor + rng.random())
        cars = [(day, car) for car in rng.sample(day.cars, len(day.cars))]
        alike = [d for d in days if d is not day and _is_weekend(d) == _is_weekend(day)] or [day]
        pool = [(other, car) for other in alike for car in other.cars]
        cars += (rng.choice(pool) for _ in range(count - len(cars)))
        sessions += (_moved(car, day.date - own.date, config) for own, car in cars[:count])
    return days_of(sessions, config) if sessions else []


def _is_weekend(day: Day) -> bool:
    return day.date.weekday() >= 5


def _moved(car: Car, by: timedelta, config: Config) -> LoggedSession:
    """To the same time on the site's clock, for as long, and with the value that it was given."""
    logged = car.session
    arrival = logged.arrival.astimezone(config.site.zone) + by
    shift_s = arrival.timestamp() - logged.arrival.timestamp()

    def later(moment: datetime) -> datetime:
        return datetime.fromtimestamp(moment.timestamp() + shift_s, config.site.zone)

    return replace(
        logged,
        arrival=arrival,
        departure=later(logged.departure),
        stated_departure=logged.stated_departure and later(logged.stated_departure),
        value=car.value,
    )
