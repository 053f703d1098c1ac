"""The game's own plots: scenarios, the aggregator's risk, trades and the bargain."""

import numpy as np

from equiwatt.controllers.games.microgrids.accounts import Accounts
from equiwatt.controllers.games.microgrids.market import Market
from equiwatt.scenarios.messages import Json, Plan


def plots_of(market: Market, plan: Plan, accounts: Accounts) -> list[Json]:
    currency, details = market.window.scenario.currency, plan.details
    order = np.argsort(details["profits"])
    labels = [f"{rank + 1} ({details['probabilities'][at]:.0%})" for rank, at in enumerate(order)]
    net_kw = dict(zip(market.members, accounts.bought_kw - accounts.sold_kw, strict=True))
    plots = [_lines("Expected purchases from the aggregator, less sales", "kW", net_kw)]
    if len(order) > 1:
        available_kw = np.sum(list(market.ensemble.available_kw.values()), axis=0)[order]
        plots += [
            _lines("Wind and sun in each scenario", "kW", dict(zip(labels, available_kw, strict=True))),
            _bars(
                f"The aggregator's profit by scenario; CVaR is {details['cvar']:,.0f} {currency}",
                ("scenario (probability)", currency),
                labels,
                {"profit": details["profits"][order]},
            ),
        ]
    if plan.trades:
        ways = {f"{trade.seller} to {trade.buyer}": trade for trade in plan.trades}
        gains = [own["cost_alone"] - own["cost"] for own in details["members"].values()]
        plots += [
            _lines("Expected peer trades", "kW sent", {way: trade.sent_kw for way, trade in ways.items()}),
            _lines("Peer prices", f"{currency}/kWh", {way: trade.price for way, trade in ways.items()}),
            _bars("Gain over answering alone", ("microgrid", currency), market.members, {"gain": gains}),
        ]
    return plots


def _lines(title: str, y_label: str, series: Json) -> Json:
    return {"title": title, "kind": "lines", "x_label": "time", "y_label": y_label, "series": series}


def _bars(title: str, labels: tuple[str, str], x: list[str], series: Json) -> Json:
    return {
        "title": title,
        "kind": "bars",
        "x_label": labels[0],
        "y_label": labels[1],
        "x": x,
        "series": series,
    }
