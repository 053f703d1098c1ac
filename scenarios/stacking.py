"""Many named numbers or curves as one array, for the state that is saved after every interval.

Written one by one, they take longer to store than a plant step takes to play.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

Groups = Mapping[str, Mapping[str, Any]]  # of numbers alone, or of curves of one length


def stacked(groups: Groups) -> list[Any]:
    """The names, which entries are not zero, and those entries."""
    names = {group: list(own) for group, own in groups.items()}
    values = np.array([value for own in groups.values() for value in own.values()], dtype=float)
    used = values.view(np.int64) != 0  # unlike a comparison of floats, this keeps −0
    used = used.any(axis=1) if values.ndim > 1 else used
    return [names, used, values[used]]


def unstacked(stored: list[Any] | Groups) -> dict[str, dict[str, Any]]:
    """Runs of earlier releases hold the groups as they are."""
    if isinstance(stored, Mapping):
        return {group: dict(own) for group, own in stored.items()}
    names, used, entries = stored[0], np.asarray(stored[1], dtype=bool), np.asarray(stored[2], dtype=float)
    values = np.zeros((len(used), *entries.shape[1:]))
    values[used] = entries
    each = iter(values if values.ndim > 1 else values.tolist())
    return {group: {name: next(each) for name in own} for group, own in names.items()}
