"""What lies in the ground: junctions, and trenches that each hold a supply pipe and its return."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from equiwatt.scenarios.errors import Problem
from equiwatt.scenarios.messages import Array
from equiwatt.scenarios.spec.heat import HeatNetwork

Indices = NDArray[np.intp]
SUPPLY, RETURN = 0, 1


@dataclass(frozen=True)
class Station:
    """What the consumer or plant at one junction does its own way. NaN leaves it to the network."""

    t_return_c: float = math.nan
    cooling_k: float = math.nan  # in place of a return temperature
    t_supply_c: float = math.nan
    bypass_kg_s: float = 0.0


@dataclass(frozen=True)
class FileNet:
    """A pandapipes network, and where our junctions and trenches lie in it. The numbers are its indices."""

    net: Any
    taps: Indices  # by side and junction: where a station is connected. Without a return there is one row
    returning: list[int]  # all junctions of the return
    pipes: Indices  # by side and trench; the supply's stands in where the return has none
    signs: Array  # -1 where such a pipe is drawn against our positive flow
    bridges: list[tuple[str, int]] = field(default_factory=list)  # table and index of what joins the sides
    source_bar: tuple[float, float] = (0.0, 0.0)  # supply and return at the main plant


@dataclass(frozen=True)
class Pipework:
    """Each pipe property has a row for the supply and one for the return, and a column for each trench."""

    junction_names: list[str]
    pipe_names: list[str]
    start: Indices
    end: Indices
    length_m: Array
    bore_m: Array
    wall_m: Array
    loss_w_per_mk: Array
    roughness_mm: Array
    minor_loss: Array  # ζ of bends and valves
    source: int
    # The rest is what a file says besides.
    aliases: dict[str, int] = field(default_factory=dict)  # other names of junctions
    points: list[tuple[float, float]] | None = None
    consumers_kw: dict[str, float] = field(default_factory=dict)  # by junction
    producers_kw: dict[str, float] = field(default_factory=dict)  # by junction, but for the source
    settings: dict[str, float] = field(default_factory=dict)  # defaults for keys of `HeatNetwork`
    stations: dict[int, Station] = field(default_factory=dict)  # by position of the junction
    height_m: Array | None = None  # by side and junction
    around_k: Array | None = None  # by how much each pipe's surroundings are warmer than the mean
    held: tuple[int, float] | None = None  # the side whose pressure is held at the source, and that in bar
    friction: str = "colebrook"
    boosted: bool = False  # by pumps or pressure controls along the pipes, which only pandapipes can solve
    fixed_lift: bool = False  # pressure controls are set for the lift that the file gives
    file_net: FileNet | None = None
    notes: list[Problem] = field(default_factory=list)

    @cached_property
    def area_m2(self) -> Array:
        return np.pi / 4 * self.bore_m**2

    @cached_property
    def loss_kw_per_k(self) -> Array:
        return self.loss_w_per_mk * self.length_m / 1000

    @cached_property
    def upstream(self) -> Indices:
        """Node at which positive flow enters each pipe. Return nodes are numbered after the supply's."""
        return np.stack([self.start, self.end + len(self.junction_names)])

    @cached_property
    def downstream(self) -> Indices:
        return np.stack([self.end, self.start + len(self.junction_names)])


def sum_at(places: Indices, values: Array, count: int) -> Array:
    """The sum of the values at each of `count` places."""
    return np.bincount(places, values, count).astype(float, copy=False)


def usual_wall_m(bore_m: Array | float) -> Array | float:
    """A line through the steel service pipes of district heating, DN 20 to DN 300."""
    return 0.0023 + 0.013 * bore_m


def pipework_from_spec(spec: HeatNetwork) -> Pipework:
    pipes = list(spec.pipes.values())
    names = list(dict.fromkeys(name for pipe in pipes for name in (pipe.start, pipe.end)))
    positions = {name: position for position, name in enumerate(names)}

    def both_sides(values: list) -> Array:
        return np.array([values, values], dtype=float)

    return Pipework(
        junction_names=names,
        pipe_names=list(spec.pipes),
        start=np.array([positions[pipe.start] for pipe in pipes]),
        end=np.array([positions[pipe.end] for pipe in pipes]),
        length_m=both_sides([pipe.length_m for pipe in pipes]),
        bore_m=both_sides([pipe.bore_mm / 1000 for pipe in pipes]),
        wall_m=both_sides(
            [usual_wall_m(p.bore_mm / 1000) if p.wall_mm is None else p.wall_mm / 1000 for p in pipes]
        ),
        loss_w_per_mk=both_sides([pipe.loss_w_per_mk for pipe in pipes]),
        roughness_mm=both_sides([pipe.roughness_mm for pipe in pipes]),
        minor_loss=np.zeros((2, len(pipes))),
        source=0,
    )
