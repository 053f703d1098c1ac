"""The stored tables of a run as arrays, without holding the wide ones whole where a sum will do."""

from collections.abc import Callable, Sequence

import numpy as np

from equiwatt.results.results import Results
from equiwatt.scenarios.messages import Array


def stored(results: Results, table: str, columns: Sequence[str], steps: int | None = None) -> Array:
    """Steps × columns, or only the first `steps`. A column that the run does not have is NaN."""
    if table not in results.tables:
        return np.full((step_count(results), len(columns)), np.nan)[:steps]
    parts = []
    for batch in results.batches(table):
        parts.append(batch.reindex(columns=list(columns)).to_numpy(dtype=float))
        if steps is not None and sum(map(len, parts)) >= steps:
            break
    return np.concatenate(parts)[:steps]


def step_count(results: Results) -> int:
    return sum(len(batch) for batch in results.batches("heat_network", ["loss_kw"]))


def summed(
    results: Results,
    table: str,
    columns: Sequence[str],
    steps: np.ndarray,
    of: Callable[[Array], Array] = np.asarray,
) -> Array:
    """By column, the sum over the steps that the mask `steps` picks. NaN where there is no value at all."""
    sums, seen, done = np.zeros(len(columns)), np.zeros(len(columns), dtype=bool), 0
    for batch in results.batches(table) if table in results.tables else ():
        values = of(
            batch.reindex(columns=list(columns)).to_numpy(dtype=float)[steps[done : done + len(batch)]]
        )
        sums += np.nansum(values, axis=0)
        seen |= np.isfinite(values).any(axis=0)
        done += len(batch)
    return np.where(seen, sums, np.nan)
