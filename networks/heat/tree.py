"""A spanning tree of the trenches, on which mass balance and pressure drops are running sums."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_tree, depth_first_order

from equiwatt.networks.heat.pipework import Indices
from equiwatt.scenarios.messages import Array

STILL_KG_S = 1e-9  # less than this is the rounding of a sum


class Tree:
    """Rooted at the source. The pipes that it leaves out, one for each mesh, are its `chords`."""

    def __init__(self, start: Indices, end: Indices, count: int, root: int) -> None:
        self._start, self._end, self._count = start, end, count
        graph = sparse.csr_matrix((np.ones(len(start)), (start, end)), shape=(count, count))
        shallow = breadth_first_tree(graph, root, directed=False)
        # In depth-first order, everything behind a junction follows it without a gap.
        self.order, self.parent = depth_first_order(shallow, root, directed=False)
        self.unreached: Indices = np.setdiff1d(np.arange(count), self.order)
        size = np.ones(count, dtype=int)
        for junction in self.order[:0:-1]:
            size[self.parent[junction]] += size[junction]
        children = self.order[1:]
        between = {frozenset(ends): pipe for pipe, ends in enumerate(zip(start, end, strict=True))}
        self.pipes = np.array([between[frozenset((j, self.parent[j]))] for j in children], dtype=int)
        self.chords: Indices = np.setdiff1d(np.arange(len(start)), self.pipes)
        self._sign = np.where(end[self.pipes] == children, 1.0, -1.0)[:, None]
        self._first = np.arange(1, len(self.order))
        self._last = self._first + size[children] - 1
        self._plan_tour(children)

    def flows_kg_s(self, draw_kg_s: Array, chord_kg_s: Array | None = None) -> Array:
        """Pipes × cases, from what junctions × cases draw and what the chords carry. The root balances."""
        flows = np.zeros((len(self._start), draw_kg_s.shape[1]))
        if chord_kg_s is not None and len(self.chords):
            draw_kg_s = draw_kg_s.copy()
            np.add.at(draw_kg_s, self._start[self.chords], chord_kg_s)
            np.subtract.at(draw_kg_s, self._end[self.chords], chord_kg_s)
            flows[self.chords] = chord_kg_s
        running = draw_kg_s[self.order].cumsum(axis=0)
        flows[self.pipes] = self._sign * (running[self._last] - running[:-1])
        flows[np.abs(flows) < STILL_KG_S] = 0
        return flows

    def from_root(self, by_pipe: Array, signed: bool = True) -> Array:
        """For each junction, the sum along its path, over the first axis.

        If `signed`, a pipe that is passed backwards subtracts.
        """
        weights = self._tour_signs if signed else self._tour_turns
        walked = (by_pipe[self._tour].T * weights).cumsum(axis=-1).T
        return np.asarray(walked[self._arrival])

    def _plan_tour(self, children: Indices) -> None:
        """A walk into each branch and out again, along which all but the way from the root cancels."""
        entries, exits = 2 * self._first, 2 * self._last + 1
        walk = np.argsort(np.concatenate([[0], entries, exits]), kind="stable")
        ones = np.ones(len(children))
        self._tour = np.concatenate([[0], self.pipes, self.pipes]).astype(int)[walk]
        self._tour_turns = np.concatenate([[0], ones, -ones])[walk]
        self._tour_signs = np.concatenate([[0], self._sign[:, 0], -self._sign[:, 0]])[walk]
        self._arrival = np.zeros(self._count, dtype=int)
        self._arrival[children] = np.argsort(walk)[self._first]
