"""All of a program's graph that does not depend on its numbers. Re-plans of one structure share it."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from equiwatt.controllers.optim.entries import Indices
from equiwatt.controllers.optim.program import Part
from equiwatt.controllers.optim.template import Node, Template
from equiwatt.scenarios.messages import Array

_MOST_KEPT, _MOST_KEPT_NODES = 32, 1_000_000  # the newest layout stays, however large


class Structure(NamedTuple):
    templates: tuple[Template, ...]  # by part
    levels: tuple[int, ...]
    links: tuple[tuple[int, int], ...]  # the first nodes of an input, and of a component that adds to it
    given: tuple[tuple[int, int], ...]  # the first node of an input with given values, and its block's one
    steps: int


class Layout:
    """A weight or a limit is a slot among the numbers that `play` gives. The arrays are read-only."""

    def __init__(self, structure: Structure) -> None:
        sizes = np.array([template.size for template in structure.templates], np.intp)
        self.starts, self.size = sizes.cumsum() - sizes, int(sizes.sum())
        self.part_of = np.arange(len(sizes)).repeat(sizes)
        self.kind, self.level, self.guard, opens, self.low, self.high = np.empty((6, self.size), np.intp)

        # The slots begin with the number one, and then come those of each part.
        counts = np.array([template.tape.size for template in structure.templates], np.intp)
        firsts, first_given = 1 + counts.cumsum() - counts, 1 + int(counts.sum())
        self._constants = np.ones(first_given + len(structure.given) * structure.steps)
        inputs = [
            first + np.arange(template.tape.parameter_count)
            for first, template in zip(firsts.tolist(), structure.templates, strict=True)
        ]
        self._inputs = np.concatenate([*inputs, np.arange(first_given, len(self._constants))])

        alike: dict[Template, list[int]] = defaultdict(list)
        for at, template in enumerate(structure.templates):
            alike[template].append(at)
        sums = [_flows(structure, first_given)]
        squares, bills = [np.empty((3, 0), np.intp)], [np.empty((4, 0), np.intp)]
        batches: dict[tuple[int, int], list[Indices]] = defaultdict(list)
        ufuncs: dict[tuple[int, int], np.ufunc] = {}
        levels = np.array(structure.levels, np.intp)
        for template, parts in alike.items():
            starts, slots, tape = self.starts[parts, None], firsts[parts, None], template.tape
            nodes = starts + np.arange(template.size)
            self.kind[nodes], opens[nodes] = template.kind, template.opens
            self.level[nodes], self.guard[nodes] = (
                levels[parts, None] + template.depth,
                starts + template.guard,
            )
            self.low[nodes], self.high[nodes] = slots + template.low, slots + template.high
            self._constants[slots + tape.constant_slots] = tape.constant_values
            for order, (ufunc, operands) in tape.batches.items():
                ufuncs[order] = ufunc
                batches[order].append((slots + operands[:, None]).reshape(3, -1))
            for found, terms in (
                (sums, template.terms),
                (squares, template.squares),
                (bills, template.bills),
            ):
                moved = terms[:, None] + starts
                moved[-1] += slots - starts
                found.append(moved.reshape(len(terms), -1))
        self._batches = [(ufuncs[order], tuple(np.hstack(batches[order]))) for order in sorted(batches)]
        self.sums, self.squares, self.bills = np.hstack(sums), np.hstack(squares), np.hstack(bills)
        self.sums = self.sums[:, self.sums[0].argsort(kind="stable")].copy("C")
        self.component_starts, self.component_of = np.flatnonzero(opens), opens.cumsum() - 1

        self.plain, self.costs = self.kind <= Node.INTEGER, np.flatnonzero(self.kind == Node.COST)
        self.integer = self.kind == Node.INTEGER
        self.constraints = rows = np.flatnonzero((self.kind == Node.ZERO) | (self.kind == Node.NOT_POSITIVE))
        self.unguarded = self.guard[rows] == self.starts[self.part_of[rows]]  # by constraint
        derived = np.flatnonzero(~self.plain & (self.kind < Node.ZERO))
        # By level: the derived nodes, and those of them that may need a variable of their own.
        self.stages: list[tuple[Indices, Indices]] = []
        for level in np.flatnonzero(np.bincount(self.level[derived])):
            nodes = derived[self.level[derived] == level]
            self.stages.append((nodes, nodes[self.kind[nodes] != Node.SUM]))
        for array in vars(self).values():
            if isinstance(array, np.ndarray):
                array.flags.writeable = False

    def play(self, inputs: list[Array]) -> Array:
        """From each part's numbers, and then the given values of each flow."""
        numbers = self._constants.copy()
        numbers[self._inputs] = np.concatenate([np.empty(0), *inputs])
        with np.errstate(all="ignore"):  # the graph names the place
            for ufunc, (first, second, result) in self._batches:
                numbers[result] = ufunc(numbers[first], numbers[second])
        return numbers


_kept: dict[Structure, Layout] = {}


def layout_of(structure: Structure, parts: list[Part]) -> Layout:
    layout = _kept.pop(structure, None)
    if layout is None:
        layout = Layout(structure)
        if any(part.recipe.origin for part in parts):  # a user's block is compiled anew each time
            return layout
        for oldest in list(_kept):
            if len(_kept) >= _MOST_KEPT or sum(each.size for each in list(_kept.values())) > _MOST_KEPT_NODES:
                _kept.pop(oldest, None)
    _kept[structure] = layout
    return layout


def _flows(structure: Structure, first_given: int) -> Indices:
    """The terms that make each block's inputs the sums of other blocks' components."""
    steps = np.arange(structure.steps)
    takers, givers = np.array(structure.links, np.intp).reshape(-1, 2).T[:, :, None]
    holders, ones = np.array(structure.given, np.intp).reshape(-1, 2).T
    slots = np.zeros(len(takers) * len(steps), np.intp), first_given + np.arange(len(ones) * len(steps))
    return np.array(
        [
            np.append(takers + steps, holders[:, None] + steps),
            np.append(givers + steps, ones.repeat(len(steps))),
            np.concatenate(slots),
        ]
    )
