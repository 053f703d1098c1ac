"""Runs side by side, from their summaries alone."""

from collections.abc import Callable, Iterator, Mapping
from datetime import datetime
from operator import itemgetter

from equiwatt.report.markup import number, percent
from equiwatt.scenarios.messages import Json

EXPLANATION = (
    "Adjusted welfare adds the worth of the energy left in stores, rooms and pipes. The share of central's "
    "is 1 + gap ÷ |central's welfare|: the plain ratio where that welfare is positive, and 1 less the extra "
    "cost where it is negative."
)
_ROUNDING = 1e-4  # of the welfare; a difference below this is the solvers'
_MOST_NAMED = 4


def compare_summaries(summaries: Mapping[str, Json], varied: bool = False) -> Json:
    """`runs` by label, and `warnings`. Each run is held against the baselines of its own site and period.

    With `varied` the runs are meant to differ in site or period, so that is no cause for a warning.
    """
    groups: dict[tuple, dict[str, Json]] = {}
    for label, summary in summaries.items():
        groups.setdefault((*sorted(summary["site"].items()), *_period(summary)), {})[label] = summary
    runs = {
        label: standing | {"group": position, "summary": group[label]}
        for position, group in enumerate(groups.values(), 1)
        for label, standing in _standings(group).items()
    }
    runs = {label: runs[label] for label in summaries}
    warnings = [*(() if varied else _differences(list(groups.values()))), *_caveats(runs)]
    return {"comparable": len(groups) == 1, "runs": runs, "warnings": warnings}


def _period(summary: Json) -> tuple[datetime, datetime]:
    return datetime.fromisoformat(summary["start"]), datetime.fromisoformat(summary["end"])


def _standings(group: dict[str, Json]) -> dict[str, Json]:
    welfare = {label: one["welfare"] + one["left_in_stores"]["worth"] for label, one in group.items()}
    central, tariff = (
        max((label for label in group if group[label]["game"] == game), key=welfare.__getitem__, default=None)
        for game in ("central", "tariff")
    )
    standings = {}
    for label, own in welfare.items():
        gap = share = gain = None
        if central is not None:
            best = welfare[central]
            gap = own - best
            share = 1 + gap / abs(best) if best else None
            if tariff is not None and best - welfare[tariff] > _ROUNDING * abs(best):
                gain = 1 + gap / (best - welfare[tariff])
        standings[label] = {
            "game": group[label]["game"],
            "welfare": group[label]["welfare"],
            "adjusted_welfare": own,
            "central": central,
            "gap_to_central": gap,
            "share_of_central": share,
            "share_of_gain": gain,
        }
    return standings


def _differences(groups: list[dict[str, Json]]) -> Iterator[str]:
    (first, reference), *others = (next(iter(group.items())) for group in groups)
    for label, summary in others[:_MOST_NAMED]:
        if parts := [
            part for part, digest in summary["site"].items() if digest != reference["site"].get(part)
        ]:
            yield f"{label} and {first} are not of the same site: they differ in {', '.join(parts)}."
        if _period(summary) != _period(reference):
            spans = f"{_span(summary)}, against {_span(reference)}"
            yield f"{label} and {first} are not of the same period: {spans}."
    if len(others) > _MOST_NAMED:
        yield f"In all, these runs are of {len(groups)} different sites or periods."


def _caveats(runs: dict[str, Json]) -> Iterator[str]:
    def named(test: Callable[[Json], object]) -> str:
        labels = [label for label, run in runs.items() if test(run)]
        more = f" and {len(labels) - _MOST_NAMED} more" if len(labels) > _MOST_NAMED else ""
        return ", ".join(labels[:_MOST_NAMED]) + more

    if labels := named(lambda run: not run["summary"]["finished"]):
        yield f"Not finished: {labels}."
    if labels := named(lambda run: run["central"] is None):
        advice = "Add a run of the same site and period with --set market.game=central."
        yield f"No share of central's welfare for {labels}. {advice}"
    if labels := named(lambda run: (run["share_of_central"] or 0) > 1 + _ROUNDING):
        cause = "It is best for its forecasts and its horizon, and not in hindsight or for a part of a day."
        yield f"central is beaten by {labels}. {cause}"
    if labels := named(lambda run: any(run["summary"]["violations"].values())):
        yield f"Network limits were broken in {labels}. Welfare puts no price on that."


def _span(summary: Json) -> str:
    return " to ".join(f"{moment:%Y-%m-%d %H:%M}" for moment in _period(summary))


def figure_rows(comparison: Json) -> list[list[str]]:
    """A name, and then a cell for each run. A figure that no run has is left out."""
    runs = list(comparison["runs"].values())
    summaries = [run["summary"] for run in runs]

    def money(value: float | None) -> str:
        return number(value, 2)

    def of_runs(name: str, key: str, shown: Callable) -> list[str]:
        return [name, *(shown(run[key]) for run in runs)]

    def of(name: str, value: Callable[[Json], float], digits: int = 1) -> list[str]:
        return [name, *(number(value(summary), digits) for summary in summaries)]

    unit = currency(comparison)
    rows = [
        of_runs("Game", "game", str),
        of_runs("Share of central's welfare", "share_of_central", percent),
        of_runs("Share of central's gain over tariff", "share_of_gain", percent),
        of_runs(f"Gap to central, {unit}", "gap_to_central", money),
        of_runs(f"Welfare, {unit}", "welfare", money),
        of(f"Left in stores, {unit}", lambda summary: summary["left_in_stores"]["worth"], 2),
        of_runs(f"Adjusted welfare, {unit}", "adjusted_welfare", money),
        *(
            [label, *("–" if s[key] is None else f"{s[key]:.1e}" for s in summaries)]
            for label, key in (
                ("Largest regret", "max_regret"),
                ("Largest regret in money", "max_money_regret"),
            )
        ),
        of("Intervals on a fallback", itemgetter("fallback_intervals"), 0),
        of("Limits broken, steps", lambda summary: sum(summary["violations"].values()), 0),
        *(of(f"{name}, {unit}", value) for name, (unit, value) in OUTCOMES.items()),
        of("Cars left short, kWh", lambda summary: summary.get("cars", {}).get("lacked_kwh")),
        of("Median game, s", lambda summary: summary["replan_s"]["median"], 2),
    ]
    return [row for row in rows if set(row[1:]) != {"–"}]


OUTCOMES: dict[str, tuple[str, Callable[[Json], float]]] = {
    "CO₂": ("kg", itemgetter("co2_kg")),
    "Peak import": ("kW", itemgetter("peak_import_kw")),
    "Import": ("kWh", itemgetter("import_kwh")),
    "Export": ("kWh", itemgetter("export_kwh")),
    "Gas": ("kWh", itemgetter("gas_kwh")),
    "Electric loss": ("kWh", lambda summary: summary["electric_loss_kwh"]["simulated"]),
    "Heat loss": ("kWh", lambda summary: summary["heat_loss_kwh"]["simulated"]),
    "Unmet heat": ("kWh", itemgetter("unmet_heat_kwh")),
    "Demand given up": ("kWh", lambda summary: summary["discomfort"]["curtailed_kwh"]),
    "Rooms out of band": ("K·h", lambda s: s["discomfort"]["too_cold_kh"] + s["discomfort"]["too_warm_kh"]),
}


def payoffs_by_party(comparison: Json) -> dict[str, list[float | None]]:
    """One for each run; None where a run has no such party."""
    payoffs = [run["summary"]["payoffs"] for run in comparison["runs"].values()]
    return {party: [own.get(party) for own in payoffs] for one in payoffs for party in one}


def currency(comparison: Json) -> str:
    return " or ".join(dict.fromkeys(run["summary"]["currency"] for run in comparison["runs"].values()))


def subject(comparison: Json) -> str:
    summaries = [run["summary"] for run in comparison["runs"].values()]
    names = ", ".join(dict.fromkeys(summary["name"] for summary in summaries))
    return f"{names}, {_span(summaries[0])}" if len(set(map(_period, summaries))) == 1 else names
