"""Where to draw a feeder's buses: at their coordinates if all have some, and otherwise as a tree."""

import json
import math

import networkx as nx

from equiwatt.networks.feeder.circuit import Circuit
from equiwatt.scenarios.messages import Json

_ENDS = {
    "line": [("from_bus", "to_bus")],
    "impedance": [("from_bus", "to_bus")],
    "trafo": [("hv_bus", "lv_bus")],
    "trafo3w": [("hv_bus", "mv_bus"), ("hv_bus", "lv_bus")],
    "switch": [("bus", "element")],
}
Points = dict[int, tuple[float, float]]


def feeder_layout(circuit: Circuit) -> Json:
    net, live = circuit.net, set(circuit.buses)
    links = [
        (name, int(net[table].at[index, start]), int(net[table].at[index, end]), (table, index))
        for name, (table, index) in zip(circuit.branches.names, circuit.branches.elements, strict=True)
        for start, end in _ENDS.get(table, [])
    ]
    drawn, opened = set(circuit.branches.elements), set()
    for switch in net.switch.itertuples():
        if switch.et == "b" and switch.closed and ("switch", switch.Index) not in drawn:
            links.append(("", int(switch.bus), int(switch.element), ("switch", switch.Index)))
        elif not switch.closed:
            opened.add(({"l": "line", "t": "trafo"}.get(switch.et), switch.element))
    links = [link for link in links if link[1] in live and link[2] in live]
    slacks = set(circuit.slacks.tolist())
    sources = [bus for bus, node in zip(circuit.buses, circuit.bus_nodes, strict=True) if node in slacks]
    closed = [(start, end) for _, start, end, element in links if element not in opened]
    points = _coordinates(circuit) or _tree(circuit.buses, closed, sources)
    return {
        "nodes": [
            {"id": circuit.labels[bus], "x": points[bus][0], "y": points[bus][1], "source": bus in sources}
            for bus in circuit.buses
        ],
        "edges": [
            {"id": name, "from": circuit.labels[start], "to": circuit.labels[end]}
            for name, start, end, _ in links
        ],
    }


def _coordinates(circuit: Circuit) -> Points | None:
    points = {}
    for bus in circuit.buses:
        try:
            geo = circuit.net.bus.at[bus, "geo"]
            x, y = map(float, (json.loads(geo) if isinstance(geo, str) else geo)["coordinates"][:2])
        except (KeyError, TypeError, ValueError):
            return None
        if not math.isfinite(x + y):
            return None
        points[bus] = (x, y)
    return points if len(set(points.values())) > 1 else None


def _tree(buses: list[int], links: list[tuple[int, int]], sources: list[int]) -> Points:
    """Depth runs to the right. A bus's first branch continues its row, and each other one opens a new row."""
    graph = nx.Graph(links)
    graph.add_nodes_from(buses)
    points: Points = {}
    row = 0
    for root in [*sources, *buses]:
        if root in points:
            continue
        row -= 1
        points[root] = (0.0, float(row))
        latest = root
        for parent, bus in nx.dfs_edges(nx.bfs_tree(graph, root), root):
            row -= parent != latest
            points[bus] = (points[parent][0] + 1, float(row))
            latest = bus
    return points
