"""Reads a pandapipes file into trenches.

A supply pipe and the return beside it become one trench, with the supply pipe's name, or its index as in
`pipe 17`. Each side keeps its bore, its loss and its `text_k`. Where the return is missing or takes another
route, heat travels in the supply's mirror, scaled to the loss of the file's return. `u_w_per_m2k` holds over
the outer diameter if there is one, as in pandapipes.
"""

import math
from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from equiwatt.networks.heat.file_net import heights_m, held_pressure, locate
from equiwatt.networks.heat.friction import LAWS
from equiwatt.networks.heat.pipework import SUPPLY, Pipework, usual_wall_m
from equiwatt.networks.heat.sides import Net, Sides, number, rows
from equiwatt.networks.heat.stations import Stations
from equiwatt.networks.heat.tables import unused_notes
from equiwatt.networks.heat.water import KELVIN
from equiwatt.networks.json_guard import read_network_file
from equiwatt.scenarios.errors import InputError, Problem
from equiwatt.scenarios.messages import Array, Json
from equiwatt.scenarios.text import some

_THICKEST_WALL = 0.25  # of the bore; a wider outer diameter is that of the insulation
_AROUND_C = (-50, 60)


def pipework_from_file(path: Path, source: str | None = None) -> Pipework:
    """`source` is needed only if the file has neither a circulation pump nor an external grid."""
    text, notes = read_network_file(path)
    try:
        pipework = pipework_from_net(_parse(text), source)
    except InputError as error:
        raise error.in_file(str(path)) from None
    return replace(pipework, notes=notes + [replace(note, file=str(path)) for note in pipework.notes])


def pipework_from_net(net: Net, source: str | None = None) -> Pipework:
    """`net` is left as it is, and later changes to it have no effect."""
    _check(net)
    labels = _labels(net.junction, "{}")
    by_label = {str(index): index for index in labels} | {label: index for index, label in labels.items()}
    sides = Sides(net, by_label.get(str(source)))
    positions = {junction: position for position, junction in enumerate(sides.junctions)}
    pipe_labels = _labels(net.pipe, "pipe {}")
    pipes = {int(pipe.Index): pipe for pipe in rows(net, "pipe")}
    pairs = [[pipes[index] for index in sides.pipes], [pipes[sides.twins.get(i, i)] for i in sides.pipes]]

    def column(name: str, default: float = math.nan) -> np.ndarray:
        return np.array([[number(pipe, name, default) for pipe in side] for side in pairs])

    bore_m, outer_m = column("inner_diameter_mm") / 1000, column("outer_diameter_mm") / 1000
    wall_m, length_m = (outer_m - bore_m) / 2, 1000 * column("length_km")
    loss_w_per_mk = np.array([[_loss_w_per_mk(pipe) for pipe in side] for side in pairs])
    notes = [*sides.notes, *_stale_diameters(pairs[0], pipe_labels)]
    if sides.return_pipes:
        notes += _match_return_loss(loss_w_per_mk[1], length_m[1], [pipes[i] for i in sides.return_pipes])
    valves = np.array([[sides.valve_loss.get(pipe.Index, 0.0) for pipe in side] for side in pairs])
    stations = Stations(sides)
    ground, around_k, odd_ground = _surroundings(net, pairs, length_m)
    notes += [
        *stations.notes,
        *odd_ground,
        *unused_notes(net, sides, stations.settings.get("t_supply_c", 80)),
    ]
    controlled = any(row.control_active for row in rows(net, "press_control"))
    boosted = controlled or bool(rows(net, "pump"))
    file_net = locate(net, sides, pairs, boosted)
    return Pipework(
        junction_names=[labels[junction] for junction in sides.junctions],
        pipe_names=[pipe_labels[index] for index in sides.pipes],
        start=np.array([positions[sides.place[pipe.from_junction]] for pipe in pairs[0]]),
        end=np.array([positions[sides.place[pipe.to_junction]] for pipe in pairs[0]]),
        length_m=length_m,
        bore_m=bore_m,
        wall_m=np.where((wall_m > 0) & (wall_m <= _THICKEST_WALL * bore_m), wall_m, usual_wall_m(bore_m)),
        loss_w_per_mk=loss_w_per_mk,
        roughness_mm=np.maximum(column("k_mm", 0.2), 1e-4),
        minor_loss=column("loss_coefficient", 0) + valves,
        source=positions[sides.root],
        aliases={label: positions[sides.place[at]] for label, at in by_label.items() if at in sides.place},
        points=_points(net, sides.junctions),
        consumers_kw={labels[junction]: kw for junction, kw in stations.consumers_kw.items()},
        producers_kw={labels[junction]: kw for junction, kw in stations.producers_kw.items()},
        settings=stations.settings | ground,
        stations={positions[junction]: station for junction, station in stations.own.items()},
        height_m=heights_m(file_net),
        around_k=around_k,
        held=held_pressure(sides),
        friction=_friction(net),
        boosted=boosted,
        fixed_lift=controlled and "pump_max_bar" in stations.settings,
        file_net=file_net,
        notes=notes,
    )


def _parse(text: str) -> Net:
    import pandapipes

    try:
        net = pandapipes.from_json_string(text, convert=True)
    except Exception as error:  # its reader fails in as many ways as a file can be broken
        raise InputError.at("", f"pandapipes cannot read it: {error}") from error
    if not isinstance(net, pandapipes.pandapipesNet):
        raise InputError.at("", "is not a pandapipes network")
    return net


def _check(net: Net) -> None:
    if getattr(net.get("fluid"), "is_gas", False):
        raise InputError.at("fluid", "is a gas, but a heat network carries water")
    if not rows(net, "pipe") or not rows(net, "junction"):
        raise InputError.at("pipe", "the network has no pipe in service")
    problems = []
    for pipe in rows(net, "pipe"):
        place = f"pipe {pipe.Index}"
        for end in ("from_junction", "to_junction"):
            if getattr(pipe, end, None) not in net.junction.index:
                problems.append(Problem(place, f"its {end} does not exist"))
        if not number(pipe, "inner_diameter_mm") > 0:
            problems.append(Problem(place, "inner_diameter_mm must be a number above 0"))
        for name, default in (("length_km", math.nan), ("u_w_per_m2k", 0), ("loss_coefficient", 0)):
            if not number(pipe, name, default) >= 0:
                problems.append(Problem(place, f"{name} must be a number that is not negative"))
    if problems:
        raise InputError(problems)


def _labels(table: Any, unnamed: str) -> dict[int, str]:
    """Each row's name if no other row has it, and otherwise its index."""
    given = table["name"] if "name" in table else [None] * len(table)
    names = [name.strip() if isinstance(name, str) else "" for name in given]
    numbered = [unnamed.format(index) for index in table.index]
    uses = Counter([*names, *numbered])
    return {
        int(index): name if name and uses[name] == 1 else other
        for index, name, other in zip(table.index, names, numbered, strict=True)
    }


def _loss_w_per_mk(pipe: Any) -> float:
    """pandapipes refers `u_w_per_m2k` to the outer diameter if there is one."""
    diameter_mm = number(pipe, "outer_diameter_mm", pipe.inner_diameter_mm)
    return number(pipe, "u_w_per_m2k", 0) * math.pi * diameter_mm / 1000


def _stale_diameters(pipes: list[Any], labels: dict[int, str]) -> list[Problem]:
    stale = [p for p in pipes if abs(1000 * number(p, "diameter_m") / p.inner_diameter_mm - 1) > 0.01]
    if not stale:
        return []
    return [
        Problem(
            some([labels[pipe.Index] for pipe in stale]),
            f"inner_diameter_mm is {stale[0].inner_diameter_mm:g} but diameter_m is {stale[0].diameter_m:g}. "
            "As in pandapipes, only inner_diameter_mm counts; set it if the other is meant",
        )
    ]


def _match_return_loss(loss_w_per_mk: np.ndarray, length_m: np.ndarray, pipes: list[Any]) -> list[Problem]:
    """Where the return takes other routes than the supply, scale our mirror of it to lose as much."""
    true_w_per_k = sum(_loss_w_per_mk(pipe) * 1000 * pipe.length_km for pipe in pipes)
    mirrored_w_per_k = float(loss_w_per_mk @ length_m)
    if mirrored_w_per_k == 0 or abs(true_w_per_k / mirrored_w_per_k - 1) < 1e-3:
        return []
    loss_w_per_mk *= true_w_per_k / mirrored_w_per_k
    cause = "the return does not mirror the supply. It is laid beside it, and loses as much as the file's"
    return [Problem("pipe", cause)]


def _surroundings(
    net: Net, pairs: list[list[Any]], length_m: Array
) -> tuple[Json, Array | None, list[Problem]]:
    """The mean temperature around the supply as a setting, and each pipe's above that mean."""
    ambient_k = net.get("user_pf_options", {}).get("ambient_temperature", math.nan)
    around_c = np.array([[number(pipe, "text_k", ambient_k) for pipe in side] for side in pairs]) - KELVIN
    known, notes = (around_c >= _AROUND_C[0]) & (around_c <= _AROUND_C[1]), []
    if odd := sorted({pairs[side][at].Index for side, at in np.argwhere(~known & np.isfinite(around_c))}):
        cause = "text_k is outside {} to {} °C, so the ground's temperature counts; is it in kelvin?"
        notes.append(Problem(f"pipe {some(list(map(str, odd)))}", cause.format(*_AROUND_C)))
    if not known[SUPPLY].any():
        return {}, None, notes
    mean_c = round(
        float(np.average(around_c[SUPPLY, known[SUPPLY]], weights=length_m[SUPPLY, known[SUPPLY]])), 6
    )
    around_k = np.where(known, around_c - mean_c, 0)
    return {"t_ground_c": mean_c}, around_k if np.abs(around_k).max() > 1e-4 else None, notes


def _friction(net: Net) -> str:
    law = net.get("user_pf_options", {}).get("friction_model", LAWS[0])
    if law not in LAWS:
        raise InputError.at("user_pf_options", f"the friction_model {law!r} is none of {', '.join(LAWS)}")
    return str(law)


def _points(net: Net, junctions: list[int]) -> list[tuple[float, float]] | None:
    geodata = {row.Index: row for row in rows(net, "junction_geodata")}
    points = [(number(geodata.get(j), "x"), number(geodata.get(j), "y")) for j in junctions]
    return points if np.isfinite(points).all() and len(set(points)) > 1 else None
