"""Which pipes lose more than their rating, from the supply temperatures that arrive at the substations.

The metered flows and source temperature are replayed through the rated network, and what the thermometers
read beyond that is explained by least squares. Each thermometer may be off by a constant within its
accuracy, and each pipe by a few percent. A lossy pipe differs from both: it cools everything behind it,
and the more so the slower the water flows.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from equiwatt.networks.heat.model import HeatModel
from equiwatt.scenarios.messages import Array
from equiwatt.studies.validation.meters import Accuracy
from equiwatt.studies.validation.replay import Drive, Replayed, replay

EXCESS = 0.2  # a pipe is named if it loses this share more than its rating, and surely more
FALSE_ALARM = 0.01  # chance of naming any pipe of a healthy network
_SCATTER = 0.05  # standard deviation of healthy pipes around their rating
_FREE = 30.0  # the same for a pipe that is suspected
_BLOCK_S, _FEWEST_BLOCKS = 3600, 3  # readings are compared as means, whose errors are about independent
_LEAST_NOISE_K = 0.01
_RIVAL_CHI2 = 6.0  # another pipe that explains the readings within this much cannot be ruled out


@dataclass(frozen=True)
class NetworkFit:
    """Factors are true over rated loss, by pipe, and bands are half a 95 % interval."""

    factors: Array  # NaN where the meters cannot tell
    bands: Array
    lossy: dict[int, list[int]]  # pipe → others that would explain the readings about as well
    rated_kw: Array  # steps × pipes: the loss at a factor of 1
    total_factor: float
    total_band: float
    replayed: Replayed  # with the lossy pipes at their factors


@dataclass(frozen=True)
class _Evidence:
    """Normal equations. Unknowns: each pipe's factor less 1, then each thermometer's offset."""

    matrix: Array
    vector: Array
    offset_k: float
    pipes: int

    def posterior(self, free: set[int], common: bool = False) -> tuple[Array, Array]:
        """Mean and covariance of the pipes' unknowns. With `common`, all may be off by the same share."""
        spread = np.full(len(self.vector), self.offset_k)
        spread[: self.pipes] = _SCATTER
        spread[list(free)] = _FREE
        prior = np.diag(spread**-2.0)
        if common:
            weights = spread[: self.pipes] ** -2.0
            prior[: self.pipes, : self.pipes] -= np.outer(weights, weights) / (weights.sum() + _FREE**-2)
        covariance = np.linalg.inv(self.matrix + prior)
        return (covariance @ self.vector)[: self.pipes], covariance[: self.pipes, : self.pipes]

    def alone(self, free: set[int]) -> tuple[Array, Array]:
        """Each pipe's excess and its standard error, with nothing assumed of that pipe itself."""
        mean, covariance = self.posterior(free)
        assumed = np.where(np.isin(np.arange(self.pipes), list(free)), 0, _SCATTER**-2)
        precision = np.maximum(1 / covariance.diagonal() - assumed, _FREE**-2)
        return mean / covariance.diagonal() / precision, precision**-0.5


def fit_network(
    model: HeatModel, drive: Drive, metered_c: Array, accuracy: Accuracy, period_steps: int = 1
) -> NetworkFit | None:
    """`metered_c` is steps × junctions, NaN without a reading. None if there are too few readings."""
    size = period_steps * math.ceil(_BLOCK_S / (period_steps * drive.step_s))
    blocks = [slice(first, first + size) for first in range(0, len(metered_c) - size + 1, size)]
    # The pipes' first content is a guess, so a junction counts once that has passed.
    delay_s = drive.supply(model, slice(None)).delay_s()[:, 0]
    elapsed_s = drive.step_s * np.arange(len(metered_c))[:, None]
    passing_kg_s = np.zeros_like(metered_c)
    for ends in (model.pipework.start, model.pipework.end):
        np.add.at(passing_kg_s.T, ends, np.abs(drive.flow_kg_s[:, 0]).T)
    usable = (elapsed_s >= 2 * delay_s) & (passing_kg_s > 0) & (drive.station_kg_s >= 0)
    metered_c = np.where(usable, metered_c, np.nan)
    counts = np.sum([np.isfinite(metered_c[block]).mean(axis=0) > 0.5 for block in blocks], axis=0)
    sensors = np.flatnonzero(counts >= _FEWEST_BLOCKS)
    if not len(sensors):
        return None

    factors = np.ones(len(model.pipe_names))
    threshold = float(ndtri(1 - FALSE_ALARM / len(factors)))
    for _ in range(6):
        trial, tried = model.with_loss_factors(factors), factors
        replayed = replay(trial, drive)
        residuals_k = (metered_c - replayed.t_supply_c)[:, sensors]
        evidence = _weigh(trial, factors, drive, blocks, sensors, residuals_k, accuracy)
        suspects = _select(evidence, threshold)
        excess, error = evidence.alone(suspects)
        factors = np.where(np.isin(np.arange(len(factors)), list(suspects)), np.maximum(1 + excess, 0.05), 1)
        if np.abs(factors - tried).max() < 0.02:
            break

    bands = np.hypot(1.96 * error, accuracy.flow * (1 + excess))
    rated_kw = replayed.loss_kw / tried
    shares = rated_kw.sum(axis=0) / max(rated_kw.sum(), 1e-30)
    mean, covariance = evidence.posterior(suspects, common=True)
    return NetworkFit(
        factors=np.where(bands < np.maximum(1, factors - 1), 1 + excess, np.nan),
        bands=bands,
        lossy={pipe: _rivals(evidence, suspects, pipe) for pipe in sorted(suspects) if excess[pipe] > EXCESS},
        rated_kw=rated_kw,
        total_factor=1 + float(shares @ mean),
        total_band=math.hypot(1.96 * math.sqrt(shares @ covariance @ shares), accuracy.flow),
        replayed=replayed,
    )


def _weigh(
    trial: HeatModel,
    factors: Array,
    drive: Drive,
    blocks: list[slice],
    sensors: np.ndarray,
    residuals_k: Array,
    accuracy: Accuracy,
) -> _Evidence:
    known = np.isfinite(residuals_k)
    shares = np.array([known[block].mean(axis=0) for block in blocks])
    means_k = np.array([np.nan_to_num(residuals_k[block]).mean(axis=0) for block in blocks])
    means_k = means_k / np.where(shares > 0.5, shares, np.nan)
    noise_k = np.array([_noise_k(column[np.isfinite(column)]) for column in means_k.T])
    noise_k = np.maximum(noise_k, np.median(noise_k))  # from few blocks, one can come out too low by chance

    pipes, size = len(factors), len(factors) + len(sensors) + 1
    matrix, vector = np.zeros((size, size)), np.zeros(size)
    for block, mean_k in zip(blocks, means_k, strict=True):
        rows = np.flatnonzero(np.isfinite(mean_k))
        side = drive.supply(trial, block)
        fed_k = drive.t_out_c[block].mean(axis=0)[:, None] - drive.t_ground_c[block].mean()
        slopes_k = side.loss_sensitivity_k(side.above_ground_k(fed_k))[sensors[rows]] / factors
        # The source's thermometer drives the replay, so its offset and its noise reach every other one.
        reach = side.arriving_share()[sensors[rows], 0]
        design = np.column_stack([slopes_k, np.eye(len(sensors))[rows], reach])
        weights = noise_k[rows] ** -2
        shared = weights * reach / math.sqrt(noise_k.min() ** -2 + weights @ reach**2)
        weighted = weights[:, None] * design - np.outer(shared, shared @ design)
        matrix += weighted.T @ design
        vector += weighted.T @ (mean_k[rows] + slopes_k @ (factors - 1))
    return _Evidence(matrix, vector, max(accuracy.thermometer_k / math.sqrt(3), 1e-4), pipes)


def _noise_k(means_k: Array) -> float:
    """From successive differences, which an offset does not touch."""
    return max(math.sqrt(np.mean(np.diff(means_k) ** 2) / 2), _LEAST_NOISE_K)


def _select(evidence: _Evidence, threshold: float) -> set[int]:
    """Free the most striking pipe until none is left, and then drop those that the others explain.

    A pipe that loses less than its rating is freed too, or its neighbours would be blamed.
    """

    def scores(suspects: set[int]) -> Array:
        excess, error = evidence.alone(suspects)
        return np.asarray(np.abs(excess) / np.hypot(error, _SCATTER / 2))

    suspects: set[int] = set()
    while len(suspects) < evidence.pipes:
        striking = scores(suspects) > threshold
        striking[list(suspects)] = False
        if not striking.any():
            break
        suspects.add(int(np.where(striking, _merit(*evidence.alone(suspects)), -np.inf).argmax()))
    while suspects:
        current = scores(suspects)
        weakest = min(sorted(suspects), key=lambda pipe: current[pipe])
        if current[weakest] > threshold:
            break
        suspects.remove(weakest)
    return suspects


def _merit(excess: Array, error: Array) -> Array:
    """The fall of χ² if a pipe is freed. Of two that explain as much, the smaller fault is the likelier."""
    return excess**2 / (error**2 + _SCATTER**2) - 2 * np.log1p(np.abs(excess))


def _rivals(evidence: _Evidence, suspects: set[int], pipe: int) -> list[int]:
    excess, error = evidence.alone(suspects - {pipe})
    chi2 = np.where(excess > 0, _merit(excess, error), -np.inf)
    return [int(other) for other in np.flatnonzero(chi2 > chi2[pipe] - _RIVAL_CHI2) if other not in suspects]
