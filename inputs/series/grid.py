"""The steps that every series is laid on."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from equiwatt.inputs.clock import DAY_S, held_means, local_pieces
from equiwatt.inputs.series.timeline import HISTORY_S
from equiwatt.scenarios.messages import Array
from equiwatt.scenarios.spec.series import Daily
from equiwatt.scenarios.spec.time import Time


class Grid:
    """Plant steps from `HISTORY_S` before the start until past the last horizon."""

    def __init__(self, time: Time) -> None:
        self.time = time
        last_s = time.end_s + time.horizon + max(time.far_step, time.interval)
        self.edges_s = np.arange(time.start_s - HISTORY_S, last_s + 1, time.step)
        self.count = len(self.edges_s) - 1
        self.start = HISTORY_S // time.step  # the run's first step
        self.end = self.start + time.duration // time.step  # the first step after it
        self._last_copies: tuple[tuple[bytes, bool], tuple[np.ndarray, np.ndarray]] | None = None

    @cached_property
    def ones(self) -> Array:
        return np.broadcast_to(1.0, self.count)

    def clock(self, step: int) -> str:
        """When a step begins, for a message."""
        return f"{self.time.local(int(self.edges_s[step])):%Y-%m-%d %H:%M %Z}"

    def pieces(self, marks_s: ArrayLike) -> tuple[Array, Array]:
        return local_pieces(self.edges_s[0], self.edges_s[-1], self.time.tz, marks_s)

    def daily(self, spec: Daily) -> Array:
        marks_s, values = np.array(spec.changes).T
        cuts_s, local_s = self.pieces(marks_s)
        # Before the first mark, index −1 keeps the evening's value.
        return held_means(cuts_s, values[np.searchsorted(marks_s, local_s % DAY_S) - 1], self.edges_s)

    def day_means(self, values: Array) -> tuple[int, Array]:
        """The first local day, counted from 1970, and the mean of each day from then on."""
        cuts_s, local_s = self.pieces([0])
        days = (local_s // DAY_S).astype(np.int64)
        lengths_s = np.diff(cuts_s)
        areas = np.bincount(days - days[0], held_means(self.edges_s, values, cuts_s) * lengths_s)
        return int(days[0]), areas / np.bincount(days - days[0], lengths_s)

    def repeat_days(self, values: Array, history: bool) -> Array:
        """Fill what follows the last known step, and with `history` all else, from the nearest known day."""
        missing = np.isnan(values)
        if not missing.any():
            return values
        # The columns of one table mostly lack the same steps.
        if self._last_copies is None or self._last_copies[0] != (missing.tobytes(), history):
            self._last_copies = (missing.tobytes(), history), self._copies(missing, history)
        values, (targets, sources) = values.copy(), self._last_copies[1]
        values[targets] = values[sources]
        # What is left are long gaps outside the run, and days that were copied with such a gap.
        first = 0 if history else self.start
        if (rest := first + np.flatnonzero(np.isnan(values[first:]))).size:
            known = np.flatnonzero(~missing)
            values[rest] = np.interp(rest, known, values[known])
        return values

    def _copies(self, missing: np.ndarray, history: bool) -> tuple[np.ndarray, np.ndarray]:
        """Which steps are filled, and from which."""
        known, sources = np.flatnonzero(~missing), []
        per_day = DAY_S // self.time.step
        steps = np.flatnonzero(missing)
        late, early = steps[steps > known[-1]], steps[steps < known[0]] if history else steps[:0]
        for outside, anchor, days in (
            (late, known[-1], -((late - known[-1] - 1) // per_day + 1)),
            (early, known[0], (known[0] - early - 1) // per_day + 1),
        ):
            source = self._same_clock(outside, days, known[0], known[-1])
            usable = (source >= known[0]) & (source <= known[-1])
            sources.append(np.where(usable, source, anchor))
        return np.concatenate([late, early]), np.concatenate(sources)

    def _same_clock(self, steps: np.ndarray, days: np.ndarray, first: int, last: int) -> np.ndarray:
        """The steps some days away at the same local time, as far as that stays from `first` to `last`."""
        source = steps + days * (DAY_S // self.time.step)
        cuts_s, local_s = self.pieces([])
        offsets_s = local_s - (cuts_s[:-1] + cuts_s[1:]) / 2
        here_s, there_s = (
            offsets_s[np.searchsorted(cuts_s, self.edges_s[np.clip(at, 0, self.count - 1)], "right") - 1]
            for at in (steps, source)
        )
        moved = source + np.rint((here_s - there_s) / self.time.step).astype(np.int64)
        per_day = DAY_S // self.time.step
        return moved - per_day * (moved > last) * (days < 0) + per_day * (moved < first) * (days > 0)
