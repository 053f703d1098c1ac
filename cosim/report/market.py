"""Prices, payments, the certificate of each game, and the plots that a game makes of itself."""

from collections import defaultdict
from zoneinfo import ZoneInfo

import numpy as np

from equiwatt.report.clock import local_text, time_axis
from equiwatt.report.equilibrium import REGRET_TOLERANCE
from equiwatt.report.markup import Html, columns, folded, joined, note, notice, number, table
from equiwatt.report.periods import Period
from equiwatt.report.plots import GREY, INK, chart, figure, in_groups, packed, series
from equiwatt.report.stored import StoredRun
from equiwatt.results.certificates import money_regret_shares
from equiwatt.scenarios.messages import MONEY_TOLERANCE, Json

_BOUNDS = {
    "electricity": {"grid_buy": "grid, buying", "grid_sell": "grid, selling"},
    "heat": {"heat_max": "highest allowed", "heat_min": "lowest allowed"},
}
_MOST_PRICES, _MOST_ROWS = 5, 200
_NO_REGRET = 1e-12


def prices(run: StoredRun, period: Period) -> Html:
    posted, tariffs = run.table("prices", period), run.table("tariffs", period)
    unit, figures = f"{run.header['currency']}/kWh", []
    for carrier, bounds in _BOUNDS.items():
        own = {str(key): curve for key, curve in posted.items() if _carrier(str(key)) == carrier}
        groups: dict[str, list[Json]] = defaultdict(list)
        for name, curve in own.items():
            first_word = name.replace(".", " ").partition(" ")[0]
            by_party = len(own) > _MOST_PRICES and first_word in run.header["parties"]
            groups[first_word if by_party else "Posted"].append(series(name.replace("_", " "), curve))
        if carrier == "heat" and not own and tariffs["heat"].any():
            groups["Tariff"] = [series("heat tariff", tariffs["heat"])]
        limits = [
            series(name, tariffs[key], colour=colour, dashed=True)
            for (key, name), colour in zip(bounds.items(), (INK, GREY), strict=True)
            if carrier == "electricity" or tariffs["heat_max"].any()
        ]
        views = {
            label: chart(unit, [*lines, *limits], from_zero=True)
            for label, lines in (groups or {"": []}).items()
        }
        figures.append(figure(f"Price of {carrier}", views, time=run.axis(period)))
    return columns(*figures)


def _carrier(price: str) -> str:
    return "heat" if "heat" in price.replace("_", " ").split() else "electricity"


def payments(run: StoredRun) -> Html:
    currency = run.header["currency"]
    paid = [
        (payer, payee, purpose, sums["amount"], sums["energy_kwh"])
        if sums["amount"] > 0
        else (payee, payer, purpose, -sums["amount"], -sums["energy_kwh"])
        for (payer, payee, purpose), sums in _totals(run, "payments").items()
        if abs(sums["amount"]) >= 0.005
    ]
    traded = [
        (*labels, sums["amount"], sums["sent_kwh"], sums["received_kwh"])
        for labels, sums in _totals(run, "trades").items()
        if abs(sums["sent_kwh"]) >= 0.005
    ]
    trade_headers = ("Seller", "Buyer", "Carrier", currency, "Sent, kWh", "Received, kWh")
    return joined(
        [
            _largest("Who paid whom, net over the run", ("Payer", "Payee", "For", currency, "kWh"), paid),
            _largest("Trades over the run", trade_headers, traded),
        ]
    )


def _totals(run: StoredRun, name: str) -> dict[tuple[str, ...], dict[str, float]]:
    totals: dict[tuple[str, ...], dict[str, float]] = defaultdict(dict)
    for column, total in run.sums(name).items():
        totals[tuple(column[:-1])][column[-1]] = total
    return totals


def _largest(title: str, headers: tuple[str, ...], rows: list) -> Html:
    shown = sorted(rows, key=lambda row: -abs(row[3]))[:_MOST_ROWS]
    cells = [(*row[:3], number(row[3], 2), *(number(kwh or None) for kwh in row[4:])) for row in shown]
    rest = note(f"The {_MOST_ROWS} largest of {len(rows):,}." if len(rows) > len(shown) else "")
    return folded(title, table(headers, cells, text=(0, 1, 2)), rest) if rows else Html()


def games(run: StoredRun, period: Period) -> Html:
    point_s = max(period.point_s, run.reader.interval_s)
    period = Period("", period.span, point_s)
    times_s = run.decisions["time_s"]
    within = (times_s >= period.span[0]) & (times_s < period.span[1])

    def worst(key: str) -> np.ndarray:
        values = np.full(len(period.edges_s) - 1, np.nan)
        np.fmax.at(
            values, (times_s[within] - period.span[0]).astype(int) // point_s, run.decisions[key][within]
        )
        return values

    regrets = np.log10(np.maximum(worst("max_regret"), _NO_REGRET))
    lines = [series("with the tie-break", regrets)] if np.isfinite(regrets).any() else []
    in_money = np.full(len(regrets), np.nan)
    shares = money_regret_shares(run.reader, period.span)
    np.fmax.at(in_money, np.arange(len(shares)) * run.reader.interval_s // point_s, shares)
    tolerance = REGRET_TOLERANCE
    if np.isfinite(in_money).any():
        lines = [series("in money", np.log10(np.maximum(in_money, _NO_REGRET))), *lines]
        tolerance = MONEY_TOLERANCE
    views = {
        "Regret": chart("share of payoff", lines, log=True, limits={"tolerance": np.log10(tolerance)}),
        "Time taken": chart("s", [series("longest game", worst("seconds"))], from_zero=True),
    }
    leader = {"leader's payoff": worst("leader_payoff"), "proven upper bound": worst("upper_bound")}
    lines = [series(name, values) for name, values in leader.items() if np.isfinite(values).any()]
    views["Leader's payoff"] = chart(f"{run.header['currency']} over the horizon", lines)
    caption = f"Regret is what a player could gain by deviating alone. The scale ends at {_NO_REGRET:g}."
    certificate = figure("Every game", views, caption, time=run.axis(period))
    plan = next(run.reader.documents("plan", period.span), None)
    return (
        columns(certificate, *plan_figures(plan, run.zone, run.header["currency"])) if plan else certificate
    )


def plan_figures(plan: Json, zone: ZoneInfo, currency: str) -> list[Html]:
    time, caption = time_axis(plan["edges_s"], zone), f"As planned at {local_text(plan['edges_s'][0], zone)}."
    lines = [series(name.replace("_", " "), curve) for name, curve in plan["prices"].items()]
    views = in_groups(f"{currency}/kWh", lines, from_zero=True)
    figures = [figure("Prices over one horizon", views, caption, time=time, alone=True)]
    for position, plot in enumerate(plan["details"].get("plots", ()), 1):
        try:
            views = _game_views(plot, len(plan["edges_s"]) - 1)
            figures.append(figure(str(plot["title"]), views, caption, time=time, alone=True))
        except (
            KeyError,
            TypeError,
            ValueError,
            AttributeError,
        ) as error:  # a user's own game may be at fault
            cause = f"it lacks {error}" if isinstance(error, KeyError) else error
            figures.append(notice("warn", f"The game's plot {position} cannot be drawn: {cause}."))
    return figures


def _game_views(plot: Json, steps: int) -> dict[str, Json]:
    if plot["kind"] == "graph":
        nodes, places = plot["nodes"], {node["id"]: at for at, node in enumerate(plot["nodes"])}
        view = {key: [str(node.get(key, "")) for node in nodes] for key in ("id", "group")}
        view |= {key: packed([node[key] for node in nodes]) for key in "xy"}  # type: ignore[misc]
        return {"": {"kind": "graph", "edges": [[places[a], places[b]] for a, b in plot["edges"]], **view}}
    if plot["kind"] not in ("lines", "bars"):
        raise ValueError(f"its kind is {plot['kind']!r}, and not lines, bars or graph")
    options: Json = {}
    if "x" in plot:
        steps, options = len(plot["x"]), {"x_label": str(plot.get("x_label", ""))}
        named = any(isinstance(x, str) for x in plot["x"])
        options |= {"categories": list(map(str, plot["x"]))} if named else {"x": packed(plot["x"])}
    if any(len(values) != steps for values in plot["series"].values()):
        raise ValueError(f"each series needs {steps} values")
    lines = [
        series(name, values, "bars" if plot["kind"] == "bars" else "line" if options else "steps")
        for name, values in plot["series"].items()
    ]
    return in_groups(str(plot["y_label"]), lines, **options)
