"""Numbers that stand for "no value"."""

import numpy as np

from equiwatt.scenarios.messages import Array

LOW_MARKS = (-999.0, -999.9, -999.99, -9999.0, -9999.9, -9999.99, -99999.0, -999999.0, -32768.0, -32767.0)
_HIGH_MARKS = (999.9, 9999.0, 9999.9, 99999.0, 999999.0, 32767.0, 65535.0, 2.0**31 - 1, 2.0**32 - 1)
_WEATHER_MARKS = (-99.0, -99.9, -99.99)
_MARKS = (*LOW_MARKS, *_HIGH_MARKS, *_WEATHER_MARKS)
_COLDEST_C = -60.0


def marks_in(values: Array, is_price: bool) -> tuple[list[float], list[float]]:
    """The usual marks that lie far from all of a column's other values, and those that may be values."""
    if not (np.abs(values) >= 99).any() or not (marked := np.isin(values, _MARKS)).any():
        return [], []
    others = values[~marked & ~np.isnan(values)]
    lowest, highest = others.min(initial=0), others.max(initial=0)
    # A load that is either off or at its rating may well be rated 9,999 W.
    varied = len(np.unique(others)) > 2

    def stands_apart(mark: float) -> bool:
        if mark in _WEATHER_MARKS:
            return not is_price and varied and lowest > _COLDEST_C and highest < -mark
        return lowest > mark / 2 if mark < 0 else varied and highest < mark / 10

    found = np.unique(values[marked]).tolist()
    sure = [mark for mark in found if stands_apart(mark)]
    return sure, [mark for mark in found if mark not in sure and mark in LOW_MARKS]
