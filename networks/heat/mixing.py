"""The linear equations by which water mixes at junctions."""

from typing import TypeAlias

import numpy as np
from scipy.linalg.lapack import dgetrf, dgetrs
from scipy.sparse.linalg import SuperLU, splu

from equiwatt.networks.compressed import by_columns
from equiwatt.networks.heat.pipework import Indices, sum_at
from equiwatt.scenarios.messages import Array

_DENSE_NODES = 100  # up to here a dense factorisation is the quicker one


class _DenseLU:
    def __init__(self, matrix: Array) -> None:
        self._factors, self._pivots, _ = dgetrf(matrix, overwrite_a=True)

    def solve(self, known: Array, trans: str = "N") -> Array:
        """As `SuperLU.solve`."""
        return np.asarray(dgetrs(self._factors, self._pivots, known, int(trans != "N"))[0])


Factors: TypeAlias = _DenseLU | SuperLU


def factorised(
    values: Array, rows: Indices, columns: Indices, size: int, ordering: str = "COLAMD"
) -> Factors:
    """Entries in one place add up. `ordering` is SuperLU's."""
    if size <= _DENSE_NODES:
        return _DenseLU(sum_at(columns * size + rows, values, size**2).reshape(size, size).T)
    used = values.nonzero()[0]
    matrix = by_columns(values[used], rows[used], columns[used], (size, size))
    return splu(matrix, permc_spec=ordering, relax=1, panel_size=1)
