"""Where our junctions and trenches lie in a pandapipes file, and the pressures that it holds."""

import copy
import math
from typing import Any

import networkx as nx
import numpy as np

from equiwatt.networks.heat.pipework import RETURN, SUPPLY, FileNet
from equiwatt.networks.heat.sides import Net, Sides, number
from equiwatt.scenarios.messages import Array


def locate(net: Net, sides: Sides, pairs: list[list[Any]], boosted: bool) -> FileNet:
    """`pairs` are the file's pipes, by side and trench."""
    hot, cold = {junction: junction for junction in sides.junctions}, dict(sides.beside)
    if (
        boosted
    ):  # one of our junctions may then hold a pump, and its station must lie on the right side of that
        for supply_end, return_end in sides.ends:
            hot[sides.place[supply_end]] = supply_end
            cold |= {sides.place[supply_end]: return_end} if return_end in sides.returning else {}
    else:  # a substation's own valve does not count
        for pipe in pairs[SUPPLY]:
            hot |= {sides.place[end]: end for end in (pipe.from_junction, pipe.to_junction)}
        for pipe in pairs[RETURN] if cold else ():
            ends = (end for end in (pipe.from_junction, pipe.to_junction) if end in sides.returning)
            cold |= {sides.place[end]: end for end in ends if end in sides.place}
    taps = [hot | {sides.root: sides.root}]
    if sides.back is not None and sides.return_pipes:
        cold[sides.root] = sides.back
        supply = nx.Graph((sides.place[p.from_junction], sides.place[p.to_junction]) for p in pairs[SUPPLY])
        for nearer, junction in nx.bfs_edges(supply, sides.root):
            cold.setdefault(junction, cold[nearer])  # where the return takes another route
        taps.append(cold)

    signs = np.ones((2, len(sides.pipes)))
    for trench, (there, back) in enumerate(zip(*pairs, strict=True)):
        if back is not there and sides.place.get(back.from_junction) == sides.place[there.from_junction]:
            signs[RETURN, trench] = -1
    return FileNet(
        copy.deepcopy(net),
        np.array([[side[junction] for junction in sides.junctions] for side in taps], dtype=int),
        sides.returning,
        np.array([[pipe.Index for pipe in side] for side in pairs], dtype=int),
        signs,
        sides.bridges,
        (float(np.nan_to_num(_source_bar(sides)[SUPPLY])), float(np.nan_to_num(_source_bar(sides)[RETURN]))),
    )


def heights_m(file_net: FileNet) -> Array:
    """By side and junction."""
    given_m = {row.Index: number(row, "height_m", 0) for row in file_net.net.junction.itertuples()}
    return np.array([[given_m[tap] for tap in file_net.taps[side]] for side in (0, -1)])


def held_pressure(sides: Sides) -> tuple[int, float] | None:
    """The return's if it is known, as in real networks. Its pressures are then pandapipes' at any lift."""
    source_bar = _source_bar(sides)
    return next(
        ((side, source_bar[side]) for side in (RETURN, SUPPLY) if not math.isnan(source_bar[side])), None
    )


def _source_bar(sides: Sides) -> tuple[float, float]:
    def held_bar(row: Any) -> float:
        return (
            math.nan if getattr(row, "type", "") == "t" else number(row, "p_flow_bar", number(row, "p_bar"))
        )

    supply_bar, lift_bar = held_bar(sides.plant), number(sides.plant, "plift_bar")
    return supply_bar, held_bar(sides.drain) if math.isnan(lift_bar) else supply_bar - lift_bar
