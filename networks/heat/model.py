"""The heat network: its pipes, its temperatures and the ground around it."""

from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from equiwatt.networks.heat.checks import implausible_pipes
from equiwatt.networks.heat.file import pipework_from_file
from equiwatt.networks.heat.hydraulics import Hydraulics
from equiwatt.networks.heat.pipework import Pipework, pipework_from_spec, some
from equiwatt.networks.heat.tree import Tree
from equiwatt.networks.heat.water import density_kg_m3, wall_as_water_kg_per_m
from equiwatt.scenarios.errors import InputError, Problem
from equiwatt.scenarios.messages import Array, Json
from equiwatt.scenarios.spec.heat import HeatNetwork
from equiwatt.scenarios.text import suggestion

_YEAR_S = 365.2425 * 86_400


class HeatModel:
    """Keeps nothing from one call to the next. Arrays follow `junction_names` or `pipe_names`.

    A pipe is a trench with both sides. The temperatures here are the scenario's with their defaults filled
    in. `source` names the main plant's junction; `consumers_kw` and `producers_kw` are a file's own, by
    junction. `Substations` sizes the substations, and `steady_state` gives losses and delays.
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
        self.tree = Tree(pipework.start, pipework.end, len(self.junction_names), self.source_index)

        def setting(key: str, default: float) -> float:
            given = getattr(spec, key)
            return float(pipework.settings.get(key, default) if given is None else given)

        self.t_supply_c = setting("t_supply_c", 80)
        self.t_return_c = setting("t_return_c", min(45, self.t_supply_c - 15))
        self.t_supply_max_c = setting("t_supply_max_c", self.t_supply_c + 15)
        self.t_return_min_c = setting("t_return_min_c", self.t_return_c - 5)
        self.t_supply_min_c = setting("t_supply_min_c", self.t_return_min_c + spec.min_cooling_k)
        self.t_ground_mean_c = setting("t_ground_c", 10)
        self.pump_max_bar = setting("pump_max_bar", 10)
        if problems := self._problems():
            raise InputError(problems)

        # By side and pipe.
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
        return Hydraulics(self.pipework, self.t_supply_c, self.t_return_c)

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
            if name not in self._positions:
                causes.append(
                    (
                        f"substations.{name}",
                        f"there is no such junction; {suggestion(name, self.junction_names)}",
                    )
                )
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
