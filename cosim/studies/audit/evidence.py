"""Least squares on what the meters read beyond the model, with all that may be off in a healthy network.

A *check* is a reading that the replay predicts, such as the grid's power or a voltage. Its *residual* is
reading less prediction, as checks × periods, in units of the noise that its accuracy allows. An *effect* is
what one unit of some cause adds to the residuals. *Tolerances* are the effects of one standard deviation of
each constant error that is no fault, such as a meter's within its class.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Generic, Self, TypeVar

import numpy as np
from scipy.linalg import cholesky, solve_triangular

from equiwatt.scenarios.messages import Array

_STATED_WEIGHT = 2  # the stated noise counts as much as this many periods
_LEAST_NOISE = 0.1  # of the stated one: no model is trusted beyond that
_FEWEST_PERIODS = 12  # to see how errors hang together, between checks or in time
_MAD_TO_SIGMA = 1.4826
_NEGLIGIBLE_CHI2 = 0.01  # of a tolerance, such as that of one small meter among a thousand


@dataclass(frozen=True)
class Products:
    """Effects that are each a pattern over the checks times a course in time. They take little memory."""

    patterns: Array  # checks × effects
    courses: Array  # effects × periods

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        return cls(np.hstack([part.patterns for part in parts]), np.vstack([part.courses for part in parts]))

    def __getitem__(self, chosen: Sequence[int] | slice) -> Self:
        return type(self)(self.patterns[:, chosen], self.courses[chosen])

    def mixed(self, matrix: Array) -> Self:
        return type(self)(matrix @ self.patterns, self.courses)

    def inner(self, other: Self) -> Array:
        return np.asarray((self.patterns.T @ other.patterns) * (self.courses @ other.courses.T))

    def squares(self) -> Array:
        return np.asarray((self.patterns**2).sum(axis=0) * (self.courses**2).sum(axis=1))

    def along(self, residual: Array) -> Array:
        return np.asarray((self.patterns * (residual @ self.courses.T)).sum(axis=0))

    def total(self, sizes: Array) -> Array:
        return (self.patterns * sizes) @ self.courses


@dataclass(frozen=True)
class Fields:
    """Effects of any form."""

    values: Array  # checks × periods × effects

    def __getitem__(self, chosen: Sequence[int] | slice) -> Self:
        return type(self)(self.values[..., chosen])

    def mixed(self, matrix: Array) -> Self:
        return type(self)(np.tensordot(matrix, self.values, 1))

    def inner(self, other: Self) -> Array:
        return np.tensordot(self.values, other.values, ([0, 1], [0, 1]))

    def squares(self) -> Array:
        return np.asarray(np.einsum("kte,kte->e", self.values, self.values))

    def along(self, residual: Array) -> Array:
        return np.tensordot(residual, self.values, 2)

    def total(self, sizes: Array) -> Array:
        return self.values @ sizes


Effects = TypeVar("Effects", Products, Fields)


def completed(residual: Array) -> Array:
    """A missing residual takes its check's mean, which says nothing about any course in time."""
    known = np.isfinite(residual)
    means = np.where(known, residual, 0).sum(axis=1) / np.maximum(known.sum(axis=1), 1)
    return np.where(known, residual, means[:, None])


def scatter(residual: Array, predicted: Array) -> Array:
    """What is left of the residuals without an offset and a factor for each check."""
    left, course = (
        values - values.mean(axis=1, keepdims=True) for values in map(completed, (residual, predicted))
    )
    if left.shape[1] >= _FEWEST_PERIODS:
        squares = np.maximum((course**2).sum(axis=1), 1e-12 * left.shape[1])
        left = left - course * ((left * course).sum(axis=1) / squares)[:, None]
    return np.where(np.isfinite(residual), left, 0.0)


def whitener(residual: Array, predicted: Array, cautious: bool) -> Array:
    """The matrix that makes the checks' noise independent and of size 1, as the residuals show that noise.

    If `cautious`, errors that persist from period to period count as fewer periods.
    """
    left, (checks, periods) = scatter(residual, predicted), residual.shape
    known = np.isfinite(residual).sum(axis=1)
    variance = ((left**2).sum(axis=1) + _STATED_WEIGHT) / (np.maximum(known - 2, 0) + _STATED_WEIGHT)
    weights = np.sqrt(known / periods / np.maximum(variance, _LEAST_NOISE**2))
    if periods < _FEWEST_PERIODS:
        return np.diag(weights)
    left = left * (weights * periods / np.maximum(known, 1))[:, None]
    together = left @ left.T / periods
    together[np.diag_indices(checks)] = 1.0
    sizes, directions = np.linalg.eigh(together)
    # Only directions beyond what chance gives (the Marchenko-Pastur edge) are shared noise.
    own, edge = checks, (1 + np.sqrt(checks / periods)) ** 2
    while own > max(1, checks - periods // 4) and sizes[own - 1] > edge * sizes[:own].mean():
        own -= 1
    sizes[:own] = max(sizes[:own].mean(), _LEAST_NOISE**2)
    apart = (directions / np.sqrt(np.maximum(sizes, _LEAST_NOISE**2))) @ directions.T
    if cautious:
        left = apart @ left
        lasting = (left[:, 1:] * left[:, :-1]).sum(axis=1) / np.maximum((left**2).sum(axis=1), periods / 2)
        lasting = np.clip(lasting - periods**-0.5, 0, 0.95)
        apart = apart * np.sqrt((1 - lasting) / (1 + lasting))[:, None]
    return np.asarray(apart * weights)


def offset_spread(offsets: Array) -> float:
    """How far sensors of one kind are off, in units of what is stated, as most of them show it."""
    if len(offsets) < 4:
        return 1.0
    seen = _MAD_TO_SIGMA * np.median(np.abs(offsets - np.median(offsets)))
    return float(np.sqrt((1 + len(offsets) * seen**2) / (1 + len(offsets))))


class Scales(Generic[Effects]):
    """Inner products of effects and residuals, less what the tolerances can explain of them."""

    def __init__(self, tolerances: Effects, whitening: Array) -> None:
        self._whitening = whitening
        white = tolerances.mixed(whitening)
        self._tolerances: Effects = white[np.flatnonzero(white.squares() > _NEGLIGIBLE_CHI2).tolist()]
        normal = self._tolerances.inner(self._tolerances)
        normal[np.diag_indices(len(normal))] += 1 + 1e-12 * normal.diagonal()
        self._root = cholesky(normal, lower=True, overwrite_a=True, check_finite=False)

    def of_effects(self, effects: Effects) -> tuple[Effects, Array]:
        """Whitened, and the part of each that the tolerances share."""
        white = effects.mixed(self._whitening)
        return white, self._shared(self._tolerances.inner(white))

    def of_residual(self, residual: Array) -> tuple[Array, Array]:
        white = self._whitening @ residual
        return white, self._shared(self._tolerances.along(white))

    def _shared(self, products: Array) -> Array:
        return np.asarray(solve_triangular(self._root, products, lower=True, check_finite=False))
