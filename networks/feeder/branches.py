"""The feeder's lines, transformers and shunts as terminals, with their names and ratings."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from equiwatt.networks.feeder.engine import Indices
from equiwatt.networks.feeder.phases import rows_of
from equiwatt.networks.feeder.source import Net, in_service, unique_names
from equiwatt.scenarios.messages import Array

_WARDS = ("ward", "xward")


@dataclass(frozen=True)
class Branches:
    """Elements that take up power. A *terminal* is one phase of a line's or winding's end, or of a shunt."""

    names: list[str]
    elements: list[tuple[str, int]]  # pandapower's table and index; a node for a shunt
    first: Indices  # each branch's first terminal; its others follow that
    nodes: Indices  # by terminal: its row of the voltages
    from_ends: sparse.csr_array  # `Solution.ends` → terminals
    percent_per_pu: Array  # by terminal: loading for one unit of current, or 0 if it has no rating
    r_pu: Array  # by branch: series resistance, between the first two windings if there are three


class _Element(NamedTuple):
    table: str
    number: int
    name: Any
    fallback: str
    ends: list[int]  # rows of `Solution.ends`, on one phase
    ratings_ka: list[float]
    r_pu: float = 0.0
    share: float = 1.0  # of a node's shunt, which sums all that is there


def branches_and_wards(net: Net, label_of: dict[int, str], phases: int) -> tuple[Branches, Branches]:
    """What the feeder loses power in, and the wards, which stand for demand beyond it.

    `net` has just had a balanced flow. `label_of` names its nodes.
    """
    elements = [*_series_elements(net), *_shunts(net, label_of)]
    own, wards = ([e for e in elements if (e.table in _WARDS) == wanted] for wanted in (False, True))
    return _gathered(net, own, phases), _gathered(net, wards, phases)


def _series_elements(net: Net) -> Iterator[_Element]:
    from pandapower.pypower.idx_brch import BR_R

    case = net._ppc["internal"]
    count = len(case["branch"])
    row_of = np.where(case["branch_is"], np.cumsum(case["branch_is"]) - 1, -1)
    for table, (start, stop) in net._pd2ppc_lookups["branch"].items():
        frame = net.switch[net._impedance_bb_switches] if table == "switch" else net[table]
        rows, ratings = row_of[start:stop].reshape(-1, len(frame)).T, _ratings_ka(table, frame)
        for index, name, own_rows, own_ka in zip(frame.index, frame.name, rows, ratings, strict=True):
            live = own_rows >= 0
            if live.any():
                ends = [end for row in own_rows[live] for end in (row, count + row)]
                ratings_ka = own_ka.reshape(-1, 2)[live].ravel().tolist()
                r_pu = case["branch"][own_rows[live][:2], BR_R].real.sum()
                yield _Element(table, int(index), name, f"{table} {index}", ends, ratings_ka, r_pu)


def _shunts(net: Net, label_of: dict[int, str]) -> Iterator[_Element]:
    from pandapower.pypower.idx_bus import GS

    case = net._ppc["internal"]
    total_mw, of_wards_mw = case["bus"][:, GS].real, np.zeros(len(net._ppc["bus"]))
    for wards in (in_service(net, table) for table in _WARDS):
        np.add.at(
            of_wards_mw, net._pd2ppc_lookups["bus"][wards.bus.to_numpy(int)], wards.pz_mw.to_numpy(float)
        )
    shares = np.divide(of_wards_mw[: len(total_mw)], total_mw, out=0 * total_mw, where=total_mw != 0)
    # A controller may switch on a shunt that takes nothing now.
    shunts = in_service(net, "shunt")
    switched = net._pd2ppc_lookups["bus"][shunts.bus[shunts.p_mw != 0].to_numpy(int)]
    for node in np.union1d(np.flatnonzero(total_mw), switched[switched < len(total_mw)]).tolist():
        place, ends = label_of.get(node, f"node {node}"), [2 * len(case["branch"]) + node]
        for table, share in (("shunt", 1 - shares[node]), ("ward", shares[node])):
            if abs(share) > 1e-12:
                yield _Element(table, node, None, f"{table} at {place}", ends, [np.inf], share=share)


def _gathered(net: Net, elements: list[_Element], phases: int) -> Branches:
    from pandapower.pypower.idx_brch import F_BUS, T_BUS
    from pandapower.pypower.idx_bus import BASE_KV

    case, reserved = net._ppc["internal"], {element.fallback for element in elements}
    names = [
        element.fallback if name is None or name.isdigit() or name in reserved else name
        for name, element in zip(unique_names(element.name for element in elements), elements, strict=True)
    ]
    node_of_end = np.concatenate([*case["branch"][:, [F_BUS, T_BUS]].real.T, range(len(case["bus"]))])
    ends = np.array([end for element in elements for end in element.ends], dtype=np.intp)
    nodes, counts = (
        node_of_end[ends].astype(np.intp),
        np.array([len(e.ends) for e in elements], dtype=np.intp),
    )
    shares = np.repeat([element.share for element in elements], phases * counts)
    ratings_ka = np.array([rating for element in elements for rating in element.ratings_ka])
    # On three phases, pandapower's base power is that of each phase.
    base_ka = phases * case["baseMVA"] / (np.sqrt(3) * case["bus"][nodes, BASE_KV].real)
    return Branches(
        names,
        [(element.table, element.number) for element in elements],
        phases * (np.cumsum(counts) - counts),
        rows_of(nodes, phases),
        sparse.csr_array(
            (shares, (np.arange(len(shares)), rows_of(ends, phases))),
            shape=(len(shares), phases * len(node_of_end)),
        ),
        np.repeat(100 * base_ka / np.where(ratings_ka > 0, ratings_ka, np.inf), phases),
        np.array([element.r_pu for element in elements]),
    )


def _ratings_ka(table: str, frame: Net) -> Array:
    """Rated current of each element's terminals, as pandapower's `loading_percent` counts it."""

    def rated(power: str, voltage: str) -> Array:
        return np.asarray(frame[power] / frame[voltage], dtype=float) / np.sqrt(3)

    unrated = np.full(len(frame), np.inf)
    if table == "line":
        ends = [np.asarray(frame.max_i_ka * frame.df * frame.parallel, dtype=float)] * 2
    elif table == "trafo":
        factor = np.asarray(frame.df * frame.parallel, dtype=float)
        ends = [factor * rated("sn_mva", f"vn_{side}_kv") for side in ("hv", "lv")]
    elif table == "trafo3w":  # three branches that meet in a star point
        high, middle, low = (rated(f"sn_{side}_mva", f"vn_{side}_kv") for side in ("hv", "mv", "lv"))
        ends = [high, unrated, unrated, middle, unrated, low]
    elif table == "switch":
        ends = [np.asarray(frame.in_ka, dtype=float)] * 2
    else:
        ends = [unrated] * 2
    return np.column_stack(ends)
