"""The range of every node, and from those, which variables and constraints a horizon really has."""

import numpy as np

from equiwatt.controllers.optim.graph import Graph, Indices, Terms
from equiwatt.controllers.optim.template import Node
from equiwatt.scenarios.errors import PlanningError
from equiwatt.scenarios.messages import Array

_NO_RANGE = 1e-9  # a variable with less room than this share of its size is a constant
_BALANCE_ROOM = 0.05  # of its size, to either side


class Presolved:
    """A node is `free`, and so a variable of the solver; or constant; or stands for the sum
    that defines it."""

    def __init__(self, graph: Graph, limits: tuple[Array, Array]) -> None:
        """`limits` are those of the plain variables, by node."""
        self._graph = graph
        self.low, self.high = limits[0].copy(), limits[1].copy()
        plain = graph.kind <= Node.INTEGER
        sizes = self._sizes(plain)
        room = self.high - self.low
        if len(crossed := np.flatnonzero(plain & ~(room >= -_NO_RANGE * sizes))):
            raise PlanningError(f"the limits of {graph.label(crossed[0])} leave it no value")
        self.free = plain & (room > _NO_RANGE * sizes)
        self.high = np.where(plain & ~self.free, self.low, self.high)
        # How many of the solver's variables a node depends on. A constant has none.
        self.reach = np.where(graph.kind == Node.COST, 1.0, self.free)

        squared = np.zeros(graph.size, bool)
        squared[graph.squares.columns] = True
        derived = np.flatnonzero(~plain & (graph.kind < Node.ZERO))
        levels = graph.level[derived]
        self._stages: list[tuple[Indices, Terms]] = []
        for level in np.flatnonzero(np.bincount(levels)):
            nodes = derived[levels == level]
            self._stages.append((nodes, self._bound(nodes)))
            self._decide(nodes[graph.kind[nodes] != Node.SUM], squared)

        # A constraint's guard is its block's number one unless it serves a variable that may have been
        # dropped.
        wanted = self.free[graph.guard] | (graph.guard == graph.starts[graph.part_of])
        rows = np.flatnonzero(wanted & ((graph.kind == Node.ZERO) | (graph.kind == Node.NOT_POSITIVE)))
        self._bound(rows)
        self.zeros = rows[graph.kind[rows] == Node.ZERO]
        self.negatives = rows[(graph.kind[rows] == Node.NOT_POSITIVE) & (self.high[rows] > 0)]
        self.scale = self._scales(plain)

    def expand(self, nodes: Indices) -> tuple[Terms, Array]:
        """These nodes as sums of free ones, with a row for each, and their constants."""
        constants, found = np.zeros(len(nodes)), []
        rows, weights = np.arange(len(nodes)), np.ones(len(nodes))
        while True:
            free, fixed = self.free[nodes], self.reach[nodes] == 0
            found.append((rows[free], nodes[free], weights[free]))
            constants += np.bincount(rows[fixed], weights[fixed] * self.low[nodes[fixed]], len(constants))
            if not len(sums := np.flatnonzero(~(free | fixed))):
                return Terms(*map(np.concatenate, zip(*found, strict=True))), constants
            places, nodes, factors = self._graph.sums.take(nodes[sums])
            rows, weights = rows[sums][places], weights[sums][places] * factors

    def tightened(self, parts: Indices) -> tuple[Array, Array]:
        """The variables' limits, narrowed by each inequality of these parts that has only
        one variable left."""
        graph = self._graph
        rows = self.negatives[
            np.isin(graph.part_of[self.negatives], parts) & (self.reach[self.negatives] == 1)
        ]
        (places, nodes, weights), constants = self.expand(rows)
        low, high, limits = self.low.copy(), self.high.copy(), -constants[places] / weights
        np.minimum.at(high, nodes[weights > 0], limits[weights > 0])
        np.maximum.at(low, nodes[weights < 0], limits[weights < 0])
        return low, high

    def values(self, free_values: Array) -> Array:
        """Of the variables and expressions, by node."""
        values = np.where(self.reach == 0, self.low, 0.0)
        values[self.free] = free_values
        for nodes, (places, others, weights) in self._stages:
            sums = np.bincount(places, weights * values[others], len(nodes))
            values[nodes] = np.where(self.free[nodes] | (self.reach[nodes] == 0), values[nodes], sums)
        return values

    def _bound(self, nodes: Indices) -> Terms:
        """Give these sums the ranges that follow from their terms."""
        places, others, weights = terms = Terms(*self._graph.sums.take(nodes))
        ends = weights * self.low[others], weights * self.high[others]
        self.low[nodes] = np.bincount(places, np.minimum(*ends), len(nodes))
        self.high[nodes] = np.bincount(places, np.maximum(*ends), len(nodes))
        self.reach[nodes] = np.bincount(places, self.reach[others], len(nodes))
        return terms

    def _decide(self, nodes: Indices, squared: np.ndarray) -> None:
        """Which of these derived nodes need a variable of their own."""
        if not len(nodes):
            return
        kind, low, high = self._graph.kind[nodes], self.low[nodes], self.high[nodes]
        size = np.maximum(_finite_size(low), _finite_size(high))
        may_rise, may_fall = high > _NO_RANGE * size, low < -_NO_RANGE * size
        part, capped, balance = kind == Node.POSITIVE_PART, kind == Node.CAPPED, kind == Node.BALANCE
        # A square of several variables gets one of its own, which keeps the Hessian diagonal.
        alias = squared[nodes] & (self.reach[nodes] > 1) & (high - low > _NO_RANGE * size)
        free = (part & may_rise & may_fall) | (capped & may_rise) | balance | alias
        zero = (part | capped) & ~may_rise
        self.low[nodes[zero | capped | (part & free)]] = 0.0
        self.high[nodes[zero]] = 0.0
        if balance.any():
            room = _BALANCE_ROOM * self._sizes(self._graph.kind == Node.BALANCE)[nodes[balance]]
            room[room == 0] = 1.0
            self.low[nodes[balance]] -= room
            self.high[nodes[balance]] += room
        self.free[nodes] = free
        self.reach[nodes[free]] = 1.0
        self.reach[nodes[zero | (squared[nodes] & ~free & (self.reach[nodes] > 1))]] = 0.0

    def _sizes(self, counted: np.ndarray) -> Array:
        """By node: the largest finite limit among the `counted` nodes of its component."""
        graph = self._graph
        sizes = np.where(counted, np.maximum(_finite_size(self.low), _finite_size(self.high)), 0.0)
        return np.maximum.reduceat(sizes, graph.component_starts)[graph.component_of] if graph.size else sizes

    def _scales(self, plain: np.ndarray) -> Array:
        graph = self._graph
        scales = self._sizes(plain | self.free)
        if (
            unknown := self.free & (scales == 0)
        ).any():  # without limits, it is taken to be like its block's others
            scales[unknown] = np.maximum.reduceat(scales, graph.starts)[graph.part_of[unknown]]
        return np.where(graph.kind == Node.INTEGER, 1.0, scales)


def _finite_size(limits: Array) -> Array:
    sizes = np.abs(limits)
    sizes[sizes == np.inf] = 0.0
    return sizes
