"""The range of every node, and from those, which variables and constraints a horizon really has."""

import numpy as np

from equiwatt.controllers.optim.graph import Graph, Indices, Terms
from equiwatt.controllers.optim.template import Node
from equiwatt.scenarios.errors import PlanningError
from equiwatt.scenarios.messages import Array

_NO_RANGE = 1e-9  # a variable with less room than this share of its size is a constant
_BALANCE_ROOM = 0.05  # of its size, to either side
_ROLES = np.array([[Node.POSITIVE_PART], [Node.CAPPED], [Node.BALANCE]])


class Presolved:
    """A node is `free`, and so a variable of the solver; or constant; or stands for the sum
    that defines it."""

    def __init__(self, graph: Graph, limits: tuple[Array, Array]) -> None:
        """`limits` are those of the plain variables, by node."""
        self._graph = graph
        self.low, self.high = limits[0].copy(), limits[1].copy()
        plain = graph.layout.plain
        sizes = self._sizes(plain)
        room = self.high - self.low
        if len(crossed := np.flatnonzero(plain & ~(room >= -_NO_RANGE * sizes))):
            raise PlanningError(f"the limits of {graph.label(crossed[0])} leave it no value")
        self.free = plain & (room > _NO_RANGE * sizes)
        self.high = np.where(plain & ~self.free, self.low, self.high)
        # How many of the solver's variables a node depends on. A constant has none.
        self.reach = self.free.astype(float)
        self.reach[graph.layout.costs] = 1.0

        squared = np.zeros(graph.size, bool)
        squared[graph.squares.columns] = True
        self._stages: list[tuple[Indices, Terms]] = []
        for nodes, undecided in graph.layout.stages:
            self._stages.append((nodes, self._bound(nodes)))
            self._decide(undecided, squared)

        # A constraint's guard is its block's number one unless it serves a variable that may have been
        # dropped.
        rows = graph.layout.constraints
        rows = rows[graph.layout.unguarded | self.free[graph.guard[rows]]]
        self._bound(rows)
        equal = graph.kind[rows] == Node.ZERO.value
        self.zeros, self.negatives = rows[equal], rows[~equal & (self.high[rows] > 0)]
        self.scale = self._scales(plain)
        constant = self.reach == 0
        self._constants = np.where(constant, self.low, 0.0)
        self._stands_for_sum = ~(self.free | constant)

    def expand(self, nodes: Indices) -> tuple[Terms, Array]:
        """These nodes as sums of free ones, with a row for each, and their constants."""
        count = len(nodes)
        rows, weights = np.arange(count), np.ones(count)
        found = [(rows, nodes, weights)]
        while len(sums := self._stands_for_sum[nodes].nonzero()[0]):
            places, nodes, factors = self._graph.sums.take(nodes[sums])
            sums = sums[places]
            rows, weights = rows[sums], weights[sums] * factors
            found.append((rows, nodes, weights))
        rows, nodes, weights = map(np.concatenate, zip(*found, strict=True))
        free = self.free[nodes].nonzero()[0]
        constants = np.bincount(rows, weights * self._constants[nodes], count).astype(float)
        return Terms(rows[free], nodes[free], weights[free]), constants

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
        values = self._constants.copy()
        values[self.free] = free_values
        for nodes, (places, others, weights) in self._stages:
            sums = np.bincount(places, weights * values[others], len(nodes))
            values[nodes] = np.where(self._stands_for_sum[nodes], sums, values[nodes])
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
        part, capped, balance = kind == _ROLES
        # A square of several variables gets one of its own, which keeps the Hessian diagonal.
        alias = squared[nodes] & (self.reach[nodes] > 1) & (high - low > _NO_RANGE * size)
        free = (part & may_rise & may_fall) | (capped & may_rise) | balance | alias
        zero = (part | capped) & ~may_rise
        self.low[nodes[zero | capped | (part & free)]] = 0.0
        self.high[nodes[zero]] = 0.0
        if balance.any():
            room = _BALANCE_ROOM * self._sizes(self._graph.kind == Node.BALANCE.value)[nodes[balance]]
            room[room == 0] = 1.0
            self.low[nodes[balance]] -= room
            self.high[nodes[balance]] += room
        self.free[nodes] = free
        self.reach[nodes[free]] = 1.0
        self.reach[nodes[zero | (squared[nodes] & ~free & (self.reach[nodes] > 1))]] = 0.0

    def _sizes(self, counted: np.ndarray) -> Array:
        """By node: the largest finite limit among the `counted` nodes of its component."""
        graph = self._graph
        sizes, nodes = np.zeros(graph.size), counted.nonzero()[0]
        sizes[nodes] = np.maximum(_finite_size(self.low[nodes]), _finite_size(self.high[nodes]))
        return np.maximum.reduceat(sizes, graph.component_starts)[graph.component_of] if graph.size else sizes

    def _scales(self, plain: np.ndarray) -> Array:
        graph = self._graph
        scales = self._sizes(plain | self.free)
        if (
            unknown := self.free & (scales == 0)
        ).any():  # without limits, it is taken to be like its block's others
            scales[unknown] = np.maximum.reduceat(scales, graph.starts)[graph.part_of[unknown]]
        return np.where(graph.layout.integer, 1.0, scales)


def _finite_size(limits: Array) -> Array:
    sizes = np.abs(limits)
    sizes[sizes == np.inf] = 0.0
    return sizes
