"""Tells the supply of a pandapipes network from its return, and pairs their pipes."""

import math
from collections import Counter
from typing import Any

import networkx as nx

from equiwatt.scenarios.errors import InputError, Problem
from equiwatt.scenarios.text import some

Net = Any  # a pandapipesNet

_PUMPS = ("circ_pump_pressure", "circ_pump_mass")
# Where supply and return touch, they are parted at the links that weigh least.
_PARTING_WEIGHTS = {"heat_exchanger": 1, "flow_control": 10, "valve": 1e3, "press_control": 1e3, "pump": 1e4}
_PIPE_WEIGHT = 1e6
_SHORTEST_KM = 1e-5  # a shorter pipe only joins two junctions


def rows(net: Net, table: str) -> list[Any]:
    """The rows that are in service. Their class is named after the table."""
    frame = net.get(table)
    found = frame.itertuples(name=table) if hasattr(frame, "itertuples") else ()
    return [row for row in found if getattr(row, "in_service", True)]


def key_of(row: Any) -> tuple[str, int]:
    return type(row).__name__, row.Index


def number(row: Any, name: str, default: float = math.nan) -> float:
    """A row's value, or the default if it lacks the column or a finite number in it."""
    try:
        value = float(getattr(row, name))
    except (AttributeError, TypeError, ValueError):
        return default
    return value if math.isfinite(value) else default


class Sides:
    """All numbers are the file's indices. Junctions that only valves and the like separate count as one.

    A network without a return, whose consumers are sinks, gets the mirror of its supply.
    """

    def __init__(self, net: Net, source: int | None) -> None:
        self._net = net
        self.notes: list[Problem] = []
        self._live = {row.Index for row in rows(net, "junction")}
        self._takers = self._between("heat_consumer")
        self._takers += [row for row in self._between("heat_exchanger") if number(row, "qext_w", 0) >= 0]
        self._pumps = [
            row
            for table in _PUMPS
            for row in rows(net, table)
            if {row.flow_junction, row.return_junction} <= self._live
        ]
        self._grids = [row for row in rows(net, "ext_grid") if row.junction in self._live]
        self._grids.sort(key=lambda row: (-number(row, "t_k", 0), -number(row, "p_bar", 0)))
        self.plant = next(iter(self._pumps + self._grids), None)
        root = getattr(self.plant, "flow_junction", getattr(self.plant, "junction", source))
        if root is None or root not in self._live:
            raise InputError.at("", "has no circulation pump or external grid; set heat_network.source")

        links = self._links()
        back = self._return_root(links, root)
        parted = self._part(links, root, back)
        supply = nx.node_connected_component(links, root)
        returning = nx.node_connected_component(links, back) if back is not None else set()
        self._merged = self._merge(links, root)
        self.root, self.back, self.returning = root, back, sorted(returning)
        self.bridges = [key_of(row) for row in (*self._takers, *(row for _, row in parted))]
        self.place = {junction: self._merged[junction] for junction in supply}  # → one of `junctions`
        self.junctions = sorted(set(self.place.values()))
        supply_pipes, return_pipes = self._pipes(links, supply), self._pipes(links, returning)
        self.pipes = sorted(index for _, _, index in supply_pipes.edges(keys=True))
        self.return_pipes = sorted(index for _, _, index in return_pipes.edges(keys=True))
        if not self.pipes:
            raise InputError.at("pipe", f"no open pipe leads away from the source, junction {root}")
        if lost := sorted(self._live - supply - returning):
            cause = f"{some([str(j) for j in lost])} cannot be reached from the source, and are left out"
            self.notes.append(Problem("junction", cause))

        self.ends = bridges = self._find_stations(supply, parted)  # each station's, in supply and return
        self.taken = {key_of(row) for _, row in self.consumers + self.producers}  # the rows that are used
        self._take_pressure_holders()
        self._find_bypasses(supply, parted)
        self._find_controls(links)
        self.beside: dict[int, int] = {}  # one of `junctions` → the junction of the return beside it
        self.twins: dict[int, int] = {}  # supply pipe → the return pipe beside it
        if back is not None:
            bridges = [(a, b) for a, b in [(root, back), *bridges] if a in supply and b in returning]
            self._pair(supply_pipes, return_pipes, [(self._merged[a], self._merged[b]) for a, b in bridges])
        self.valve_loss = self._valve_loss(links)

    def _between(self, table: str) -> list[Any]:
        return [row for row in rows(self._net, table) if {row.from_junction, row.to_junction} <= self._live]

    def _links(self) -> nx.MultiGraph:
        """Everything that water passes, but consumers and circulation pumps. Keys are (table, index)."""
        links = nx.MultiGraph()
        links.add_nodes_from(self._live)
        shut = set()
        for valve in rows(self._net, "valve"):
            if valve.et == "pi" and not valve.opened:
                shut.add(valve.element)
            elif valve.et == "ju" and valve.opened and {valve.junction, valve.element} <= self._live:
                links.add_edge(valve.junction, valve.element, ("valve", valve.Index), row=valve)
        for table in ("pipe", "flow_control", "press_control", "pump", "heat_exchanger"):
            for row in self._between(table):
                takes_heat = table == "heat_exchanger" and number(row, "qext_w", 0) >= 0
                if not takes_heat and not (table == "pipe" and row.Index in shut):
                    links.add_edge(row.from_junction, row.to_junction, (table, row.Index), row=row)
        return links

    def _return_root(self, links: nx.MultiGraph, root: int) -> int | None:
        if self._pumps:
            return int(self._pumps[0].return_junction)
        if not self._takers:
            return None
        # An open loop: the water leaves through a sink or a second external grid, behind the consumers.
        behind = nx.node_connected_component(links, self._takers[0].to_junction)
        drains = [row.junction for row in self._grids[:0:-1] + rows(self._net, "sink")]
        drains = [junction for junction in drains if junction in behind and junction != root]
        return int(drains[0] if drains else self._takers[0].to_junction)

    def _part(self, links: nx.MultiGraph, root: int, back: int | None) -> list[tuple[str, Any]]:
        """Remove the bypasses and heaters that join supply and return, and return them."""
        if back is None or not nx.has_path(links, root, back):
            return []
        weighted = nx.Graph()
        for a, b, (table, _) in links.edges(keys=True):
            known = weighted.get_edge_data(a, b, {"capacity": 0})["capacity"]
            weighted.add_edge(a, b, capacity=known + _PARTING_WEIGHTS.get(table, _PIPE_WEIGHT))
        ends = [(root, back), *((row.from_junction, row.to_junction) for row in self._takers)]
        for hot, cold in ends:
            weighted.add_edges_from([("supply", hot), (cold, "return")])  # these cannot be cut
        try:
            _, (supply, _) = nx.minimum_cut(weighted, "supply", "return")
        except nx.NetworkXUnbounded:
            cause = (
                "its consumers are in series or drawn backwards, so supply and return cannot be told apart"
            )
            raise InputError.at("", cause) from None
        cut = [
            edge for edge in links.edges(keys=True, data="row") if (edge[0] in supply) != (edge[1] in supply)
        ]
        links.remove_edges_from([edge[:3] for edge in cut])
        return [(table, row) for _, _, (table, _), row in cut]

    def _merge(self, links: nx.MultiGraph, root: int) -> dict[int, int]:
        joints = nx.Graph()
        joints.add_nodes_from(links)
        for a, b, (table, _), row in links.edges(keys=True, data="row"):
            if table != "pipe" or row.length_km < _SHORTEST_KM:
                joints.add_edge(a, b)
        groups = nx.connected_components(joints)
        return {junction: root if root in group else min(group) for group in groups for junction in group}

    def _pipes(self, links: nx.MultiGraph, side: set[int]) -> nx.MultiGraph:
        pipes = nx.MultiGraph()
        pipes.add_nodes_from(self._merged[junction] for junction in side)
        for a, b, (_, index) in links.edges(sorted(side), keys=True):
            if self._merged[a] != self._merged[b]:
                pipes.add_edge(self._merged[a], self._merged[b], int(index))
        return pipes

    def _find_stations(self, supply: set[int], parted: list[tuple[str, Any]]) -> list[tuple[int, int]]:
        """Sets `consumers` and `producers`, as (junction, row). Returns the two ends of each."""
        heaters = [row for table, row in parted if table == "heat_exchanger"]
        ends = [(row, row.from_junction, row.to_junction) for row in self._takers + heaters]
        ends += [(row, row.flow_junction, row.return_junction) for row in self._pumps[1:]]
        self.consumers: list[tuple[int, Any]] = []
        self.producers: list[tuple[int, Any]] = []
        bridges = []
        for row, a, b in ends:
            hot, cold = (a, b) if a in supply else (b, a)
            if hot in supply:
                bridges.append((hot, cold))
                feeds = hasattr(row, "flow_junction") or number(row, "qext_w") < 0
                (self.producers if feeds else self.consumers).append((self.place[hot], row))
        for stations, found in (
            (self.consumers, [] if self._takers else rows(self._net, "sink")),
            (self.producers, self._grids + rows(self._net, "source")),
        ):
            stations += [(self.place[row.junction], row) for row in found if row.junction in supply]
        self.producers = [(junction, row) for junction, row in self.producers if junction != self.root]
        return bridges

    def _take_pressure_holders(self) -> None:
        """The main plant, and in an open loop the drain. Sets `drain`, if that is an external grid."""
        self.drain = next((row for row in self._grids if row.junction == self.back), None)
        holders = [row for row in (self.plant, self.drain) if row is not None]
        if not self._pumps:
            holders += [row for row in rows(self._net, "sink") if row.junction == self.back]
            holders += [row for row in rows(self._net, "source") if row.junction == self.root]
        self.taken |= set(map(key_of, holders))

    def _find_bypasses(self, supply: set[int], parted: list[tuple[str, Any]]) -> None:
        """Sets `bypasses`, as (junction, kg/s). Only a flow control says how much passes."""
        self.bypasses: list[tuple[int, float]] = []
        unknown = []
        for table, row in parted:
            flow_kg_s = number(row, "controlled_mdot_kg_per_s") if getattr(row, "control_active", 0) else 0
            hot = getattr(row, "from_junction", None)
            if flow_kg_s > 0 and hot in supply and self.place[hot] != self.root:
                self.bypasses.append((self.place[hot], flow_kg_s))
            elif table != "heat_exchanger":
                unknown.append(f"{table} {row.Index}")
            self.taken.add(key_of(row))
        if unknown:
            cause = "left out, as a bypass from supply to return; heat_network.substations can give one"
            self.notes.append(Problem(some(unknown), cause))

    def _find_controls(self, links: nx.MultiGraph) -> None:
        """Sets `controlled_kg_s`: for each heat exchanger, the flow of a control in line with it alone."""
        self.controlled_kg_s: dict[tuple[str, int], float] = {}
        stations = Counter(junction for ends in self.ends for junction in ends)
        for _, exchanger in self.consumers + self.producers:
            if key_of(exchanger)[0] != "heat_exchanger":
                continue
            for end in (exchanger.from_junction, exchanger.to_junction):
                junction, came = end, None
                while stations[junction] == (junction == end) and links.degree(junction) == 2 - (
                    came is None
                ):
                    onward = links.edges(junction, keys=True, data="row")
                    _, junction, came, row = next(edge for edge in onward if edge[2] != came)
                    if came[0] == "flow_control" and row.control_active:
                        self.controlled_kg_s[key_of(exchanger)] = number(row, "controlled_mdot_kg_per_s")
                        self.taken.add(came)

    def _pair(self, supply: nx.MultiGraph, back: nx.MultiGraph, bridges: list[tuple[int, int]]) -> None:
        """Walk home from each station on both sides at once, wherever the two ways have as many pipes."""
        ways = nx.shortest_path(supply, bridges[0][0]), nx.shortest_path(back, bridges[0][1])
        beside = dict(bridges)
        for hot, cold in bridges:
            if len(ways[0][hot]) == len(ways[1][cold]):
                beside = dict(zip(ways[0][hot], ways[1][cold], strict=True)) | beside
        for a, b in set(supply.edges()):
            if back.has_edge(beside.get(a), beside.get(b)):
                self.twins |= zip(sorted(supply[a][b]), sorted(back[beside[a]][beside[b]]), strict=False)
        self.beside = beside
        opposite = {cold: hot for hot, cold in beside.items()}
        self.place |= {j: opposite[merged] for j, merged in self._merged.items() if merged in opposite}

    def _valve_loss(self, links: nx.MultiGraph) -> dict[int, float]:
        """By pipe: ζ of the valves in line with it, referred to its own bore. A substation's are its own."""
        stations = {junction for row in self._takers for junction in (row.from_junction, row.to_junction)}
        loss: dict[int, float] = {}
        self.station_valves = []
        for valve in rows(self._net, "valve"):
            pipes = [valve.element] if valve.et == "pi" else []
            if valve.et == "ju" and links.has_edge(valve.junction, valve.element, ("valve", valve.Index)):
                ends = [valve.junction, valve.element]
                if stations.intersection(ends):
                    self.station_valves.append(valve)
                    continue
                keys = [key for j in ends if links.degree(j) == 2 for _, _, key in links.edges(j, keys=True)]
                pipes = [index for table, index in keys if table == "pipe"]
            if pipes and pipes[0] in self._net.pipe.index and number(valve, "inner_diameter_mm") > 0:
                narrowing = self._net.pipe.at[pipes[0], "inner_diameter_mm"] / valve.inner_diameter_mm
                loss[pipes[0]] = loss.get(pipes[0], 0) + number(valve, "loss_coefficient", 0) * narrowing**4
        return loss
