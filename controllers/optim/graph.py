"""The nodes of all of a program's blocks, filled with this horizon's numbers and joined by their flows."""

from collections import defaultdict

import numpy as np

from equiwatt.controllers.optim.entries import Indices, Terms
from equiwatt.controllers.optim.program import Part, Program
from equiwatt.controllers.optim.recipe import Flow
from equiwatt.controllers.optim.template import Node, Template
from equiwatt.scenarios.errors import PlanningError
from equiwatt.scenarios.messages import Array


class Rows:
    """Entries in the order of their rows, to be picked by row without the overhead of scipy."""

    def __init__(self, rows: Indices, count: int, *fields: np.ndarray) -> None:
        order = np.argsort(rows, kind="stable")
        self.fields = [field[order] for field in fields]
        self.counts = np.bincount(rows, minlength=count)
        self._starts = np.cumsum(self.counts) - self.counts

    def take(self, rows: Indices) -> tuple[np.ndarray, ...]:
        """For each entry of these rows: the place of its row among them, and its fields."""
        counts = self.counts[rows]
        places = np.arange(len(rows)).repeat(counts)
        entries = np.arange(len(places)) + (self._starts[rows] - counts.cumsum() + counts)[places]
        return places, *(field[entries] for field in self.fields)


class Graph:
    """The arrays have an entry for each node. A player's nodes lie together, in the order of its parts."""

    def __init__(self, program: Program) -> None:
        self.steps = program.steps
        self.parts = [part for player in program.players for part in player.parts]
        sizes = np.array([part.template.size for part in self.parts], np.intp)
        self.starts = sizes.cumsum() - sizes
        self.start_of = dict(zip(self.parts, self.starts.tolist(), strict=True))
        self.size = int(sizes.sum())
        self.part_of = np.arange(len(sizes)).repeat(sizes)
        self.kind, self.level, self.guard, opens = np.empty((4, self.size), np.intp)
        self.low, self.high = np.empty((2, self.size))

        alike: dict[Template, list[Part]] = defaultdict(list)
        for part in self.parts:
            alike[part.template].append(part)
        sums = [self._flows()]
        squares: list[list[np.ndarray]] = []
        bills: list[list[np.ndarray]] = []
        for template, parts in alike.items():
            starts, levels = np.array([(self.start_of[part], part.level) for part in parts]).T
            with np.errstate(all="ignore"):  # `_check` names the place
                numbers = template.tape.play(np.array([part.numbers for part in parts]).T).T
            starts = starts[:, None]
            nodes = starts + np.arange(template.size)
            self.kind[nodes], opens[nodes] = template.kind, template.opens
            self.level[nodes] = levels[:, None] + template.depth
            self.guard[nodes] = starts + template.guard
            self.low[nodes], self.high[nodes] = numbers[:, template.low], numbers[:, template.high]
            for found, (*places, slots) in (
                (sums, template.terms),
                (squares, template.squares),
                (bills, template.bills),
            ):
                if len(slots):
                    found.append([*((starts + each).ravel() for each in places), numbers[:, slots].ravel()])
        self.component_starts, self.component_of = np.flatnonzero(opens), opens.cumsum() - 1
        rows, columns, weights = self._joined(sums, 3)
        self.sums = Rows(rows, self.size, columns, weights)
        self.squares = Terms(*self._joined(squares, 3))  # the cost, the node that is squared, the weight
        self.bills = self._joined(bills, 4)  # the cost, the price, the energy, the weight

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

    def _flows(self) -> list[np.ndarray]:
        """The terms that make each block's inputs the sums of other blocks' components."""
        links, given, given_values, steps = [], [], [], np.arange(self.steps)
        for part in self.parts:
            for name, flow in part.flows.items():
                start = self.start_of[part]
                taker = start + part.template.ports[name]
                links += [
                    (taker, self.start_of[giver] + giver.template.ports[port]) for giver, port in flow.ports
                ]
                if flow.given is not None:
                    given.append((taker, start))
                    given_values.append(flow.given)
        takers, givers = np.array(links, np.intp).reshape(-1, 2).T[:, :, None]
        holders, ones = np.array(given, np.intp).reshape(-1, 2).T
        return [
            np.append(takers + steps, holders[:, None] + steps),
            np.append(givers + steps, ones.repeat(self.steps)),
            np.concatenate([np.ones(len(links) * self.steps), *given_values]),
        ]

    def _joined(self, pieces: list[list[np.ndarray]], fields: int) -> list[np.ndarray]:
        """Without the entries whose weight, the last field, is zero."""
        if not pieces:
            return [*np.empty((fields - 1, 0), np.intp), np.empty(0)]
        joined = [np.concatenate(field) for field in zip(*pieces, strict=True)]
        self._check(joined[0], joined[-1])
        used = np.flatnonzero(joined[-1])
        return [field[used] for field in joined]

    def _check(self, nodes: Indices, weights: Array) -> None:
        if not np.isfinite(weights).all():
            node = nodes[~np.isfinite(weights)][0]
            what = (
                "cost of " + self.label(node).rpartition(".")[0]
                if self.kind[node] == Node.COST
                else self.label(node)
            )
            raise PlanningError(f"the model's {what} has a coefficient that is not a finite number")
