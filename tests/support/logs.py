"""Invented session logs."""

import random
from datetime import UTC, datetime, timedelta

from controller.backtest.log import LoggedSession

MONDAY = datetime(2030, 1, 7, tzinfo=UTC)


def logged(row, arrives_h, stays_h, kwh, **rest):
    arrival = MONDAY + timedelta(hours=arrives_h)
    departure = arrival + timedelta(hours=stays_h)
    return LoggedSession(row=row, arrival=arrival, departure=departure, energy_kwh=kwh, **rest)


def workdays(days, cars_a_day, seed=1):
    """Morning arrivals, and a quarter as many at weekends. They have no values."""
    rng, sessions = random.Random(seed), []
    for day in range(days):
        for _ in range(cars_a_day if day % 7 < 5 else cars_a_day // 4):
            arrives_h, stays_h = 24 * day + rng.triangular(6, 16, 8), rng.uniform(2, 9)
            sessions.append(
                logged(len(sessions) + 1, arrives_h, stays_h, round(rng.uniform(2, 12), 2))
            )
    return sessions


def write_log(path, days, cars_a_day):
    """Exactly `days` x `cars_a_day` rows."""
    sessions = workdays(2 * days, cars_a_day)[: days * cars_a_day]
    rows = (f"{s.arrival.isoformat()},{s.departure.isoformat()},{s.energy_kwh}\n" for s in sessions)
    path.write_text("arrival,departure,energy_kwh\n" + "".join(rows))
    return path
