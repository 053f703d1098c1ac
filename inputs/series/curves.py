"""Series kept as a shared shape and a few factors, so that hundreds of devices need little memory."""

import hashlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from equiwatt.scenarios.messages import Array

_KNOT_S = 7_200
_KNOTS_PER_DAY = 86_400 // _KNOT_S


class Variation:
    """A log-normal factor with mean 1. It depends on seed, key and instant, not on the span of the run."""

    def __init__(self, deviation: float, seed: int, key: str, edges_s: np.ndarray) -> None:
        first, last = int(edges_s[0]) // _KNOT_S, int(edges_s[-1]) // _KNOT_S + 1
        count = last - first + _KNOTS_PER_DAY
        digest = hashlib.sha256(f"{seed} {key}".encode()).digest()
        # Philox can start at any counter, and gives four numbers for each: two normal ones by Box-Muller.
        source = np.random.Philox(key=int.from_bytes(digest[:16]), counter=first + 2**40)
        uniform = ((source.random_raw(4 * count) >> 11) + 0.5).reshape(count, 4).T / 2**53
        quick, slow = np.sqrt(-2 * np.log(uniform[:2])) * np.cos(2 * np.pi * uniform[2:])
        knots = last - first + 1
        daily = sum(slow[lag : lag + knots] for lag in range(_KNOTS_PER_DAY)) / np.sqrt(_KNOTS_PER_DAY)
        variance = np.log1p(deviation**2)
        self._knots = np.exp(np.sqrt(variance / 2) * (quick[:knots] + daily) - variance / 2)
        self._step_s = int(edges_s[1] - edges_s[0])
        self._offset_s = int(edges_s[0]) - first * _KNOT_S + self._step_s // 2

    def part(self, low: int, high: int) -> Array:
        knot, within_s = np.divmod(self._offset_s + self._step_s * np.arange(low, high), _KNOT_S)
        return self._knots[knot] + (self._knots[knot + 1] - self._knots[knot]) * (within_s / _KNOT_S)


class Stairs:
    """An array whose values each hold for some steps, as a meter's do, stored once each."""

    def __init__(self, values: Array, stride: int) -> None:
        self._values, self._stride, self._count = values[::stride].copy(), stride, len(values)

    def __len__(self) -> int:
        return self._count

    def __getitem__(self, steps: slice) -> Array:
        return self._values[np.arange(*steps.indices(self._count)) // self._stride]


def compact(values: Array) -> Array | Stairs:
    differs = (values[1:] != values[:-1]) & ~(np.isnan(values[1:]) & np.isnan(values[:-1]))
    changes = np.flatnonzero(differs) + 1
    stride = int(np.gcd.reduce(changes[:100])) or len(values)  # a guess, which spares the slow gcd of all
    if np.count_nonzero(differs[stride - 1 :: stride]) < len(changes):
        stride = int(np.gcd.reduce(changes))
    return Stairs(values, stride) if stride > 1 else values


@dataclass(frozen=True)
class Curve:
    """One value for each plant step."""

    shape: Array | Stairs
    scale: float = 1.0
    variation: Variation | None = None
    offset: float = 0.0

    def part(self, low: int, high: int) -> Array:
        values = self.shape[low:high] * self.scale
        if self.variation is not None:
            values *= self.variation.part(*slice(low, high).indices(len(self.shape))[:2])
        return values + self.offset if self.offset else values

    def whole(self) -> Array:
        return self.part(0, len(self.shape))


class Curves(Mapping[str, Array]):
    """Curves by name. Each becomes an array the first time that it is asked for in full."""

    def __init__(self, curves: dict[str, Curve]) -> None:
        self._curves = curves
        self._arrays: dict[str, Array] = {}

    def __getitem__(self, key: str) -> Array:
        if key not in self._arrays:
            self._arrays[key] = self._curves[key].whole()
            self._arrays[key].flags.writeable = False
        return self._arrays[key]

    def __contains__(self, key: object) -> bool:
        return key in self._curves

    def __iter__(self) -> Iterator[str]:
        return iter(self._curves)

    def __len__(self) -> int:
        return len(self._curves)

    def part(self, key: str, low: int, high: int) -> Array:
        return self._curves[key].part(low, high)
