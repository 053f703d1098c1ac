"""When heat must be made, if it is used some time later.

Each matrix turns one series of steps into another.
"""

import numpy as np
from scipy import sparse

from equiwatt.controllers.optim.banded import Banded


def overlaps(edges_s: np.ndarray, moved_s: np.ndarray, other_s: np.ndarray) -> sparse.coo_array:
    """Entry (i, j) is the share of step i that overlaps step j of `other_s`, once it is `moved_s`."""
    cuts_s = np.unique(
        np.clip(np.append(moved_s, other_s), max(moved_s[0], other_s[0]), min(moved_s[-1], other_s[-1]))
    )
    rows, columns = (np.searchsorted(each, cuts_s[:-1], side="right") - 1 for each in (moved_s, other_s))
    shares = np.diff(cuts_s) / np.diff(edges_s)[rows]
    return sparse.coo_array((shares, (rows, columns)), (len(edges_s) - 1, len(other_s) - 1))


def advance(edges_s: np.ndarray, delay_s: float) -> sparse.csr_array:
    """From power used to power sent `delay_s` earlier. Past the horizon, use stays level."""
    return overlaps(edges_s, edges_s + delay_s, np.append(edges_s[:-1], np.inf)).tocsr()


def refill(edges_s: np.ndarray, delay_s: float) -> sparse.csr_array:
    """For heat used too soon to be sent ahead: it is made when the cooled water has come back."""
    return overlaps(edges_s, np.clip(edges_s - delay_s, edges_s[0], edges_s[0] + delay_s), edges_s).tocsr()


def dating(edges_s: np.ndarray, delay_s: float) -> sparse.csr_array:
    """From heat used to heat made. `NetworkTerms.heat_storing_kw` assumes this one."""
    return advance(edges_s, delay_s) + refill(edges_s, delay_s)


def banded(matrix: sparse.csr_array | np.ndarray) -> Banded:
    entries = sparse.coo_array(matrix)
    return Banded.of(entries.row, entries.col, entries.data, entries.shape)
