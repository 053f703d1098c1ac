"""The periods in which a network's meters are compared, and which of them have enough readings."""

import math
from dataclasses import dataclass

import numpy as np

from equiwatt.scenarios.errors import InputError, Problem
from equiwatt.scenarios.messages import Array
from equiwatt.scenarios.spec.base import format_duration
from equiwatt.scenarios.text import some
from equiwatt.studies.audit.names import Meter
from equiwatt.studies.audit.readings import Readings

HOUR_S = 3600
_USUAL_STEPS_S = (60, 300, 600, 900, 1800, HOUR_S, 86_400)
_MOST_PERIODS = 600_000
_MOST_ESTIMATED = 0.05  # of the usual flow of energy, in one period


@dataclass(frozen=True)
class Periods:
    edges_s: Array
    used: np.ndarray  # positions of those that count

    @property
    def step_s(self) -> float:
        return float(self.edges_s[1] - self.edges_s[0])

    @property
    def hours(self) -> float:
        return self.step_s / HOUR_S

    def sample(self, most: int) -> np.ndarray:
        """In order. They are drawn by lot, since even steps could all fall on one time of day."""
        if len(self.used) <= most:
            return self.used
        return np.sort(np.random.default_rng(0).choice(self.used, most, replace=False))

    def clock_shifts(self) -> list[int]:
        """In periods: one or two hours either way, and a start that was taken for an end."""
        hour = round(HOUR_S / self.step_s)
        sizes = {1, hour, 2 * hour} if hour * self.step_s == HOUR_S else {1}
        return [sign * size for size in sorted(sizes) for sign in (1, -1) if 6 * size < len(self.used)]


def shifted(values: Array, periods: np.ndarray, shift: int) -> Array:
    """The readings `shift` periods later, or where there are none those of the period itself."""
    later = values[..., np.clip(periods + shift, 0, values.shape[-1] - 1)]
    return np.where(np.isnan(later), values[..., periods], later).astype(float)


def common_edges_s(readings: Readings, meters: list[Meter], wanted_s: float = 0) -> Array:
    """At the step of the coarsest meter. They are lengthened to `wanted_s`, while a day's worth remain."""
    coarsest = max(meters, key=readings.step_s)
    step_s = readings.step_s(coarsest)
    step_s = next((usual for usual in _USUAL_STEPS_S if abs(step_s / usual - 1) < 0.05), step_s)
    spans_s = np.array([series.edges_s[[0, -1]] for meter in meters for series in readings.series[meter]])
    first_s, last_s = spans_s.min(), spans_s.max()
    if finer := [meter for meter in meters if readings.step_s(meter) < 0.9 * step_s]:
        slow = [meter.called for meter in meters if meter not in finer]
        cause = f"read every {format_duration(round(step_s))}, so all meters are compared at that step"
        readings.notes.append(Problem(some(list(dict.fromkeys(slow))), cause))
    step_s *= max(
        1,
        min(wanted_s, (last_s - first_s) / 24) // step_s,
        math.ceil((last_s - first_s) / step_s / _MOST_PERIODS),
    )
    anchor_s = readings.series[coarsest][0].edges_s[0]
    before, after = ((anchor_s - first_s) / step_s + 1e-6) // 1, ((last_s - anchor_s) / step_s + 1e-6) // 1
    return np.asarray(anchor_s + step_s * np.arange(-before, max(after, 1 - before) + 1))


def usable(edges_s: Array, power_kw: Array, names: list[str], notes: list[Problem]) -> tuple[Periods, float]:
    """The periods in which all of these meters read. `power_kw` is meters × periods.

    Among many meters one is nearly always silent. If that would cost half of the periods, small meters' gaps
    are filled in place with their means. Also gives the energy that was estimated so, in kWh.
    """
    missing = np.isnan(power_kw)
    counts, total = missing.sum(axis=1), power_kw.shape[1]
    used, estimated_kwh = ~missing.any(axis=0), 0.0
    if 2 * used.sum() < total:
        sizes_kw = np.array(
            [
                np.nanmean(np.abs(row)) if n < total else np.inf
                for row, n in zip(power_kw, counts, strict=True)
            ]
        )
        lacking_kw = np.zeros(total)
        for size_kw, gaps in zip(sizes_kw, missing, strict=True):
            lacking_kw[gaps] += size_kw
        used = lacking_kw <= _MOST_ESTIMATED * sizes_kw[np.isfinite(sizes_kw)].sum() / 2
        if filled := np.flatnonzero((missing & used).any(axis=1)).tolist():
            for at in filled:
                power_kw[at, missing[at] & used] = np.nanmean(power_kw[at])
            estimated_kwh = float(lacking_kw[used].sum() * (edges_s[1] - edges_s[0]) / HOUR_S)
            cause = f"{(missing & used).sum():,} missing readings are taken as their meters' means"
            notes.append(
                Problem(some([names[at] for at in filled]), f"{cause}, {estimated_kwh:,.1f} kWh in all")
            )
    worst = some([f"{names[at]} ({counts[at]:,})" for at in np.argsort(-counts, kind="stable") if counts[at]])
    if not used.any():
        raise InputError.at(
            "--meters", f"in none of {total:,} periods do enough meters read; most are missing from {worst}"
        )
    if not used.all():
        notes.append(
            Problem("", f"{total - used.sum():,} of {total:,} periods are left out, for gaps in {worst}")
        )
    return Periods(edges_s, np.flatnonzero(used)), estimated_kwh
