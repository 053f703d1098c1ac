"""Pressure drops, and the flows around meshes, from pandapipes."""

import warnings
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from equiwatt.networks.heat.pipework import Pipework
from equiwatt.networks.heat.water import KELVIN, density_kg_m3, viscosity_pa_s
from equiwatt.scenarios.messages import Array

# Only differences are used. This keeps a starved network's pressure from turning negative in the solver.
_HELD_BAR = 1000.0


@dataclass(frozen=True)
class PipeFlow:
    """Sides × pipes. Both are positive from start to end in the supply, and the other way in the return."""

    flow_kg_s: Array
    drop_bar: Array


class Hydraulics:
    """Both sides as one pandapipes network, each at its design temperature and held at the source."""

    def __init__(self, pipework: Pipework, t_supply_c: float, t_return_c: float) -> None:
        self._work = pipework
        self._t_c = np.array([[t_supply_c], [t_return_c]])
        self._reynolds_per_kg_s = pipework.bore_m / (pipework.area_m2 * viscosity_pa_s(self._t_c))
        self._head_bar = 1e-5 / (2 * density_kg_m3(self._t_c) * pipework.area_m2**2)
        self._roughness = pipework.roughness_mm / (3700 * pipework.bore_m)
        self._slenderness = pipework.length_m / pipework.bore_m

    def solve(self, draw_kg_s: Array) -> PipeFlow | None:
        """For the flow that each junction passes from supply to return. None if pandapipes finds none."""
        import pandapipes
        from pandapipes.pf.pipeflow_setup import PipeflowNotConverged

        net = self._net
        passed_kg_s = np.where(np.arange(len(draw_kg_s)) == self._work.source, 0, draw_kg_s)
        net.sink["mdot_kg_per_s"] = np.concatenate([passed_kg_s, -passed_kg_s])
        # Colebrook's equation has no laminar range, and can fail where a pipe all but stands still.
        for friction in ("colebrook", "nikuradse"):
            try:
                with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
                    pandapipes.pipeflow(
                        net,
                        friction_model=friction,
                        use_numba=False,
                        check_connectivity=False,
                        max_iter_hyd=60,
                        max_iter_colebrook=100,
                    )
            except PipeflowNotConverged:
                continue
            p_bar = net.res_junction["p_bar"].to_numpy()
            flow_kg_s = net.res_pipe["mdot_from_kg_per_s"].to_numpy().reshape(2, -1).copy()
            return PipeFlow(flow_kg_s, p_bar[self._work.upstream] - p_bar[self._work.downstream])
        return None

    def curve_bar(self, flow_kg_s: Array) -> Array:
        """Each pipe's drop by Swamee and Jain's explicit friction: how a solved drop scales with flow."""
        size_kg_s = np.abs(flow_kg_s)
        reynolds = np.maximum(size_kg_s * self._reynolds_per_kg_s, 2300)
        friction = 0.25 / np.log10(self._roughness + 5.74 / reynolds**0.9) ** 2
        return (friction * self._slenderness + self._work.minor_loss) * self._head_bar * size_kg_s * flow_kg_s

    @cached_property
    def _net(self) -> Any:
        import pandapipes

        work, count = self._work, len(self._work.junction_names)
        t_k = np.repeat(self._t_c + KELVIN, count)
        net = pandapipes.create_empty_network(fluid="water", add_stdtypes=False)
        pandapipes.create_junctions(net, 2 * count, pn_bar=_HELD_BAR, tfluid_k=t_k)
        pandapipes.create_pipes_from_parameters(
            net,
            work.upstream.ravel(),
            work.downstream.ravel(),
            length_km=work.length_m.ravel() / 1000,
            inner_diameter_mm=work.bore_m.ravel() * 1000,
            k_mm=work.roughness_mm.ravel(),
            loss_coefficient=work.minor_loss.ravel(),
        )
        pandapipes.create_sinks(net, np.arange(2 * count), mdot_kg_per_s=0.0)
        for node in (work.source, work.source + count):
            pandapipes.create_ext_grid(net, node, p_bar=_HELD_BAR, t_k=t_k[node])
        return net
