"""A sparse matrix as a parameter of a block."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from equiwatt.scenarios.messages import Array

_SPAN_GRAIN = (
    32  # columns. Spans are rounded out to this, so that a horizon's days rarely change the structure
)


@dataclass(frozen=True)
class Banded:
    """A matrix whose rows each have their entries in one span of columns.

    It becomes a parameter `NAME[row, column]`, and a set `NAME_columns[row]` of the columns to add up.
    """

    spans: tuple[tuple[int, int], ...]
    entries: Array

    @classmethod
    def of(cls, rows: np.ndarray, columns: np.ndarray, values: Array, shape: tuple[int, int]) -> Banded:
        """From the entries that are not zero."""
        if shape[0] == shape[1]:
            reach, diagonal = (
                1 << int(np.abs(rows - columns).max(initial=1) - 1).bit_length(),
                np.arange(shape[0]),
            )
            first, end = diagonal - reach, diagonal + reach + 1
        else:
            first, last = np.full(shape[0], shape[1]), np.zeros(shape[0], int)
            np.minimum.at(first, rows, columns)
            np.maximum.at(last, rows, columns)
            first, end = first - first % _SPAN_GRAIN, last - last % _SPAN_GRAIN + _SPAN_GRAIN
        first, end = np.maximum(first, 0), np.minimum(end, shape[1])
        ends = np.cumsum(end - first)
        entries = np.bincount((ends - end)[rows] + columns, values, ends[-1]).astype(float)
        return cls(tuple(zip(first.tolist(), end.tolist(), strict=True)), entries)
