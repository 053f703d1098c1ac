"""Meter readings on a run's steps: from a table, or made up from the run to try the meters out."""

import zlib
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from equiwatt.inputs.site import Site
from equiwatt.inputs.tables import TimeFormat, read_table
from equiwatt.results.results import Results
from equiwatt.scenarios.errors import InputError, Problem
from equiwatt.scenarios.messages import Array
from equiwatt.scenarios.text import some
from equiwatt.studies.validation.records import stored

GRID_METER = "grid.p_kw"
HEAT_UNITS = {"t_supply_c": "°C", "t_return_c": "°C", "m_dot_kg_s": "kg/s", "heat_kw": "kW"}
_NOISE_K, _NOISE_SHARE = 0.1, 0.01  # of each simulated reading


@dataclass(frozen=True)
class Accuracy:
    """Bounds on each meter's constant error. Within them, any error is taken to be as likely."""

    electric: float = 0.01  # share; class 1 of IEC 62053
    flow: float = 0.02  # share; class 2 of EN 1434
    thermometer_k: float = 0.3  # a class A platinum sensor at 75 °C

    @property
    def heat(self) -> float:
        """The flow sensor's, and about 1.5 % for a heat meter's thermometer pair and calculator."""
        return self.flow + 0.015


@dataclass(frozen=True)
class Meters:
    """By "element.signal", one mean for each step of the run, and NaN where the meter says nothing."""

    values: dict[str, Array] = field(default_factory=dict)
    accuracy: Accuracy = Accuracy()
    period_steps: int = 1  # steps that one reading covers
    notes: list[Problem] = field(default_factory=list)
    simulated: bool = False

    def block(self, elements: list[str], signal: str, steps: int) -> Array:
        """Steps × elements."""
        absent = np.full(steps, np.nan)
        return np.column_stack([self.values.get(f"{name}.{signal}", absent) for name in elements])


def error_band_kwh(share: float, through_kwh: Array) -> float:
    """What a sum of meters is off by at most, or, if they are many, in 99 cases of 100."""
    return share * float(min(through_kwh.sum(), 2.58 / np.sqrt(3) * np.linalg.norm(through_kwh)))


def electric_devices(site: Site) -> list[str]:
    return [name for name, device in site.scenario.devices.items() if "electricity" in device.carriers]


def read_meters(
    path: Path, site: Site, steps: int, accuracy: Accuracy, table_format: TimeFormat | None = None
) -> Meters:
    """A row holds means over the period that ends at its time, as in an exported run."""
    table, time = read_table(path, table_format, flags=True), site.scenario.time
    units = {GRID_METER: "kW"} | {f"{name}.p_kw": "kW" for name in electric_devices(site)}
    for name in site.feeder.branch_names if site.feeder else ():
        units |= {f"{name}.p_in_kw": "kW", f"{name}.p_out_kw": "kW"}
    for name in site.heat.junction_names if site.heat else ():
        units |= {f"{name}.{signal}": unit for signal, unit in HEAT_UNITS.items()}
    exact = units.keys() & set(table.headers)
    loose = len(exact) + 1 < len(table.headers)  # some headers may differ in case, or carry a unit
    columns = {key: table.index(key) for key in units if key in exact or (loose and table.has(key))}
    keys = [key for key, column in columns.items() if key in exact or table.headers[column] not in exact]
    if not keys:
        example = some([GRID_METER, *list(units)[1:][-4:]])
        raise InputError.at("", f"has no column that names a meter of this run, such as {example}", str(path))

    times_s = table.times_s(time.tz, origin_s=time.start_s)
    order = np.argsort(times_s, kind="stable")
    times_s = times_s[order]
    if len(times_s) < 2:
        raise InputError.at("", "has fewer than 2 rows, so their period is unknown", str(path))
    if (repeated := np.flatnonzero(np.diff(times_s) == 0)).size:
        raise InputError.at(f"line {table.lines[order[repeated[0] + 1]]}", "repeats a time", str(path))
    period_s = float(np.median(np.diff(times_s)))
    edges_s = time.start_s + time.step * np.arange(steps + 1)
    values = {
        key: _step_means(times_s, table.numbers(key, units[key])[order], period_s, edges_s) for key in keys
    }
    values = {key: means for key, means in values.items() if np.isfinite(means).any()}
    if not values:
        span = f"{time.local(edges_s[0]):%Y-%m-%d %H:%M} to {time.local(edges_s[-1]):%Y-%m-%d %H:%M}"
        raise InputError.at("", f"has no reading during the run, from {span}", str(path))

    used = {columns[key] for key in values} | set(table.time_columns.all)
    notes = list(table.notes)
    if unused := [header for at, header in enumerate(table.headers) if header and at not in used]:
        notes.append(Problem(some(unused), "not used: no meter of this run, or empty during it", str(path)))
    return Meters(values, accuracy, max(round(period_s / time.step), 1), notes)


def _step_means(times_s: Array, values: Array, period_s: float, edges_s: np.ndarray) -> Array:
    """A step that readings cover for less than half its length is NaN."""
    gaps_s = np.diff(times_s, prepend=-np.inf)
    lengths_s = np.where(gaps_s > 1.5 * period_s, period_s, gaps_s)
    knots_s = np.column_stack([times_s - lengths_s, times_s]).ravel()

    def integral(rates: Array) -> Array:
        running = np.column_stack([np.zeros(len(rates)), rates * lengths_s]).ravel().cumsum()
        return np.diff(np.interp(edges_s, knots_s, running))

    known = np.isfinite(values)
    covered_s = integral(known.astype(float))
    return integral(np.where(known, values, 0)) / np.where(
        2 * covered_s >= np.diff(edges_s), covered_s, np.nan
    )


def simulate_meters(results: Results, site: Site, accuracy: Accuracy, seed: int) -> Meters:
    """A meter at the grid, every electric device and every substation, each with its own error and noise."""
    rng = np.random.default_rng([seed, zlib.crc32(b"meters")])
    values: dict[str, Array] = {}

    def add(keys: list[str], truth: Array, bound: float, relative: bool = True) -> None:
        errors = rng.uniform(-bound, bound, len(keys))
        errors = errors + rng.normal(0, _NOISE_SHARE if relative else _NOISE_K, truth.shape)
        values.update(zip(keys, (truth + errors * (truth if relative else 1)).T, strict=True))

    add([GRID_METER], stored(results, "feeder", ["grid_kw"]), accuracy.electric)
    keys = [f"{name}.p_kw" for name in electric_devices(site)]
    add(keys, stored(results, "devices", keys), accuracy.electric)
    if model := site.heat:
        devices = [device for device in site.scenario.devices.values() if "heat" in device.carriers]
        places = {model.junction_index(str(device.junction)) for device in devices} | {model.source_index}
        names = [model.junction_names[place] for place in sorted(places)]
        bounds = {"m_dot_kg_s": accuracy.flow, "heat_kw": accuracy.heat}
        for signal in HEAT_UNITS:
            truth = stored(results, f"junctions.{signal}", names)
            bound = bounds.get(signal, accuracy.thermometer_k)
            add([f"{name}.{signal}" for name in names], truth, bound, relative=signal in bounds)
    return Meters(values, accuracy, simulated=True)
