"""A program as the solvers see it.

Each variable is divided by its own size and each row by its largest weight. A program therefore looks the
same to a solver whether it was written in kW or MW, in cents or in euros. A point is an array of these scaled
variables.
"""

from collections.abc import Iterable, Sequence
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy import sparse

from equiwatt.controllers.optim.graph import Graph, Indices, Rows
from equiwatt.controllers.optim.presolve import Presolved
from equiwatt.controllers.optim.program import Part, Player, Program
from equiwatt.controllers.optim.qp import Qp
from equiwatt.controllers.optim.recipe import Flow
from equiwatt.controllers.optim.template import FIRST_COST, Cost, Node
from equiwatt.scenarios.errors import PlanningError
from equiwatt.scenarios.messages import Array

EVERY_COST = tuple(Cost)
_BROKEN = 1e-6  # of the largest variable: a constraint on constants that is off by more cannot be kept


class Matrices:
    """The numerical pass over a finished program. A player's columns lie together."""

    def __init__(
        self, program: Program, graph: Graph | None = None, limits: tuple[Array, Array] | None = None
    ) -> None:
        self.program, self.graph = program, graph or Graph(program)
        graph = self.graph
        self.presolved = found = Presolved(graph, limits or (graph.low, graph.high))
        self.nodes = nodes = np.flatnonzero(found.free)
        self.size, self.scale = len(nodes), found.scale[nodes]
        self._column_of = found.free.cumsum() - 1
        # Ranges. Those that only follow from other constraints are not enforced.
        self.low, self.high = found.low[nodes] / self.scale, found.high[nodes] / self.scale
        self._implied = graph.kind[nodes] >= Node.BALANCE
        self.integer = graph.kind[nodes] == Node.INTEGER

        aliases = nodes[graph.kind[nodes] == Node.SQUARED]
        self._equal, self._below = self._rows(found.zeros, aliases), self._rows(found.negatives, aliases[:0])
        self._gather_costs()
        ends = np.append(graph.starts, graph.size)[
            np.cumsum([0, *(len(each.parts) for each in program.players)])
        ]
        self._spans = dict(zip(program.players, pairwise(ends), strict=True))

    def holding(self, point: Array) -> "Matrices":
        """The convex program that is left with the whole numbers as they are in `point`."""
        graph, held = self.graph, self.nodes[self.integer]
        low, high = graph.low.copy(), graph.high.copy()
        low[held] = high[held] = point[self.integer].round()
        return Matrices(self.program, graph, Presolved(graph, (low, high)).tightened(graph.part_of[held]))

    def point_of(self, values: "Values") -> Array:
        """From the values of the same program, with other variables held."""
        return np.asarray(values.by_node[self.nodes] / self.scale)

    def columns(self, *players: Player) -> Indices:
        return self._within(self.nodes, players)

    def names(self, columns: Indices) -> list[str]:
        return [self.graph.label(node) for node in self.nodes[columns]]

    @cached_property
    def scenario_of(self) -> Indices:
        """By column. A variable that belongs to none counts for the first."""
        return np.array([part.scenario or 0 for part in self.graph.parts], np.intp)[
            self.graph.part_of[self.nodes]
        ]

    def range(self, flow: Flow) -> tuple[Array, Array]:
        """Limits on a flow that follow from the ranges of its variables."""
        return self.graph.add_up(flow, self.presolved.low), self.graph.add_up(flow, self.presolved.high)

    def columns_of(self, flow: Flow) -> tuple[Indices, Indices]:
        """For a flow that is one variable: the steps in which it is free, and its columns there."""
        nodes = self.graph.nodes_of(*flow.ports[0])
        steps = np.flatnonzero(self.presolved.free[nodes])
        return steps, self._column_of[nodes][steps]

    def at(self, point: Array) -> "Values":
        return Values(self, point)

    def qp(
        self,
        players: Sequence[Player],
        point: Array | None = None,
        costs: Sequence[Cost] = EVERY_COST,
        scenario: int | None = None,
    ) -> Qp:
        """The players' summed costs and all their constraints.

        It is over their own variables, with all others held at `point`. Without a point it is over every
        variable, and leaves out the products of a price and a quantity, which `bills` gives.
        """
        nodes, signs = self.cost_nodes(players, costs, scenario)
        own = self.columns(*players)
        place, columns, linear, squares = self._costs.take(nodes)
        linear, squares, offset = linear * signs[place], squares * signs[place], self._offsets[nodes] @ signs
        low, high = (
            np.where(self._implied[own], end, ends[own])
            for end, ends in ((-np.inf, self.low), (np.inf, self.high))
        )
        if point is None:
            size = self.size
            low, high = _spread(low, own, size, -np.inf), _spread(high, own, size, np.inf)
        else:
            size = len(own)
            place, prices, billed, weights = self._bills.take(nodes)
            columns, linear = (
                np.append(columns, billed),
                np.append(linear, weights * signs[place] * point[prices]),
            )
            squares = np.append(squares, 0 * weights)
            places, inside = _places(own, columns)
            held = point[columns[~inside]]
            offset += (linear[~inside] + squares[~inside] * held / 2) @ held
            columns, linear, squares = places[inside], linear[inside], squares[inside]
        equal, below = (self._matrix(*each, players, own, point) for each in (self._equal, self._below))
        squares, linear = (np.bincount(columns, each, size).astype(float) for each in (squares, linear))
        return Qp(squares, linear, float(offset), *equal, *below, low, high)

    def bills(self, payee: Player) -> sparse.csr_array:
        """B, over all variables z, such that the products in what a player receives come to z·B·z."""
        nodes, signs = self.cost_nodes([payee], [Cost.MONEY])
        place, prices, billed, weights = self._bills.take(nodes)
        matrix = sparse.csr_array((-weights * signs[place], (prices, billed)), (self.size, self.size))
        matrix.eliminate_zeros()
        return matrix

    def cost_nodes(
        self, players: Iterable[Player], costs: Sequence[Cost], scenario: int | None = None
    ) -> tuple[Indices, Array]:
        """With 1 for each cost that the players bear, and −1 for the money that they receive."""
        start_of, found = self.graph.start_of, []
        for player in players:
            paid = [start_of[part] for part in player.parts if scenario in (None, part.scenario)]
            found += [(start + cost, 1) for start in paid for cost in costs]
            if Cost.MONEY in costs:
                found += [
                    (start_of[part], -1) for part in player.receipts if scenario in (None, part.scenario)
                ]
        nodes, signs = np.array(found, np.intp).reshape(-1, 2).T
        return nodes + FIRST_COST, signs.astype(float)

    def _within(self, nodes: Indices, players: Sequence[Player]) -> Indices:
        """The places of the players' own among some nodes, which are in rising order."""
        spans = np.searchsorted(nodes, [self._spans[player] for player in players])
        return np.concatenate([nodes[:0], *(np.arange(*span) for span in spans)])

    def _expanded(self, nodes: Indices) -> tuple[Indices, Indices, Array, Array]:
        """Rows, columns and weights in the scaled variables, and each row's constant."""
        (rows, free, weights), constants = self.presolved.expand(nodes)
        columns = self._column_of[free]
        return rows, columns, weights * self.scale[columns], constants

    def _rows(self, nodes: Indices, aliases: Indices) -> tuple[Indices, Rows, Array]:
        """The nodes that still hold a variable, with their normalised rows and right-hand sides.

        An alias adds the row that ties it to the sum that it stands for.
        """
        rows, columns, weights, constants = self._expanded(nodes)
        if len(aliases):
            places, terms, factors = self.graph.sums.take(aliases)
            term, more_columns, more_weights, more_constants = self._expanded(terms)
            own, ties = self._column_of[aliases], len(nodes) + np.arange(len(aliases))
            rows = np.concatenate([rows, ties[places[term]], ties])
            columns = np.concatenate([columns, more_columns, own])
            weights = np.concatenate([weights, -more_weights * factors[term], self.scale[own]])
            constants = np.append(constants, -np.bincount(places, more_constants * factors, len(aliases)))
            nodes = np.append(nodes, aliases)
        order = np.argsort(nodes)
        entries, merged = np.unique(np.argsort(order)[rows] * self.size + columns, return_inverse=True)
        weights = np.bincount(merged, weights, len(entries)).astype(float)
        rows, columns = np.divmod(entries[weights != 0], max(self.size, 1))
        weights, nodes, constants = weights[weights != 0], nodes[order], constants[order]
        largest = np.zeros(len(nodes))
        np.maximum.at(largest, rows, np.abs(weights))
        filled = largest > 0
        self._check_constants(nodes[~filled], constants[~filled])
        table = Rows((filled.cumsum() - 1)[rows], int(filled.sum()), columns, weights / largest[rows])
        return nodes[filled], table, -constants[filled] / largest[filled]

    def _check_constants(self, nodes: Indices, constants: Array) -> None:
        excess = np.where(self.graph.kind[nodes] == Node.NOT_POSITIVE, constants, np.abs(constants))
        if len(nodes) and excess.max() > _BROKEN * self.presolved.scale.max():
            worst = int(excess.argmax())
            raise PlanningError(
                f"no plan can keep {self.graph.label(nodes[worst])}, which is off by {excess[worst]:.3g}"
            )

    def _gather_costs(self) -> None:
        """By cost node: its constant, its weights on each variable and its square, and its products."""
        graph, costs = self.graph, np.flatnonzero(self.graph.kind == Node.COST)
        self._offsets = np.zeros(graph.size)
        rows, columns, weights, self._offsets[costs] = self._expanded(costs)
        entries = [(costs[rows], columns, weights, 0 * weights)]

        payers, squared, factors = graph.squares
        rows, columns, weights, constants = self._expanded(squared)
        twice = 2 * factors[rows] * weights
        entries.append((payers[rows], columns, twice * constants[rows], twice * weights))
        self._offsets += np.bincount(payers, factors * constants**2, graph.size)

        payers, prices, energies, factors = graph.bills
        price, energy = self._expanded(prices), self._expanded(energies)
        fixed_prices, fixed_energies = price[3], energy[3]
        for (rows, columns, weights, _), others in ((price, fixed_energies), (energy, fixed_prices)):
            entries.append((payers[rows], columns, (factors * others)[rows] * weights, 0 * weights))
        self._offsets += np.bincount(payers, factors * fixed_prices * fixed_energies, graph.size)
        place, billed, weights = Rows(energy[0], len(payers), *energy[1:3]).take(price[0])
        rows, columns, price_weights = price[0][place], price[1][place], price[2][place]
        self._bills = Rows(payers[rows], graph.size, columns, billed, factors[rows] * price_weights * weights)

        payers, *fields = map(np.concatenate, zip(*entries, strict=True))
        self._costs = Rows(payers, graph.size, *fields)

    def _matrix(
        self,
        nodes: Indices,
        table: Rows,
        sides: Array,
        players: Sequence[Player],
        own: Indices,
        point: Array | None,
    ) -> tuple[sparse.csr_array, Array]:
        chosen = self._within(nodes, players)
        (rows, columns, weights), sides = table.take(chosen), sides[chosen]
        if point is not None:
            places, inside = _places(own, columns)
            sides = sides - np.bincount(rows[~inside], (weights * point[columns])[~inside], len(sides))
            rows, columns, weights = rows[inside], places[inside], weights[inside]
        starts = np.searchsorted(rows, np.arange(len(sides) + 1))
        return sparse.csr_array(
            (weights, columns, starts), (len(sides), self.size if point is None else len(own))
        ), sides


class Values:
    """All that a point comes to, in real units. `values[flow]` gives a flow in each step."""

    def __init__(self, matrices: Matrices, point: Array) -> None:
        self.matrices, self.point = matrices, point
        self.by_node = matrices.presolved.values(point * matrices.scale)

    def __getitem__(self, flow: Flow | Array) -> Array:
        return self.matrices.graph.add_up(flow, self.by_node) if isinstance(flow, Flow) else flow

    def cost(
        self, *players: Player, costs: Sequence[Cost] = EVERY_COST, scenario: int | None = None
    ) -> float:
        nodes, signs = self.matrices.cost_nodes(players, costs, scenario)
        return float(self._costs[nodes] @ signs)

    def payoff(self, *players: Player, scenario: int | None = None) -> float:
        """In money alone: without penalties, and without what only steers."""
        return -self.cost(*players, costs=[Cost.MONEY], scenario=scenario)

    def money_of(self, part: Part) -> float:
        return float(self._costs[self.matrices.graph.start_of[part] + FIRST_COST])

    @cached_property
    def _costs(self) -> Array:
        graph, values = self.matrices.graph, self.by_node
        nodes = np.flatnonzero(graph.kind == Node.COST)
        places, terms, weights = graph.sums.take(nodes)
        payers, squared, factors = graph.squares
        billed, prices, energies, hours = graph.bills
        return (
            np.bincount(nodes[places], weights * values[terms], graph.size)
            + np.bincount(payers, factors * values[squared] ** 2, graph.size)
            + np.bincount(billed, hours * values[prices] * values[energies], graph.size)
        )


def _places(own: Indices, columns: Indices) -> tuple[Indices, np.ndarray]:
    """Where these columns lie among `own`, and which of them do."""
    if not len(own):
        return columns, np.zeros(len(columns), bool)
    first = own.min()
    lookup = _spread(np.arange(len(own)), own - first, own.max() - first + 2, -1)
    places = lookup[np.clip(columns - first, -1, len(lookup) - 1)]
    return places, places >= 0


def _spread(values: np.ndarray, places: Indices, size: int, elsewhere: float) -> np.ndarray:
    spread = np.full(size, elsewhere, values.dtype)
    spread[places] = values
    return spread
