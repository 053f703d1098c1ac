"""An audit as one HTML file: the answer, a map of suspicion, the losses over time, and the suspects."""

import math
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from equiwatt.report.clock import local_text, time_axis
from equiwatt.report.markup import (
    Html,
    amount,
    card,
    folded,
    heading,
    joined,
    note,
    notice,
    number,
    panel,
    percent,
    section,
    table,
    tag,
)
from equiwatt.report.plots import ALARM, METERED, SIMULATED, chart, figure, packed, series
from equiwatt.report.shell import write_page
from equiwatt.scenarios.errors import Problem
from equiwatt.scenarios.messages import Array, Json
from equiwatt.studies.audit.result import NetworkAudit
from equiwatt.studies.audit.tables import SUSPECT_HEADERS, TITLES, coverage, share_of, suspect_rows

_TITLE = "Audit of losses"
_MOST_POINTS = 400
_LENGTHS_S = (3600, 6 * 3600, 86_400, 7 * 86_400)  # of a point of the plot over time


def write_audit_page(path: Path, networks: list[NetworkAudit], notes: list[Problem], zone_name: str) -> None:
    zone, edges_s = ZoneInfo(zone_name), np.concatenate([network.edges_s for network in networks])
    parts = [
        heading(_TITLE, f"{local_text(edges_s.min(), zone)} to {local_text(edges_s.max(), zone)}, {zone.key}")
    ]
    parts += [notice("good" if network.passed else "bad", network.answer) for network in networks]
    for network in networks:
        shown = (
            _cards(network),
            _map(network),
            _over_time(network, zone),
            _suspects(network),
            _branches(network),
        )
        parts.append(section(network.carrier, TITLES[network.carrier], *shown))
    parts.append(section("notes", "Notes on the files", *(notice("warn", str(one)) for one in notes)))
    write_page(path, _TITLE, joined(parts))


def _cards(network: NetworkAudit) -> Html:
    def of_throughput(kwh: float) -> str:
        return f"{share_of(network, kwh)} of what entered"

    within = abs(network.unexplained_kwh) <= network.uncertainty_kwh
    rest = amount(network.unexplained_kwh, "kWh"), f"± {amount(network.uncertainty_kwh, 'kWh')}"
    cards = (
        card("Entered", amount(network.throughput_kwh, "kWh")),
        card(
            "Measured loss",
            amount(network.measured_loss_kwh, "kWh"),
            of_throughput(network.measured_loss_kwh),
        ),
        card("Technical loss", amount(network.loss_kwh, "kWh"), of_throughput(network.loss_kwh)),
        card(
            "Unexplained",
            *rest,
            verdict="good" if within else "warn" if math.isnan(network.unexplained_kwh) else "bad",
        ),
    )
    return tag("div", *cards, class_="cards")


def _map(network: NetworkAudit) -> Html:
    nodes, edges, chances = network.layout["nodes"], network.layout["edges"], network.chances
    places = {node["id"]: at for at, node in enumerate(nodes)}
    x, y = (np.array([node[key] for node in nodes], dtype=float) for key in "xy")
    drawing = {
        "nodes": list(places),
        "sources": [at for at, node in enumerate(nodes) if node["source"]],
        "x": packed(x - x.min()),
        "y": packed(y - y.min()),
        "to_scale": bool((x % 1).any() or (y % 1).any()),
        "edges": [[places[edge["from"]], places[edge["to"]], edge["id"]] for edge in edges],
    }

    def view(values: list[float], of_nodes: bool, unit: str, least: float) -> Json:
        scale = {"scale": "amount", "range": [0, max(*values, least)]}
        return {"kind": "map", "values": packed(values), "of_nodes": of_nodes, "unit": unit} | scale

    at_nodes = [
        100 * max(chances.get(node["id"], 0), chances.get("grid", 0) * node["source"]) for node in nodes
    ]
    at_edges = [100 * max(chances.get(edge["id"], 0), chances.get("all pipes", 0)) for edge in edges]
    points, lines = ("buses", "branches") if network.carrier == "electric" else ("junctions", "pipes")
    views = {f"Suspicion of {points}": view(at_nodes, True, "%", 0 if any(at_nodes) else 100)}
    if any(at_edges):
        of_lines = {f"Suspicion of {lines}": view(at_edges, False, "%", 0)}
        first = network.findings[0]
        views = (
            of_lines | views
            if first.kind == "wet" or first.place not in {*places, "grid"}
            else views | of_lines
        )
    losses_kwh = [network.branch_loss_kwh.get(edge["id"], 0.0) for edge in edges]
    views["Technical loss"] = view(losses_kwh, False, "kWh", 0.01)
    caption = "Suspicion is the chance that a fault which was found lies there. The square is the source."
    return figure("Where to look", views, caption, network=drawing, first_frame=0)


def _over_time(network: NetworkAudit, zone: ZoneInfo) -> Html:
    count, step_s = len(network.loss_kw), network.period_s
    sizes = [
        1,
        *(max(1, round(length_s / step_s)) for length_s in _LENGTHS_S),
        math.ceil(count / _MOST_POINTS),
    ]
    firsts = np.arange(0, count, next(size for size in sizes if count <= size * _MOST_POINTS))

    def means(values_kw: Array) -> Array:
        known = np.add.reduceat(np.isfinite(values_kw).astype(float), firsts)
        return np.asarray(
            np.add.reduceat(np.nan_to_num(values_kw), firsts) / np.where(known > 0, known, np.nan)
        )

    lines = [series("technical", means(network.loss_kw), "steps", SIMULATED)]
    views = {"Losses": chart("kW", lines, from_zero=True)}
    if math.isfinite(network.measured_loss_kwh):
        rest_kw = network.measured_loss_kw - network.loss_kw
        summed_kwh = np.add.reduceat(np.nan_to_num(rest_kw), firsts).cumsum() * step_s / 3600
        views = {
            "Losses": chart(
                "kW",
                [series("measured", means(network.measured_loss_kw), "steps", METERED), *lines],
                from_zero=True,
            ),
            "Unexplained, summed up": chart(
                "kWh", [series("unexplained", summed_kwh, "line", ALARM)], from_zero=True
            ),
        }
    return figure(
        "Losses over time",
        views,
        coverage(network),
        time=time_axis(network.edges_s[np.append(firsts, count)], zone),
    )


def _suspects(network: NetworkAudit) -> Html:
    if not network.findings:
        return panel(
            "Suspects", note("None: no fault explains the readings better than the meters' accuracy does.")
        )
    explained = (
        "“Or else” lists the places that these meters cannot tell from the suspect; the further meter would."
    )
    return panel(
        "Suspects", table(SUSPECT_HEADERS, suspect_rows(network), text=(0, 1, 2, 3)), note(explained)
    )


def _branches(network: NetworkAudit) -> Html:
    largest = sorted(network.branch_loss_kwh.items(), key=lambda pair: -pair[1])
    rows = [
        (name, number(kwh, 2), percent(kwh / network.loss_kwh if network.loss_kwh else None))
        for name, kwh in largest
    ]
    kind = "branch" if network.carrier == "electric" else "pipe"
    return folded(f"Technical loss by {kind}", table((kind, "kWh", "share"), rows))
