"""A comparison as a page."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from equiwatt.report.markup import Html, columns, counted, heading, joined, note, notice, number, panel, table
from equiwatt.report.plots import chart, figure, series
from equiwatt.report.shell import write_page
from equiwatt.scenarios.messages import Json
from equiwatt.studies.comparison import (
    EXPLANATION,
    OUTCOMES,
    currency,
    figure_rows,
    payoffs_by_party,
    subject,
)

_MOST_ABREAST, _MOST_BARS = 8, 12


def write_comparison(path: Path, comparison: Json, *more: Html) -> None:
    """`comparison` is from `compare_summaries`. `more` goes between the plots and the tables."""
    labels, unit = list(comparison["runs"]), currency(comparison)
    title = f"{counted(len(labels), 'run')} compared"
    warnings = [notice("warn", warning) for warning in comparison["warnings"]]
    payoffs = [
        [party, *(number(one, 2) for one in own)] for party, own in payoffs_by_party(comparison).items()
    ]
    parts = [
        columns(_welfare(comparison), _outcomes(comparison), _payoffs(comparison)),
        *more,
        panel("Side by side", _side_by_side(labels, figure_rows(comparison)), note(EXPLANATION)),
        panel(f"Payoffs, in {unit}", _side_by_side(labels, payoffs)),
    ]
    write_page(path, title, joined([heading(title, subject(comparison)), *warnings, *parts]))


def _side_by_side(labels: list[str], rows: list[list[str]]) -> Html:
    """A column for each run, or a row if they are many."""
    headers, *turned = zip(["", *labels], *rows, strict=True)
    return table(["", *labels], rows) if len(labels) <= _MOST_ABREAST else table(headers, turned)


def _bars(comparison: Json, name: str, unit: str, values: Sequence[float | None]) -> Json:
    numbers, labels = np.array(values, dtype=float), list(comparison["runs"])
    lines = [series(name, numbers, "bars")] if np.isfinite(numbers).any() else []
    return chart(unit, lines, categories=labels, across=len(labels) <= _MOST_BARS)


def _welfare(comparison: Json) -> Html:
    runs, unit = comparison["runs"].values(), currency(comparison)
    views = {}
    for name, key in (("Share of central's", "share_of_central"), ("Share of the gain", "share_of_gain")):
        shares = [None if run[key] is None else round(100 * run[key], 1) for run in runs]
        whole = "central's welfare" if key == "share_of_central" else "central's gain over tariff"
        views[name] = _bars(comparison, name, f"% of {whole}", shares)
    for name, key in (("Gap to central", "gap_to_central"), ("Adjusted welfare", "adjusted_welfare")):
        views[name] = _bars(comparison, name, f"{name.lower()}, {unit}", [run[key] for run in runs])
    return figure("Welfare", views)


def _outcomes(comparison: Json) -> Html:
    summaries = [run["summary"] for run in comparison["runs"].values()]
    views = {
        name: _bars(comparison, name, f"{name}, {unit}", list(map(value, summaries)))
        for name, (unit, value) in OUTCOMES.items()
    }
    return figure("Emissions, grid and comfort", views)


def _payoffs(comparison: Json) -> Html:
    labels, unit = list(comparison["runs"]), currency(comparison)
    payoffs = {party: np.array(own, dtype=float) for party, own in payoffs_by_party(comparison).items()}
    if len(labels) > _MOST_ABREAST:
        views = {party: _bars(comparison, party, unit, own.tolist()) for party, own in payoffs.items()}
        return figure("Who gains", views)
    moved = set(sorted(payoffs, key=lambda party: -np.ptp(np.nan_to_num(payoffs[party])))[:_MOST_BARS])
    parties = [party for party in payoffs if party in moved]
    lines = [series(label, [payoffs[p][at] for p in parties], "bars") for at, label in enumerate(labels)]
    caption = f"The {_MOST_BARS} parties whose payoffs differ most." if len(payoffs) > _MOST_BARS else ""
    return figure("Who gains", {"": chart(f"payoff, {unit}", lines, categories=parties)}, caption)
