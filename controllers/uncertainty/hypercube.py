"""Latin hypercubes whose columns are the steps of a horizon, correlated in time.

The forecast error is an Ornstein-Uhlenbeck process that starts at zero, since the present is measured. Its
ranks order the strata of each step (Iman and Conover's method), so every step keeps one draw in each stratum.
"""

import numpy as np

from equiwatt.scenarios.messages import Array


def growth(edges_s: np.ndarray, correlation_s: float) -> Array:
    """The error's standard deviation in the middle of each step, as a share of that far ahead."""
    leads_s = (edges_s[:-1] + edges_s[1:]) / 2 - edges_s[0]
    return np.sqrt(-np.expm1(-2 * leads_s / correlation_s)) if correlation_s else np.ones(len(leads_s))


def error_paths(count: int, edges_s: np.ndarray, correlation_s: float, rng: np.random.Generator) -> Array:
    """Draws × steps of the error, with the standard deviation `growth`."""
    paths = rng.standard_normal((len(edges_s) - 1, count))
    if correlation_s:
        kept = np.exp(-np.diff((edges_s[:-1] + edges_s[1:]) / 2, prepend=edges_s[0]) / correlation_s)
        paths *= np.sqrt(1 - kept**2)[:, None]
        for step in range(1, len(paths)):
            paths[step] += kept[step] * paths[step - 1]
    return paths.T


def strata(count: int) -> Array:
    """The middles of `count` equally likely strata, as cumulative probabilities."""
    return (np.arange(count) + 0.5) / count


def stratify(paths: Array) -> Array:
    """Cumulative probabilities in the order of `paths`, with each stratum once in each column."""
    levels = np.empty_like(paths)
    np.put_along_axis(levels, np.argsort(paths, axis=0), strata(len(paths))[:, None], axis=0)
    return levels
