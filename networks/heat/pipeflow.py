"""The pipes' flows and pressures from pandapipes, on a file's own network if there is one."""

import copy
import warnings
from typing import Any

import numpy as np

from equiwatt.networks.heat.hydraulics import PipeFlow
from equiwatt.networks.heat.pipework import RETURN, SUPPLY, FileNet, Pipework
from equiwatt.networks.heat.tree import Tree
from equiwatt.networks.heat.water import KELVIN
from equiwatt.scenarios.messages import Array

# Added to every pressure, so that none turns negative in the solver while a network is starved.
_RAISED_BAR = 1000.0
_STATIONS = ("heat_consumer", "circ_pump_pressure", "circ_pump_mass", "ext_grid", "sink", "source")
_NOT_WATER = ("mass_storage", "compressor")


class Pipeflow:
    """Every station is a sink in the supply and a source in the return, and both are held at the main plant.

    `t_c` is the temperature of the supply and of the return.
    """

    def __init__(self, work: Pipework, tree: Tree, t_c: Array) -> None:
        import pandapipes

        self._work, self._tree = work, tree
        self.failure = "it leaves a station without pressure"  # why `solve` last gave None
        self._layout = _own_net(work) if work.file_net is None else _without_stations(work.file_net)
        net, taps = self._layout.net, self._layout.taps
        net.junction["tfluid_k"] = t_c[SUPPLY] + KELVIN
        net.junction.loc[self._layout.returning, "tfluid_k"] = t_c[RETURN] + KELVIN
        self._sinks = pandapipes.create_sinks(net, taps.ravel(), mdot_kg_per_s=0.0)
        for side, tap in enumerate(taps[:, work.source]):
            held_bar = _RAISED_BAR + self._layout.source_bar[side]
            pandapipes.create_ext_grid(net, tap, p_bar=held_bar, t_k=t_c[side] + KELVIN)
        net.junction["pn_bar"] = _RAISED_BAR

    def solve(self, draw_kg_s: Array) -> PipeFlow | None:
        """As `Hydraulics.solve`, but None if pandapipes finds no flow. A missing return is NaN."""
        import pandapipes

        net, taps, source = self._layout.net, self._layout.taps, self._work.source
        passed_kg_s = np.where(np.arange(len(draw_kg_s)) == source, 0, draw_kg_s)
        net.sink.loc[self._sinks, "mdot_kg_per_s"] = np.append(passed_kg_s, -passed_kg_s)[: taps.size]
        try:
            with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
                pandapipes.pipeflow(
                    net,
                    mode="hydraulics",
                    friction_model=self._work.friction,
                    use_numba=False,
                    max_iter_hyd=100,
                    max_iter_colebrook=100,
                )
        except Exception as error:  # noqa: BLE001 - it fails in many ways on a file that it cannot use
            self.failure = f"{type(error).__name__}: {error}"
            return None
        p_bar = net.res_junction["p_bar"].loc[taps.ravel()].to_numpy().reshape(taps.shape)
        drop_bar = np.full((2, len(draw_kg_s)), np.nan)
        drop_bar[: len(taps)] = (p_bar[:, [source]] - p_bar) * np.array([[1], [-1]])[: len(taps)]
        # Only the chords' flows are taken over, so that the others balance exactly.
        pipes, signs = (part[:, self._tree.chords] for part in (self._layout.pipes, self._layout.signs))
        chord_kg_s = signs * net.res_pipe["mdot_from_kg_per_s"].loc[pipes.ravel()].to_numpy().reshape(2, -1)
        flow_kg_s = self._tree.flows_kg_s(draw_kg_s[:, None].repeat(2, axis=1), chord_kg_s.T).T
        return PipeFlow(flow_kg_s, drop_bar) if np.isfinite(p_bar).all() else None


def _own_net(work: Pipework) -> FileNet:
    import pandapipes

    count = len(work.junction_names)
    net = pandapipes.create_empty_network(fluid="water", add_stdtypes=False)
    pandapipes.create_junctions(net, 2 * count, pn_bar=_RAISED_BAR, tfluid_k=KELVIN)
    pandapipes.create_pipes_from_parameters(
        net,
        work.upstream.ravel(),
        work.downstream.ravel(),
        length_km=work.length_m.ravel() / 1000,
        inner_diameter_mm=work.bore_m.ravel() * 1000,
        k_mm=work.roughness_mm.ravel(),
        loss_coefficient=work.minor_loss.ravel(),
    )
    taps, pipes = np.arange(2 * count).reshape(2, -1), np.arange(work.length_m.size).reshape(2, -1)
    return FileNet(net, taps, taps[RETURN].tolist(), pipes, np.ones(pipes.shape))


def _without_stations(file_net: FileNet) -> FileNet:
    """A copy in which the scenario's devices, and not the file's stations, will set the flows."""
    file_net = copy.deepcopy(file_net)
    net: Any = file_net.net
    for table, index in file_net.bridges:
        net[table].at[index, "opened" if table == "valve" else "in_service"] = False
    tables = {component: component.table_name() for component in net.component_list}
    unwanted = {
        table for table in tables.values() if table in _STATIONS + _NOT_WATER or not len(net.get(table, ()))
    }
    net["component_list"] = [component for component, table in tables.items() if table not in unwanted]
    for table in unwanted:
        net.pop(table, None)
    if "flow_control" in net:
        net.flow_control["control_active"] = False
    if "press_control" in net:
        net.press_control["controlled_p_bar"] += _RAISED_BAR
    net.pipe["sections"] = 1
    net["user_pf_options"] = {}
    return file_net
