"""The best welfare in hindsight, from HiGHS."""

from dataclasses import dataclass

import highspy
import numpy as np

from controller.backtest.instance import Car, Day

GAP = 1e-3
TIME_LIMIT_S = 20.0


@dataclass(frozen=True)
class Optimum:
    welfare: float
    is_bound: bool = False
    """No policy can do better, and perhaps nothing can do as well."""


def optimum(day: Day, capacity_kw: float, *, whole_cars: bool = True) -> Optimum:
    """Without `whole_cars` a car may be served in part, which gives a bound."""
    top_kwh = [min(car.rate_kw, capacity_kw) * car.slots * day.slot_hours for car in day.cars]
    cars = [
        car
        for car, top in zip(day.cars, top_kwh, strict=True)
        if car.slots and (car.energy_kwh <= top + 1e-9 or not whole_cars)
    ]
    if not cars:
        return Optimum(0.0)
    solver = highspy.Highs()  # type: ignore[no-untyped-call]
    options = {"output_flag": False, "threads": 1, "mip_rel_gap": GAP, "time_limit": TIME_LIMIT_S}
    for name, value in options.items():
        solver.setOptionValue(name, value)
    solver.passModel(_program(day, cars, capacity_kw, whole_cars))
    solver.run()
    info = solver.getInfo()
    if solver.getModelStatus() == highspy.HighsModelStatus.kOptimal:
        return Optimum(info.objective_function_value, is_bound=not whole_cars)
    # Out of time. Energy may have a negative price, so each car could earn that too.
    lowest = min(float(day.energy_price.min()), 0.0)
    ceiling = sum(car.value - lowest * car.energy_kwh for car in cars)
    return Optimum(min(info.mip_dual_bound, ceiling) if whole_cars else ceiling, is_bound=True)


def _program(day: Day, cars: list[Car], capacity_kw: float, whole_cars: bool) -> highspy.HighsLp:
    """A column for each car's yes or no, and one for its energy in each stretch of its stay.

    Slots with the same cars and the same price are alike, and are merged into one stretch.
    """
    price_changes = np.flatnonzero(np.diff(day.energy_price)) + 1
    ends = [slot for car in cars for slot in (car.first, car.first + car.slots)]
    cuts = np.unique(np.concatenate((price_changes, ends)))
    hours = np.diff(cuts) * day.slot_hours
    gains, uppers = [car.value for car in cars], [1.0] * len(cars)
    columns = [[(row, -car.energy_kwh)] for row, car in enumerate(cars)]
    for row, car in enumerate(cars):
        for stretch in range(*np.searchsorted(cuts, (car.first, car.first + car.slots))):
            gains.append(-day.energy_price[cuts[stretch]])
            uppers.append(car.rate_kw * hours[stretch])
            columns.append([(row, 1.0), (len(cars) + stretch, 1.0)])
    program = highspy.HighsLp()
    program.sense_ = highspy.ObjSense.kMaximize
    program.num_col_, program.num_row_ = len(columns), len(cars) + len(hours)
    program.col_cost_ = np.array(gains)
    program.col_lower_, program.col_upper_ = np.zeros(len(columns)), np.array(uppers)
    program.row_lower_ = np.zeros(program.num_row_)
    program.row_upper_ = np.concatenate((np.zeros(len(cars)), capacity_kw * hours))
    program.a_matrix_.start_ = np.cumsum([0, *map(len, columns)])
    program.a_matrix_.index_ = [row for column in columns for row, _ in column]
    program.a_matrix_.value_ = [value for column in columns for _, value in column]
    if whole_cars:
        kinds = highspy.HighsVarType
        program.integrality_ = [kinds.kInteger] * len(cars) + [kinds.kContinuous] * (
            len(columns) - len(cars)
        )
    return program
