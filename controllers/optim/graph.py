"""The nodes of all of a program's blocks, filled with this horizon's numbers and joined by their flows."""

import numpy as np

from equiwatt.controllers.optim.entries import Indices, Terms
from equiwatt.controllers.optim.layout import Structure, layout_of
from equiwatt.controllers.optim.program import Part, Program
from equiwatt.controllers.optim.recipe import Flow
from equiwatt.controllers.optim.template import Node
from equiwatt.scenarios.errors import PlanningError
from equiwatt.scenarios.messages import Array


class Rows:
    """Entries in the order of their rows, to be picked by row without the overhead of scipy."""

    def __init__(self, rows: Indices, count: int, *fields: np.ndarray, in_order: bool = False) -> None:
        order = slice(None) if in_order else rows.argsort(kind="stable")
        self.fields = [field[order] for field in fields]
        self.counts = np.bincount(rows, minlength=count)
        self._ends = self.counts.cumsum()

    def take(self, rows: Indices) -> tuple[np.ndarray, ...]:
        """For each entry of these rows: the place of its row among them, and its fields."""
        counts = self.counts[rows]
        places = np.arange(len(rows)).repeat(counts)
        entries = np.arange(len(places)) + (self._ends[rows] - counts.cumsum())[places]
        return places, *[field[entries] for field in self.fields]

    def between(self, first: int, end: int) -> tuple[np.ndarray, ...]:
        """As `take`, for a range of rows."""
        places = np.arange(end - first).repeat(self.counts[first:end])
        begin = self._ends[first - 1] if first else 0
        return places, *[field[begin : begin + len(places)].copy() for field in self.fields]


class Graph:
    """The arrays have an entry for each node. A player's nodes lie together, in the order of its parts."""

    def __init__(self, program: Program) -> None:
        self.steps = program.steps
        self.parts = [part for player in program.players for part in player.parts]
        self.start_of: dict[Part, int] = {}
        self.size = 0
        for part in self.parts:
            self.start_of[part] = self.size
            self.size += part.template.size
        structure, given_values = self._structure()
        self.layout = layout = layout_of(structure, self.parts)
        self.starts, self.part_of, self.kind, self.guard = (
            layout.starts,
            layout.part_of,
            layout.kind,
            layout.guard,
        )
        self.component_starts, self.component_of = layout.component_starts, layout.component_of

        numbers = layout.play([part.numbers for part in self.parts] + given_values)
        self.low, self.high = numbers[layout.low], numbers[layout.high]
        rows, columns, weights = self._weighed(layout.sums, numbers)
        self.sums = Rows(rows, self.size, columns, weights, in_order=True)
        # The cost, the node that is squared, the weight.
        self.squares = Terms(*self._weighed(layout.squares, numbers))
        self.bills = self._weighed(layout.bills, numbers)  # the cost, the price, the energy, the weight

    def nodes_of(self, part: Part, port: str) -> slice:
        first = self.start_of[part] + part.template.ports[port]
        return slice(first, first + self.steps)

    def add_up(self, flow: Flow, by_node: Array) -> Array:
        summed = np.zeros(self.steps) if flow.given is None else flow.given.copy()
        for port in flow.ports:
            summed += by_node[self.nodes_of(*port)]
        return summed

    def label(self, node: int) -> str:
        """Such as `battery.soc.3`."""
        part = self.parts[self.part_of[node]]
        name, index = part.template.labels[node - self.start_of[part]]
        return f"{part.key or part.name}.{name}" + ("" if index is None else f".{index}")

    def _structure(self) -> tuple[Structure, list[Array]]:
        """With the given values of the flows that have some."""
        links, given, given_values, start_of = [], [], [], self.start_of
        for part, start in start_of.items():
            for name, flow in part.flows.items():
                taker = start + part.template.ports[name]
                for giver, port in flow.ports:
                    links.append((taker, start_of[giver] + giver.template.ports[port]))
                if flow.given is not None:
                    given.append((taker, start))
                    given_values.append(flow.given)
        templates = tuple([part.template for part in self.parts])
        levels = tuple([part.level for part in self.parts])
        return Structure(templates, levels, tuple(links), tuple(given), self.steps), given_values

    def _weighed(self, terms: Indices, numbers: Array) -> list[np.ndarray]:
        """With the weight in place of its slot, the last field, and without the entries where it is zero."""
        weights = numbers[terms[-1]]
        self._check(terms[0], weights)
        used = (weights != 0).nonzero()[0]
        return [*terms[:-1].take(used, axis=1), weights[used]]

    def _check(self, nodes: Indices, weights: Array) -> None:
        if not np.isfinite(weights).all():
            node = nodes[~np.isfinite(weights)][0]
            what = (
                "cost of " + self.label(node).rpartition(".")[0]
                if self.kind[node] == Node.COST
                else self.label(node)
            )
            raise PlanningError(f"the model's {what} has a coefficient that is not a finite number")
