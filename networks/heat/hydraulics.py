"""Our quick path to the pipes' flows and pressures: mass balance on a tree, and Newton's method on meshes."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from equiwatt.networks.heat.friction import Friction
from equiwatt.networks.heat.pipework import SUPPLY, Indices, Pipework
from equiwatt.networks.heat.tree import Tree
from equiwatt.scenarios.messages import Array

_MAX_ROUNDS = 60
_TOLERANCE = 1e-4  # of the largest flow, for the last correction; the error left is about its square
_BAR_PER_KG_M2 = 9.81e-5  # the weight of a column
_AIR_KG_M3 = 1.2  # pressures are measured against the air around, whose column counts the other way


@dataclass(frozen=True)
class PipeFlow:
    """From `Hydraulics.solve_cases`, each array has a last axis of cases."""

    flow_kg_s: (
        Array  # by side and pipe; positive from start to end in the supply, the other way in the return
    )
    # By side and junction: how far the supply's pressure is below that at the source, and the return's above.
    drop_bar: Array
    converged: bool = True


class Hydraulics:
    """Each side has one density and one viscosity. Draws are what each junction passes to the return."""

    def __init__(self, work: Pipework, tree: Tree, density_kg_m3: Array, viscosity_pa_s: Array) -> None:
        self._work, self._tree = work, tree
        self._friction = Friction(work, density_kg_m3, viscosity_pa_s, slice(None))
        height_m = np.zeros((2, len(work.junction_names))) if work.height_m is None else work.height_m
        column_bar = _BAR_PER_KG_M2 * (density_kg_m3[:, None] - _AIR_KG_M3) * height_m
        self._climb_bar = ((column_bar - column_bar[:, [work.source]]) * [[1], [-1]])[..., None]

        chords = len(tree.chords)
        # Pipes × meshes: the flow in each pipe when 1 kg/s circles in a mesh.
        self._circling = tree.flows_kg_s(np.zeros((len(work.junction_names), chords)), np.eye(chords))
        self._meshed = np.flatnonzero(self._circling.any(axis=1))
        self._meshes = self._circling[self._meshed]
        self._mesh_friction = Friction(work, density_kg_m3, viscosity_pa_s, self._meshed)
        # The first guess divides the flow as if each pipe kept the resistance that it has at 1 m/s.
        _, slope = self._mesh_friction.linearised(1000 * work.area_m2[:, self._meshed, None])
        weighted = self._meshes.T * slope[SUPPLY, :, 0]
        self._first_split = -np.linalg.solve(weighted @ self._meshes, weighted)

    def solve(self, draw_kg_s: Array) -> PipeFlow:
        solved = self.solve_cases(draw_kg_s[:, None])
        return PipeFlow(solved.flow_kg_s[..., 0], solved.drop_bar[..., 0], solved.converged)

    def solve_cases(self, draw_kg_s: Array) -> PipeFlow:
        """For junctions × cases."""
        flow_kg_s, converged = self.flows_kg_s(draw_kg_s)
        drop_bar = self._tree.from_root(self._friction.drop_bar(flow_kg_s).swapaxes(0, 1)).swapaxes(0, 1)
        return PipeFlow(flow_kg_s, drop_bar + self._climb_bar, converged)

    def flows_kg_s(self, draw_kg_s: Array, near_kg_s: Array | None = None) -> tuple[Array, bool]:
        """Sides × pipes × cases, and whether they converged. `near_kg_s` is an earlier answer to start from.

        The flow around each mesh is corrected until the drops around it add up to nothing.
        """
        branched_kg_s = self._tree.flows_kg_s(draw_kg_s)
        if not len(self._meshed):
            return np.array([branched_kg_s, branched_kg_s]), True
        meshes, fixed_kg_s = self._meshes, branched_kg_s[self._meshed]
        if near_kg_s is None:
            chord_kg_s = np.array([self._first_split @ fixed_kg_s] * 2)
        else:
            chord_kg_s = near_kg_s[:, self._tree.chords] * fixed_kg_s.any(axis=0)
        small_kg_s, converged = _TOLERANCE * np.abs(fixed_kg_s).max(axis=0), False
        for _ in range(_MAX_ROUNDS):
            drop_bar, slope = self._mesh_friction.linearised(fixed_kg_s + meshes @ chord_kg_s)
            stiffness = (meshes.T * slope.swapaxes(1, 2)[:, :, None]) @ meshes
            excess_bar = (meshes.T @ drop_bar).swapaxes(1, 2)[..., None]
            change_kg_s = np.linalg.solve(stiffness, excess_bar)[..., 0].swapaxes(1, 2)
            chord_kg_s = chord_kg_s - change_kg_s
            if converged := bool((np.abs(change_kg_s) <= small_kg_s).all()):
                break
        return np.array([self._tree.flows_kg_s(draw_kg_s, side) for side in chord_kg_s]), converged

    def resistance(self, flow_kg_s: Array, junctions: Indices) -> Array:
        """Junctions × junctions: the bar that one loses, on both sides, for each kg/s more at another."""
        _, slopes = self._friction.linearised(flow_kg_s[..., None])
        paths, total = self._paths[:, junctions], np.zeros((len(junctions), len(junctions)))
        for slope in slopes:
            weighted = (self._circling * slope).T
            spread = paths - self._circling @ np.linalg.solve(weighted @ self._circling, weighted @ paths)
            total += spread.T @ (slope * spread)
        return total

    @cached_property
    def _paths(self) -> Array:
        return self._tree.flows_kg_s(np.eye(len(self._work.junction_names)))
