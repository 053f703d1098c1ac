"""A program as the solvers see it.

Each variable is divided by its own size and each row by its largest weight. A program therefore looks the
same to a solver whether it was written in kW or MW, in cents or in euros. A point is an array of these scaled
variables.
"""

from collections.abc import Iterable, Sequence
from functools import cached_property
from itertools import accumulate, pairwise

import numpy as np
from scipy import sparse

from equiwatt.controllers.optim.graph import Graph, Indices, Rows
from equiwatt.controllers.optim.presolve import Presolved
from equiwatt.controllers.optim.program import Part, Player, Program
from equiwatt.controllers.optim.qp import Qp
from equiwatt.controllers.optim.recipe import Flow
from equiwatt.controllers.optim.template import FIRST_COST, Cost, Node
from equiwatt.networks.compressed import by_rows
from equiwatt.scenarios.errors import PlanningError
from equiwatt.scenarios.messages import Array

Spans = list[tuple[int, int]]  # ranges, each by its first place and its end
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
        kind = graph.kind[nodes]
        implied, self.integer = kind >= Node.BALANCE.value, graph.layout.integer[nodes]
        self._limits = np.where(implied, -np.inf, self.low), np.where(implied, np.inf, self.high)

        aliases = nodes[kind == Node.SQUARED.value]
        self._equal, self._below = self._rows(found.zeros, aliases), self._rows(found.negatives, aliases[:0])
        self._gather_costs()
        ends = accumulate(
            (sum([part.template.size for part in each.parts]) for each in program.players), initial=0
        )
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
        return _ranges(self._within(self.nodes, players))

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
        spans = self._within(self.nodes, players)
        own = _ranges(spans)
        place, columns, linear, squares = self._costs.take(nodes)
        linear, squares, offset = linear * signs[place], squares * signs[place], self._offsets[nodes] @ signs
        low, high = self._limits[0][own], self._limits[1][own]
        if point is None:
            size = self.size
            low, high = _spread(low, own, size, -np.inf), _spread(high, own, size, np.inf)
        else:
            size = len(own)
            if self._bills:
                place, prices, billed, weights = self._bills.take(nodes)
                columns = np.concatenate([columns, billed])
                linear = np.concatenate([linear, weights * signs[place] * point[prices]])
                squares = np.concatenate([squares, 0 * weights])
            places, inside = _places(spans, columns)
            if inside is not None:
                held = point[columns[~inside]]
                offset += (linear[~inside] + squares[~inside] * held / 2) @ held
                places, linear, squares = places[inside], linear[inside], squares[inside]
            columns = places
        equal = self._matrix(*self._equal, players, spans, size, point)
        below = self._matrix(*self._below, players, spans, size, point)
        squares = np.bincount(columns, squares, size).astype(float, copy=False)
        linear = np.bincount(columns, linear, size).astype(float, copy=False)
        return Qp(squares, linear, float(offset), *equal, *below, low, high)

    def bills(self, payee: Player) -> sparse.csr_array:
        """B, over all variables z, such that the products in what a player receives come to z·B·z."""
        if self._bills is None:
            return sparse.csr_array((self.size, self.size))
        nodes, signs = self.cost_nodes([payee], [Cost.MONEY])
        place, prices, billed, weights = self._bills.take(nodes)
        matrix = sparse.csr_array((-weights * signs[place], (prices, billed)), (self.size, self.size))
        matrix.eliminate_zeros()
        return matrix

    def cost_nodes(
        self, players: Iterable[Player], costs: Sequence[Cost], scenario: int | None = None
    ) -> tuple[Indices, Array]:
        """With 1 for each cost that the players bear, and −1 for the money that they receive."""
        start_of, offsets = self.graph.start_of, [FIRST_COST + cost for cost in costs]
        nodes: list[int] = []
        signs: list[float] = []
        for player in players:
            paid = [start_of[part] for part in player.parts if scenario in (None, part.scenario)]
            nodes += [start + offset for start in paid for offset in offsets]
            signs += [1.0] * (len(nodes) - len(signs))
            if player.receipts and Cost.MONEY in costs:
                nodes += [
                    start_of[part] + FIRST_COST
                    for part in player.receipts
                    if scenario in (None, part.scenario)
                ]
                signs += [-1.0] * (len(nodes) - len(signs))
        return np.array(nodes, np.intp), np.array(signs)

    def _within(self, nodes: Indices, players: Sequence[Player]) -> Spans:
        """The places of the players' own among some nodes, which rise. Neighbours are joined."""
        edges: list[int] = []
        for first, end in map(self._spans.__getitem__, players):
            if edges and edges[-1] == first:
                edges[-1] = end
            else:
                edges += first, end
        places = nodes.searchsorted(edges).tolist()
        return list(zip(places[::2], places[1::2], strict=True))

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
            order = nodes.argsort()
            rows, nodes, constants = order.argsort()[rows], nodes[order], constants[order]
        places = rows * self.size + columns
        order = places.argsort(kind="stable")
        places, opens = places[order], np.ones(len(order), bool)
        opens[1:] = places[1:] != places[:-1]
        weights = np.bincount(opens.cumsum() - 1, weights[order]).astype(float, copy=False)
        used = weights.nonzero()[0]
        entries, weights = order[opens][used], weights[used]
        rows, columns = rows[entries], columns[entries]
        largest = np.zeros(len(nodes))
        np.maximum.at(largest, rows, np.abs(weights))
        filled = largest > 0
        if not filled.all():
            self._check_constants(nodes[~filled], constants[~filled])
            rows = (filled.cumsum() - 1)[rows]
            nodes, constants, largest = nodes[filled], constants[filled], largest[filled]
        return (
            nodes,
            Rows(rows, len(nodes), columns, weights / largest[rows], in_order=True),
            -constants / largest,
        )

    def _check_constants(self, nodes: Indices, constants: Array) -> None:
        excess = np.where(self.graph.kind[nodes] == Node.NOT_POSITIVE, constants, np.abs(constants))
        if len(nodes) and excess.max() > _BROKEN * self.presolved.scale.max():
            worst = int(excess.argmax())
            raise PlanningError(
                f"no plan can keep {self.graph.label(nodes[worst])}, which is off by {excess[worst]:.3g}"
            )

    def _gather_costs(self) -> None:
        """By cost node: its constant, its weights on each variable and its square, and its products."""
        graph, costs = self.graph, self.graph.layout.costs
        self._offsets = np.zeros(graph.size)
        rows, columns, weights, self._offsets[costs] = self._expanded(costs)
        entries = [(costs[rows], columns, weights, 0 * weights)]

        payers, squared, factors = graph.squares
        rows, columns, weights, constants = self._expanded(squared)
        twice = 2 * factors[rows] * weights
        entries.append((payers[rows], columns, twice * constants[rows], twice * weights))
        self._offsets += np.bincount(payers, factors * constants**2, graph.size)

        self._bills = self._gather_bills(entries) if len(graph.bills[0]) else None

        payers, *fields = map(np.concatenate, zip(*entries, strict=True))
        self._costs = Rows(payers, graph.size, *fields)

    def _gather_bills(self, entries: list[tuple[Indices, Indices, Array, Array]]) -> Rows:
        """The products of two variables. Where a factor is constant, it adds to `entries` or the offsets."""
        graph = self.graph
        payers, prices, energies, factors = graph.bills
        price, energy = self._expanded(prices), self._expanded(energies)
        fixed_prices, fixed_energies = price[3], energy[3]
        for (rows, columns, weights, _), others in ((price, fixed_energies), (energy, fixed_prices)):
            entries.append((payers[rows], columns, (factors * others)[rows] * weights, 0 * weights))
        self._offsets += np.bincount(payers, factors * fixed_prices * fixed_energies, graph.size)
        place, billed, weights = Rows(energy[0], len(payers), *energy[1:3]).take(price[0])
        rows, columns, price_weights = price[0][place], price[1][place], price[2][place]
        return Rows(payers[rows], graph.size, columns, billed, factors[rows] * price_weights * weights)

    def _matrix(
        self,
        nodes: Indices,
        table: Rows,
        sides: Array,
        players: Sequence[Player],
        own: Spans,
        size: int,
        point: Array | None,
    ) -> tuple[sparse.csr_array, Array]:
        spans = self._within(nodes, players)
        chosen = _ranges(spans)
        rows, columns, weights = table.between(*spans[0]) if len(spans) == 1 else table.take(chosen)
        sides = sides[chosen]
        if point is not None:
            places, inside = _places(own, columns)
            if inside is not None:
                sides = sides - np.bincount(rows[~inside], (weights * point[columns])[~inside], len(sides))
                rows, places, weights = rows[inside], places[inside], weights[inside]
            columns = places
        return by_rows(
            weights, columns, rows.searchsorted(np.arange(len(sides) + 1)), (len(sides), size)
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
        nodes = graph.layout.costs
        places, terms, weights = graph.sums.take(nodes)
        payers, squared, factors = graph.squares
        billed, prices, energies, hours = graph.bills
        return (
            np.bincount(nodes[places], weights * values[terms], graph.size)
            + np.bincount(payers, factors * values[squared] ** 2, graph.size)
            + np.bincount(billed, hours * values[prices] * values[energies], graph.size)
        )


def _ranges(spans: Spans) -> Indices:
    if len(spans) == 1:
        return np.arange(*spans[0])
    return np.concatenate([np.arange(0), *[np.arange(*span) for span in spans]])


def _places(own: Spans, columns: Indices) -> tuple[Indices, np.ndarray | None]:
    """Where these columns lie among `own`, and which of them do: None if all."""
    if len(own) == 1:
        (first, end), *_ = own
        places, inside = columns - first, (columns >= first) & (columns < end)
    else:
        end, chosen = max((end for _, end in own), default=0), _ranges(own)
        places = _spread(np.arange(len(chosen)), chosen, end + 1, -1)[np.minimum(columns, end)]
        inside = places >= 0
    return places, None if inside.all() else inside


def _spread(values: np.ndarray, places: Indices, size: int, elsewhere: float) -> np.ndarray:
    spread = np.full(size, elsewhere, values.dtype)
    spread[places] = values
    return spread
