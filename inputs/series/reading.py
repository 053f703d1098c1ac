"""What was understood of each file, for the user to see before a run."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from equiwatt.scenarios.messages import Array

OWN_UNITS = {"power": "kW", "temperature": "°C", "irradiance": "W/m2", "speed": "m/s"}


class Extent(NamedTuple):
    """A whole column's values in a few numbers."""

    lowest: float
    highest: float
    mean: float
    hours: float  # for which it has a value

    @classmethod
    def of(cls, values: Array, lengths_s: Array) -> "Extent":
        known = ~np.isnan(values)
        values, lengths_s = (values, lengths_s) if known.all() else (values[known], lengths_s[known])
        if not values.size:
            return cls(np.nan, np.nan, np.nan, 0.0)
        total_s = float(lengths_s.sum())
        return cls(
            float(values.min()), float(values.max()), float(values @ lengths_s) / total_s, total_s / 3_600
        )

    def scaled(self, scale: float, offset: float) -> "Extent":
        lowest, highest = sorted(value * scale + offset for value in (self.lowest, self.highest))
        return Extent(lowest, highest, self.mean * scale + offset, self.hours)


@dataclass(frozen=True)
class Reading:
    """How one series was read."""

    file: str
    column: str
    where: dict[str, list[str]]
    quantity: str
    unit: str  # as the file has it
    zone: str
    meaning: str  # of a row: a value of `stamps`, or "counter"
    step_s: float
    rows: int
    extent: Extent  # in the quantity's own unit, before `scale` and `offset`
    span_s: tuple[float, float] | None = None  # at the table's own dates; a typical year has none
    year: int | None = None  # to which it is moved
    per_installed_kw: bool = False
