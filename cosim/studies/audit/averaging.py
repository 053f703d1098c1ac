"""By how much means over a period understate a feeder's loss, which grows with the square of the power."""

import math

import numpy as np

from equiwatt.studies.audit.feeder_meters import FeederMeters

_SHORTEST_S = 60  # loads are taken to be steady for this long
_MOST_VALUES, _FEWEST_WINDOWS = 400_000, 8


def averaging_share(meters: FeederMeters) -> float:
    """Of the loss that was found.

    The readings are replayed at their usual step, and as means over two and four such steps. What each
    doubling hides is carried on downwards, in the same ratio but never growing, to steps of a minute.
    """
    periods = meters.periods
    parts = max(1, round(periods.step_s / meters.usual_step_s))  # most meters may be finer than the period
    step_s, size = periods.step_s / parts, math.lcm(4, parts)
    count = (len(periods.edges_s) - 1) * parts // size
    most = max(_MOST_VALUES // (size * len(meters.bus_names)), _FEWEST_WINDOWS)
    if not count:
        return 0.0
    windows = np.sort(np.random.default_rng(0).choice(count, min(count, most), replace=False))
    steps = (size * windows[:, None] + np.arange(size)).ravel()
    edges = np.union1d(steps, steps + 1)
    draw_kva = meters.finer_kva(periods.edges_s[0] + step_s * edges)[:, np.searchsorted(edges, steps)]
    if np.isnan(draw_kva).any():  # a gap is taken as the bus's mean, which only this estimate sees
        known = np.isfinite(draw_kva)
        means_kva = np.where(known, draw_kva, 0).sum(axis=1) / np.maximum(known.sum(axis=1), 1)
        whole = np.asarray(known.reshape(len(known), -1, size).all(axis=(0, 2)))
        draw_kva = (
            draw_kva[:, whole.repeat(size)]
            if whole.sum() >= len(whole) / 2
            else np.where(known, draw_kva, means_kva[:, None])
        )

    def loss_kw(together: int) -> np.ndarray:
        means_kva = draw_kva.reshape(len(draw_kva), -1, together).mean(axis=2)
        return np.asarray(
            meters.replay(means_kva).loss_kw.sum(axis=0).reshape(-1, size // together).mean(axis=1)
        )

    losses_kw = {together: loss_kw(together) for together in {1, 2, 4, parts}}
    solved = np.isfinite(sum(losses_kw.values()))
    one, two, four, found = (float(losses_kw[together][solved].sum()) for together in (1, 2, 4, parts))
    if found <= 0:
        return 0.0
    ratio = min((one - two) / (two - four), 1.0) if two > four and one > two else 0.0
    halvings = max(0, round(math.log2(step_s / _SHORTEST_S)))
    return max(one - found + (one - two) * sum(ratio ** (n + 1) for n in range(halvings)), 0.0) / found
