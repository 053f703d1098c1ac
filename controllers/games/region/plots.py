"""The game's own plots: alliances, the disturbers' evolution, dispatch factors and trades."""

import math

import numpy as np

from equiwatt.controllers.disturber import Evolution
from equiwatt.controllers.games.region.communities import Community
from equiwatt.controllers.games.region.rounds import Rounds
from equiwatt.controllers.games.region.routes import CARRIERS
from equiwatt.controllers.window import Window
from equiwatt.scenarios.messages import Json, Plan

_SHOWN = (-8, -4, -2, -1, 0, 1, 2, 4, 8)  # strategies, counted from the stable one


def plots_of(rounds: Rounds, plan: Plan) -> list[Json]:
    region, figures = rounds.clearing.region, plan.details["communities"]
    plots = [_alliances(region.communities)]
    for carrier in CARRIERS:
        trades: Json = {}
        for trade in plan.trades:
            if trade.carrier == carrier:
                way = f"{trade.seller} to {trade.buyer}"
                trades |= {f"{way}, sent": trade.sent_kw, f"{way}, received": trade.received_kw}
        plots.append(_lines(f"Trades of {carrier}", "kW", trades))
    factors = {
        f"{operator}, {label}": own[key]
        for operator, own in figures.items()
        for key, label in (("beta", "β (power-to-gas)"), ("theta", "θ (ORC)"))
    }
    if any(values.any() for values in factors.values()):
        plots.append(_lines("Dispatch factors of the hubs", "share", factors))
    shares = {operator: own["share"] for operator, own in figures.items() if own["alliances"]}
    plots.append(_lines("Chance that a user deals with its operator", "share", shares))
    pv = {
        f"{name}, {key}": figures[name][f"pv_{key}_kw"]
        for name in rounds.skies
        for key in ("forecast", "estimate")
    }
    plots.append(_lines("PV forecast and the disturber's estimate", "kW", pv))
    plots += [_evolution(operator, answer, region.window) for operator, answer in rounds.disturbers().items()]
    return [plot for plot in plots if plot.get("series") or plot.get("nodes")]


def _lines(title: str, y_label: str, series: Json) -> Json:
    series = {name: values.tolist() for name, values in series.items()}
    return {"title": title, "kind": "lines", "x_label": "time", "y_label": y_label, "series": series}


def _alliances(communities: list[Community]) -> Json:
    """Communities side by side, each a ring of its alliances, each of those a ring of its members."""
    nodes, edges = [], []
    for column, community in enumerate(communities):
        alliances = community.grouping.alliances
        radius = 0.6 * math.sin(math.pi / max(len(alliances), 2))
        for place, (group, members) in enumerate(community.followers.items()):
            centre = 4 * column + (len(alliances) > 1) * np.exp(2j * math.pi * place / len(alliances))
            for seat, member in enumerate(members):
                at = centre + (len(members) > 1) * radius * np.exp(2j * math.pi * seat / len(members))
                nodes.append({"id": member, "x": float(at.real), "y": float(at.imag), "group": group})
        edges += [[a, b] for a, b, _ in community.grouping.ties]
    return {"title": "Alliances", "kind": "graph", "nodes": nodes, "edges": edges}


def _evolution(operator: str, answer: Evolution, window: Window) -> Json:
    """In the sunniest step."""
    step = int(answer.estimate_kw.argmax())
    shares, outputs_kw = answer.shares[:, step], answer.outputs_kw[step]
    when = window.scenario.time.local(int(window.edges_s[step]))
    stable = int(shares[-1].argmax())
    shown = [stable + offset for offset in _SHOWN if 0 <= stable + offset < len(outputs_kw)]
    return {
        "title": f"Strategies of {operator}'s disturber at {when:%H:%M}",
        "kind": "lines",
        "x_label": "generation (each is √2 times as long as the last)",
        "y_label": "share of the population",
        "x": list(range(len(shares))),
        "series": {f"{outputs_kw[i]:.4g} kW": shares[:, i].tolist() for i in shown if outputs_kw[-1] > 0},
    }
