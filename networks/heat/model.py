"""The heat network: its pipes, its temperatures and the ground around it."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from equiwatt.networks.heat.checks import implausible_pipes
from equiwatt.networks.heat.design import LEAST_SPREAD_K, design_of, own_stations
from equiwatt.networks.heat.engine import choose_engine
from equiwatt.networks.heat.file import pipework_from_file
from equiwatt.networks.heat.hydraulics import Hydraulics
from equiwatt.networks.heat.pipeflow import Pipeflow
from equiwatt.networks.heat.pipework import Pipework, pipework_from_spec
from equiwatt.networks.heat.tree import Tree
from equiwatt.networks.heat.water import density_kg_m3, flow_properties, wall_as_water_kg_per_m
from equiwatt.scenarios.errors import InputError, Problem
from equiwatt.scenarios.messages import Array, Json
from equiwatt.scenarios.spec.heat import HeatNetwork
from equiwatt.scenarios.text import some, suggestion

_YEAR_S = 365.2425 * 86_400
# pandapipes extrapolates the viscosity of water, which reaches zero at 177 °C.
_HOTTEST_TABLED_C = 150.0


class HeatModel:
    """Keeps nothing from one call to the next. Arrays follow `junction_names` or `pipe_names`.

    A pipe is a trench with both sides. The temperatures here are the scenario's with their defaults filled
    in, and `design` has each substation's. `source` names the main plant's junction; `consumers_kw` and
    `producers_kw` are a file's own, by junction. `Substations` sizes the substations, and `steady_state`
    gives losses and delays.
    """

    def __init__(self, pipework: Pipework, spec: HeatNetwork) -> None:
        self.spec = spec
        self.junction_names, self.pipe_names = pipework.junction_names, pipework.pipe_names
        self.consumers_kw, self.producers_kw = pipework.consumers_kw, pipework.producers_kw
        self.notes = [*pipework.notes, *implausible_pipes(pipework)]
        self._positions = pipework.aliases | {name: at for at, name in enumerate(self.junction_names)}
        self.source_index = self._positions.get(str(spec.source), pipework.source)
        self.source = self.junction_names[self.source_index]
        self.pipework = replace(pipework, source=self.source_index)
        if self.source_index != pipework.source and pipework.held:
            cause = "is not the file's main plant, so the pressure that this holds is not checked"
            self.notes.append(Problem("heat_network.source", cause))
            self.pipework = replace(self.pipework, held=None)
        if spec.t_ground_c is not None and pipework.around_k is not None:
            cause = "holds for every pipe, although the file gives them different surroundings"
            self.notes.append(Problem("heat_network.t_ground_c", cause))
            self.pipework = replace(self.pipework, around_k=None)
        self.tree = Tree(pipework.start, pipework.end, len(self.junction_names), self.source_index)

        def setting(key: str, default: float) -> float:
            given = getattr(spec, key)
            return float(pipework.settings.get(key, default) if given is None else given)

        self.t_supply_c = setting("t_supply_c", 80)
        self.t_return_c = setting("t_return_c", min(45, self.t_supply_c - 15))
        own_c = [station.t_supply_c for station in pipework.stations.values()]
        own_c += [substation.t_supply_c or 0 for substation in spec.substations.values()]
        hottest_c = max([self.t_supply_c, *(t_c for t_c in own_c if not math.isnan(t_c))])
        self.t_supply_max_c = setting("t_supply_max_c", hottest_c + 15)
        self.t_return_min_c = setting("t_return_min_c", self.t_return_c - 5)
        self.t_supply_min_c = setting("t_supply_min_c", self.t_return_min_c + spec.min_cooling_k)
        self.t_ground_mean_c = setting("t_ground_c", 10)
        self.pump_max_bar = setting("pump_max_bar", 10)
        if problems := self._problems():
            raise InputError(problems)
        stations, overruled = own_stations(self)
        self.design = design_of(self, stations)
        self.notes += overruled

        # By side and pipe.
        around_k = self.pipework.around_k
        self.around_k: Array = np.zeros_like(pipework.length_m) if around_k is None else around_k
        self.density_kg_m3: Array = density_kg_m3(np.array([[self.t_supply_c], [self.t_return_c]]))
        self.water_kg: Array = self.density_kg_m3 * pipework.area_m2 * pipework.length_m
        # The water that would hold as much heat as the pipe's water and wall together.
        self.thermal_kg: Array = self.water_kg + pipework.length_m * wall_as_water_kg_per_m(
            pipework.bore_m, pipework.wall_m, spec.wall_kj_per_m3k
        )

    def junction_index(self, name: str) -> int:
        """Position of a junction, given by name or pandapipes index. KeyError if it is unknown or cut off."""
        return self._positions[name]

    def t_ground_c(self, time_s: Any) -> Any:
        """At a time, or at each of an array of times."""
        since_coldest_s = time_s - (self.spec.coldest_ground_day - 0.5) * 86_400
        wave = np.cos(2 * np.pi * since_coldest_s / _YEAR_S)
        return self.t_ground_mean_c - self.spec.t_ground_swing_k * wave

    def with_loss_factors(self, factors: Array | float) -> "HeatModel":
        """The same network, with each pipe's loss coefficient multiplied."""
        return HeatModel(
            replace(self.pipework, loss_w_per_mk=self.pipework.loss_w_per_mk * factors), self.spec
        )

    @cached_property
    def hydraulics(self) -> Hydraulics:
        """The quick path."""
        file_net = self.pipework.file_net
        properties = flow_properties(self._hydraulic_c, file_net.net.get("fluid") if file_net else None)
        return Hydraulics(self.pipework, self.tree, *properties)

    @cached_property
    def pipeflow(self) -> Pipeflow:
        return Pipeflow(self.pipework, self.tree, self._hydraulic_c)

    @property
    def engine(self) -> str:
        """Who solves the plant's hydraulics: "equiwatt" or "pandapipes"."""
        return self._engine[0]

    @property
    def engine_reason(self) -> str:
        return self._engine[1]

    @cached_property
    def _engine(self) -> tuple[str, str]:
        return choose_engine(self.pipework, self.spec.engine, self.hydraulics, self.pipeflow)

    @property
    def _hydraulic_c(self) -> Array:
        return np.minimum([self.t_supply_c, self.t_return_c], _HOTTEST_TABLED_C)

    def layout(self) -> Json:
        """`nodes` (`id`, `x`, `y`, `source`) and `edges` (`id`, `from`, `to`)."""
        names, work = self.junction_names, self.pipework
        points = work.points or self._drawn_points()
        return {
            "nodes": [
                {"id": name, "x": x, "y": y, "source": name == self.source}
                for name, (x, y) in zip(names, points, strict=True)
            ],
            "edges": [
                {"id": name, "from": names[start], "to": names[end]}
                for name, start, end in zip(self.pipe_names, work.start, work.end, strict=True)
            ],
        }

    def _drawn_points(self) -> list[tuple[float, float]]:
        """Depth runs to the right. A junction's first branch continues its row, and others open new ones."""
        points = [(0.0, 0.0)] * len(self.junction_names)
        row = 0
        for before, junction in zip(self.tree.order, self.tree.order[1:], strict=False):
            parent = self.tree.parent[junction]
            row -= int(parent != before)
            points[junction] = (points[parent][0] + 1, float(row))
        return points

    def _problems(self) -> list[Problem]:
        spec, causes = self.spec, []
        if spec.source is not None and spec.source not in self._positions:
            causes.append(
                (
                    "source",
                    f"there is no junction {spec.source!r}; {suggestion(spec.source, self.junction_names)}",
                )
            )
        for name in spec.substations:
            causes += [(f"substations.{name}{key}", cause) for key, cause in self._substation_problems(name)]
        if len(self.tree.unreached):
            names = some([self.junction_names[junction] for junction in self.tree.unreached])
            causes.append(("pipes", f"no pipe leads from the source {self.source!r} to {names}"))
        for low, high, gap_k in (
            ("t_return_c", "t_supply_c", spec.min_cooling_k),
            ("t_supply_c", "t_supply_max_c", 0),
            ("t_supply_min_c", "t_supply_c", 0),
            ("t_return_min_c", "t_return_c", 0),
        ):
            low_c, high_c = getattr(self, low), getattr(self, high)
            if low_c + gap_k > high_c + 1e-9:
                relation = (
                    f"must be min_cooling_k ({gap_k:g}) or more below" if gap_k else "must not be above"
                )
                causes.append((low, f"{low_c:g} {relation} {high} ({high_c:g})"))
        return [Problem(f"heat_network.{key}", cause) for key, cause in causes]

    def _substation_problems(self, name: str) -> Iterator[tuple[str, str]]:
        if name not in self._positions:
            yield "", f"there is no such junction; {suggestion(name, self.junction_names)}"
            return
        given, coolest_c = self.spec.substations[name], self.t_return_c + self.spec.min_cooling_k
        for key, t_c, low_c, high_c in (
            ("t_return_c", given.t_return_c, self.spec.t_return_min_c or 0, self.t_supply_c - LEAST_SPREAD_K),
            ("t_supply_c", given.t_supply_c, coolest_c, self.t_supply_max_c),
        ):
            if t_c is not None and self._positions[name] == self.source_index:
                yield f".{key}", f"this is the source, for which heat_network.{key} holds"
            elif t_c is not None and not low_c <= t_c <= high_c:
                yield f".{key}", f"{t_c:g} must lie between {low_c:g} and {high_c:g}"


def load_heat(spec: HeatNetwork, folder: Path, planning: bool = False) -> HeatModel:
    """The plant's heat network, or with `planning` the controller's."""
    file = (spec.planning_file if planning else None) or spec.file
    pipework = pipework_from_spec(spec) if file is None else pipework_from_file(folder / file, spec.source)
    if not planning:
        if unknown := [name for name in spec.plant_loss_factors if name not in pipework.pipe_names]:
            raise InputError(
                Problem(
                    f"heat_network.plant_loss_factors.{name}",
                    f"there is no such pipe; {suggestion(name, pipework.pipe_names)}",
                )
                for name in unknown
            )
        factors = [spec.plant_loss_factors.get(name, 1.0) for name in pipework.pipe_names]
        pipework = replace(pipework, loss_w_per_mk=pipework.loss_w_per_mk * factors)
    return HeatModel(pipework, spec)
