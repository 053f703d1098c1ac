"""Dividing what a feeder can carry among the devices, as a range for each.

The ranges are such that any powers within them keep the limits, to first order. So parties that each keep to
their own need not know of each other. Arrays are devices × steps.
"""

from dataclasses import dataclass

import numpy as np

from equiwatt.controllers.networks.expectation import Reach
from equiwatt.controllers.networks.feeder_view import FeederView
from equiwatt.scenarios.messages import Array

_SETTLED = 0.05  # margins of strain that are not worth another step
_WEAK = 0.03  # a device with less than this share of the strongest effect on a limit is not bound by it
_ROUNDS_PER_LIMIT = 4
_MOST_ROUNDS = 400
_BISECTIONS = 30


@dataclass(frozen=True)
class Shares:
    low_kw: Array
    high_kw: Array
    tight: set[int]  # the limits that were exceeded or within one margin, as rows of `FeederView.strains`


def share_feeder(view: FeederView, p_kw: Array, reach: Reach, willing: Reach, watched: set[int]) -> Shares:
    """Ranges about `p_kw` that keep the `watched` limits, and any other that `p_kw` exceeds.

    No device is pushed further from `p_kw` than it is `willing` to go, which is a part of its `reach`.
    """
    p_kw = np.clip(p_kw, reach.low_kw[-1], reach.high_kw[-1])
    rounds: dict[int, int] = {}
    point, floors = view.solve(p_kw), None
    # Relieving the worst limit relieves its neighbours too, so few of them ever need a gradient.
    for _ in range(_MOST_ROUNDS):
        strains = view.strains(point.flow)
        worst = (strains if floors is None else np.where(strains > floors, strains, -np.inf)).max(axis=1)
        worst[[row for row, count in rounds.items() if count >= _ROUNDS_PER_LIMIT]] = -np.inf
        row = int(worst.argmax())
        if worst[row] <= _SETTLED:
            break
        relieved_kw = _relieve(p_kw, willing, *view.linearise(point, row, p_kw))
        if np.allclose(relieved_kw, p_kw, rtol=1e-6, atol=1e-9):
            rounds[row] = _ROUNDS_PER_LIMIT
            floors = _floors(view, willing) if floors is None else floors
        else:
            rounds[row] = rounds.get(row, 0) + 1
            p_kw, point = relieved_kw, view.solve(relieved_kw)

    low_kw, high_kw, tight = reach.low_kw[-1], reach.high_kw[-1], set(rounds)
    for row in [*rounds, *sorted(watched - tight)]:
        strain, slopes = view.linearise(point, row, p_kw)
        if strain.max() > -1:
            tight.add(row)
        room_kw = np.where(slopes > 0, high_kw - p_kw, p_kw - low_kw)
        effect = _effect(slopes, reach.high_kw[-1] - reach.low_kw[-1])
        # Each may add the same strain for each kW of its room, so those with little effect keep all of it.
        granted_kw = room_kw * _fill(effect * room_kw, 1 / np.where(effect > 0, effect, np.inf), -strain)
        granted_kw = np.where(effect > 0, granted_kw, room_kw)
        high_kw = np.where(slopes > 0, p_kw + granted_kw, high_kw)
        low_kw = np.where(slopes > 0, low_kw, p_kw - granted_kw)
    return Shares(low_kw, high_kw, tight)


def _floors(view: FeederView, reach: Reach) -> Array:
    """Where a limit is strained whatever the devices do, the strain below which trying gains little."""
    lowest, highest = (view.strains(view.solve(ends[-1]).flow) for ends in (reach.low_kw, reach.high_kw))
    best = np.minimum(lowest, highest)
    # A limit that can still be kept is worth a try from half way there.
    return np.select([best > 1, best > 0], [best + 1, (best + 1) / 2], 0.0)


def _relieve(p_kw: Array, reach: Reach, strain: Array, slopes: Array) -> Array:
    """Move the devices, tier by tier, until the strain is gone. Those with the most effect move furthest."""
    effect = _effect(slopes, reach.high_kw[-1] - reach.low_kw[-1])
    for low_kw, high_kw in zip(reach.low_kw, reach.high_kw, strict=True):
        if (strain <= 0).all():
            break
        room_kw = np.maximum(np.where(slopes > 0, p_kw - low_kw, high_kw - p_kw), 0) * (effect > 0)
        moved_kw = room_kw * _fill(effect * room_kw, effect, strain)
        p_kw = p_kw - np.sign(slopes) * moved_kw
        strain = strain - (effect * moved_kw).sum(axis=0)
    return p_kw


def _effect(slopes: Array, span_kw: Array) -> Array:
    """The size of each slope, or 0 for a device that has no choice or hardly matters."""
    size = np.abs(slopes)
    return np.where((span_kw > 0) & (size > _WEAK * size.max(axis=0)), size, 0.0)


def _fill(amounts: Array, rates: Array, total: Array) -> Array:
    """Shares min(1, λ·rates) of `amounts` that add up to `total` in each step, or as near as they can."""
    low = np.zeros(len(total))
    high = 1 / np.where(rates > 0, rates, np.inf).min(axis=0)
    involved = amounts.any(axis=1)  # on a large feeder, few devices are
    some_amounts, their_rates = amounts[involved], rates[involved]
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        short = (some_amounts * np.minimum(middle * their_rates, 1)).sum(axis=0) < total
        low, high = np.where(short, middle, low), np.where(short, high, middle)
    shares = np.where(total > 0, np.minimum(high * rates, 1), 0.0)
    return np.where(total >= amounts.sum(axis=0), 1.0, shares)
