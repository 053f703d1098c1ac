"""The settled temperatures of the supply or the return at given flows, for many cases at once."""

from functools import cached_property

import numpy as np

from equiwatt.networks.heat.mixing import Factors, factorised
from equiwatt.networks.heat.model import HeatModel
from equiwatt.networks.heat.pipework import SUPPLY, sum_at
from equiwatt.networks.heat.water import CP_KJ_PER_KGK
from equiwatt.scenarios.messages import Array


class Side:
    """The supply or the return at given flows: pipes cool the water, and junctions mix it.

    `flow_kg_s` is pipes × cases; `fed_kg_s` is junctions × cases and enters this side from the stations.
    """

    def __init__(self, model: HeatModel, side: int, flow_kg_s: Array, fed_kg_s: Array) -> None:
        work, (count, cases) = model.pipework, fed_kg_s.shape
        forward = (flow_kg_s >= 0) == (side == SUPPLY)
        places = np.arange(count * cases).reshape(count, cases)
        start, end = places[work.start], places[work.end]
        self._inlet, self._outlet = np.where(forward, start, end), np.where(forward, end, start)
        self._flow_kg_s, self._fed_kg_s, self._shape = np.abs(flow_kg_s), fed_kg_s, (count, cases)
        self._thermal_kg = model.thermal_kg[side, :, None]
        rate_kw_per_k = CP_KJ_PER_KGK * np.maximum(self._flow_kg_s, 1e-30)
        self._kept = np.exp(-work.loss_kw_per_k[side, :, None] / rate_kw_per_k)
        self._entering_kg_s = self._at_outlets(self._flow_kg_s) + fed_kg_s
        self._around_k = model.around_k[side, :, None]

    def above_ground_k(self, fed_k: Array | float) -> Array:
        """Temperature of each junction above the ground's, if the stations feed water `fed_k` above it."""
        known = self._fed_kg_s * fed_k
        if self._around_k.any():
            known = known + self._at_outlets(self._flow_kg_s * (1 - self._kept) * self._around_k)
        return self._solve(self._cooling, known)

    def arriving_share(self) -> Array:
        """How much of a change in the temperature that is fed reaches each junction."""
        return self._solve(self._cooling, self._fed_kg_s)

    def loss_kw(self, above_ground_k: Array) -> Array:
        return CP_KJ_PER_KGK * self._flow_kg_s * (1 - self._kept) * self._inlet_excess_k(above_ground_k)

    def loss_sensitivity_k(self, above_ground_k: Array) -> Array:
        """Junctions × pipes, for one case: the change of temperature per relative change of a loss."""
        lost_k = self._kept * np.log(np.maximum(self._kept, 1e-300)) * self._inlet_excess_k(above_ground_k)
        changes = np.zeros((self._shape[0], len(self._outlet)))
        changes[self._outlet[:, 0], np.arange(len(self._outlet))] = (self._flow_kg_s * lost_k)[:, 0]
        return np.asarray(self._cooling.solve(changes))

    def delay_s(self) -> Array:
        """Mean travel time of heat from the stations. The wall slows it."""
        return self.carried(self._thermal_kg / np.where(self._flow_kg_s > 0, self._flow_kg_s, np.inf), 1.0)

    def carried(self, added: Array, passed: Array | float) -> Array:
        """By junction, a quantity that mixes as the water does and is 0 in what is fed. NaN without water.

        At a pipe's outlet it is `added` plus `passed` times that at its inlet.
        """
        mixed = self._solve(self._mixing(passed), self._at_outlets(self._flow_kg_s * added))
        return np.where(self._entering_kg_s > 0, mixed, np.nan)

    @cached_property
    def _cooling(self) -> Factors:
        return self._mixing(self._kept)

    def _inlet_excess_k(self, above_ground_k: Array) -> Array:
        return np.asarray(above_ground_k.ravel()[self._inlet] - self._around_k)

    def _at_outlets(self, by_pipe: Array) -> Array:
        return sum_at(self._outlet.ravel(), by_pipe.ravel(), self._fed_kg_s.size).reshape(self._shape)

    def _mixing(self, kept: Array | float) -> Factors:
        nodes = np.arange(self._fed_kg_s.size)
        diagonal = np.where(self._entering_kg_s > 0, self._entering_kg_s * (1 + 1e-12), 1)
        values = np.concatenate([diagonal, -self._flow_kg_s * kept], axis=None)
        rows, columns = (np.concatenate([nodes, ends], axis=None) for ends in (self._outlet, self._inlet))
        return factorised(values, rows, columns, len(nodes), "NATURAL")

    def _solve(self, mixing: Factors, known: Array) -> Array:
        return np.asarray(mixing.solve(known.ravel()).reshape(self._shape))
