"""Chaotic sequences in (0, 1) that spread a swarm's first members."""

import numpy as np

from equiwatt.scenarios.messages import Array

_BITS = 53


def skew_shift(count: int, rng: np.random.Generator, chaos: float = 0.4) -> Array:
    """Liu et al., eq. 30: each side of 1 − chaos is stretched over the whole range."""
    values = np.empty(count)
    value = 0.0
    for index in range(count):
        value = value / (1 - chaos) if value <= 1 - chaos else (value - 1 + chaos) / chaos
        while not 0 < value < 1:  # the ends are fixed points, which rounding can hit
            value = rng.random()
        values[index] = value
    return values


def doubling(count: int, rng: np.random.Generator) -> Array:
    """J. Li et al., eq. 31: z → 2z mod 1.

    Each step shifts one bit out, so a float is zero after 53 steps. This orbit starts from a number with
    enough random bits for all of them.
    """
    bits = rng.integers(0, 2, count + _BITS - 1)
    return np.asarray(np.lib.stride_tricks.sliding_window_view(bits, _BITS) @ 0.5 ** np.arange(1, _BITS + 1))
