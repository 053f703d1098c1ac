"""From a car's `stays` to its visits: the true ones, and those that the planner expects."""

import zlib
from collections.abc import Iterator, Mapping
from datetime import datetime, time, timedelta
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from equiwatt.inputs.clock import DAY_S
from equiwatt.inputs.series.stays import Stays, Visit
from equiwatt.scenarios.errors import InputError, Problem
from equiwatt.scenarios.spec.devices import Device
from equiwatt.scenarios.spec.ev import WEEKDAYS, Ev, Stay
from equiwatt.scenarios.spec.time import Time

if TYPE_CHECKING:
    from equiwatt.inputs.tables.table import Table

Booking = tuple[Visit, Visit]  # as it turns out, and as it is expected


def car_stays(
    devices: Mapping[str, Device],
    clock: Time,
    folder: Path,
    seed: int,
    problems: list[Problem],
    notes: list[Problem],
) -> dict[str, Stays]:
    stays = {}
    tables: dict[str, Table] = {}  # many cars may share one file
    for name, car in devices.items():
        if not isinstance(car, Ev):
            continue
        key = f"devices.{name}.stays"
        try:
            if isinstance(car.stays, list):
                _refuse_overlaps(key, car.stays)
                bookings = sorted(_repeated(car.stays, clock, [seed, zlib.crc32(name.encode())]))
            else:
                from equiwatt.inputs.charging_records import read_records  # slow to import

                bookings = read_records(car, car.stays, clock, folder, tables, notes)
        except InputError as error:
            problems += [problem for problem in error.problems if problem not in problems]
            continue
        stays[name] = _on_steps(key, car, bookings, clock, notes)
    return stays


def _refuse_overlaps(key: str, stays: list[Stay]) -> None:
    week = sorted(
        (WEEKDAYS.index(day) * DAY_S + stay.arrive_s, stay.length_s, at)
        for at, stay in enumerate(stays)
        for day in set(stay.days or WEEKDAYS)
    )
    next_week = (week[0][0] + len(WEEKDAYS) * DAY_S, *week[0][1:])
    for (arrive_s, length_s, at), (next_s, _, other) in zip(week, [*week[1:], next_week], strict=True):
        if next_s < arrive_s + length_s:
            cause = f"the car arrives at {stays[other].arrive}, during its stay from {stays[at].arrive}"
            raise InputError.at(f"{key}.{other}", f"{cause} to {stays[at].leave}")


def _repeated(stays: list[Stay], clock: Time, seed: list[int]) -> Iterator[Booking]:
    first = clock.local(clock.start_s).date() - timedelta(days=1)
    last = clock.local(clock.end_s + clock.horizon).date()
    for day in (first + timedelta(days=count) for count in range((last - first).days + 1)):
        midnight = datetime.combine(day, time(), clock.tz)
        for at, stay in enumerate(stays):
            if stay.days and WEEKDAYS[day.weekday()] not in stay.days:
                continue
            # Python adds on the local clock, so a night with a clock change is an hour shorter or longer.
            arrive_s, leave_s = (
                int((midnight + timedelta(seconds=after_s)).timestamp())
                for after_s in (stay.arrive_s, stay.arrive_s + stay.length_s)
            )
            late_s = early_s = 0
            if stay.late_up_to or stay.early_up_to:  # by date, so that a day is the same in any run
                late, early = np.random.default_rng([*seed, at, day.toordinal()]).random(2)
                late_s, early_s = round(late * stay.late_up_to), round(early * stay.early_up_to)
            true = Visit(arrive_s + late_s, leave_s - early_s, stay.need_kwh)
            yield true, Visit(arrive_s, leave_s, stay.need_kwh)


def _on_steps(key: str, car: Ev, bookings: list[Booking], clock: Time, notes: list[Problem]) -> Stays:
    """A car counts as plugged in for the plant steps that lie wholly within its stay."""

    def cut(visit: Visit) -> Visit:
        arrive_s = max(visit.arrive_s + (clock.start_s - visit.arrive_s) % clock.step, clock.start_s)
        leave_s = visit.leave_s - (visit.leave_s - clock.start_s) % clock.step
        need_kwh = visit.need_kwh
        if visit.arrive_s < clock.start_s:  # it has already been given what could not wait
            spare_kwh = max(need_kwh - _most_kwh(car, visit.leave_s - visit.arrive_s), 0.0)
            need_kwh = min(need_kwh, _most_kwh(car, leave_s - arrive_s) + spare_kwh)
        return Visit(arrive_s, leave_s, need_kwh)

    def note(visits: list[Visit], cause: str) -> None:
        if visits:
            more = f" and {len(visits) - 1} more" * (len(visits) > 1)
            first = f"{clock.local(visits[0].arrive_s):%Y-%m-%d %H:%M}"
            notes.append(Problem(key, f"the stay from {first}{more}: {cause}"))

    true, expected = (
        [visit for visit in sorted(cut(booking[side]) for booking in bookings) if _lasts(visit)]
        for side in (0, 1)
    )
    in_run = [visit for visit in true if visit.arrive_s < clock.end_s]
    note(
        [v for v, _ in bookings if clock.start_s <= v.arrive_s < clock.end_s and not _lasts(cut(v))],
        "covers no whole plant step, and is left out; shorten time.step",
    )
    note(
        [v for v in in_run if v.need_kwh > _most_kwh(car, v.leave_s - v.arrive_s) * (1 + 1e-9)],
        f"too short for its need at a charge_max_kw of {car.charge_max_kw:g}, so the car will lack energy",
    )
    if not in_run:
        notes.append(Problem(key, "the car is never plugged in during the run"))
    return Stays(true, expected)


def _lasts(visit: Visit) -> bool:
    return visit.leave_s > visit.arrive_s


def _most_kwh(car: Ev, seconds: int) -> float:
    return car.charge_max_kw * car.charge_efficiency * seconds / 3600
