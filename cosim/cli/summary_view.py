"""A run's summary, for the terminal."""

from collections.abc import Iterator
from datetime import datetime
from pathlib import Path

from equiwatt.cli.common import console, number, table
from equiwatt.scenarios.messages import Json
from equiwatt.summary import BALANCE_TOLERANCES

_LISTED = 20  # parties, beyond which the terminal would show nothing else


def show_summary(summary: Json, folder: Path) -> None:
    out, currency = console(), summary["currency"]
    start, end = (f"{datetime.fromisoformat(summary[key]):%Y-%m-%d %H:%M}" for key in ("start", "end"))
    count = f"{summary['intervals']}" + ("" if summary["finished"] else f" of {summary['intervals_total']}")
    out.print(f"{summary['name']}: {count} intervals of {summary['game']}, {start} to {end}\n", style="bold")
    out.print(table((currency, "money", "benefit", "payoff"), _payoffs(summary)), "")
    out.print(table(("", ""), _facts(summary), text_columns=2), "")
    report = folder / "report.html"
    out.print(f"Report: {report.absolute()}" if report.exists() else f"Results: {folder}", soft_wrap=True)


def _payoffs(summary: Json) -> Iterator[tuple[str, ...]]:
    parties = list(summary["payoffs"])
    groups = [(party, [party]) for party in parties[:_LISTED]]
    if parties[_LISTED:]:
        groups.append((f"{len(parties) - _LISTED} more", parties[_LISTED:]))
    for label, members in [*groups, ("all (welfare)", parties)]:
        sums = (sum(summary[key][party] for party in members) for key in ("money", "benefit", "payoffs"))
        yield label, *map(number, sums)


def _facts(summary: Json) -> Iterator[tuple[str, str]]:
    regret, replan_s = summary["max_regret"], summary["replan_s"]
    yield (
        "Equilibrium",
        "no player's regret was computed" if regret is None else f"regret at most {regret:.1e}",
    )
    games = f"{number(replan_s['median'])} s each, at most {number(replan_s['max'])} s"
    events = f"; {summary['event_replans']} on events" if summary["event_replans"] else ""
    yield "Games", f"{games}{events}; {summary['fallback_intervals'] or 'no'} intervals fell back"
    for label, key in (("Electric loss", "electric_loss_kwh"), ("Heat loss", "heat_loss_kwh")):
        if any(summary[key].values()):
            yield label, ", ".join(f"{number(summary[key][kind], 1)} kWh {kind}" for kind in summary[key])
    broken = [f"{name} in {steps} steps" for name, steps in summary["violations"].items() if steps]
    yield "Limits broken", ", ".join(broken) or "none"
    if diverged := summary["diverged_steps"]:
        yield (
            "Power flow",
            f"NO SOLUTION in {diverged} steps, left out of loss and import",
        )
    yield (
        "Grid",
        (
            f"{number(summary['import_kwh'], 1)} kWh in, {number(summary['export_kwh'], 1)} kWh out, "
            f"peak import {number(summary['peak_import_kw'], 1)} kW"
        ),
    )
    yield "CO₂", f"{number(summary['co2_kg'], 1)} kg, with {number(summary['gas_kwh'], 1)} kWh of gas"
    comfort = summary["discomfort"]
    yield (
        "Comfort",
        (
            f"{number(summary['unmet_heat_kwh'], 1)} kWh of heat unmet, {number(comfort['curtailed_kwh'], 1)} kWh "
            f"given up, rooms {number(comfort['too_cold_kh'] + comfort['too_warm_kh'], 1)} K·h out of band"
        ),
    )
    if any(summary["readings"].values()):
        overruns = f"; {summary['overruns']} steps overran the clock" if summary["overruns"] else ""
        yield (
            "Readings",
            ", ".join(f"{count:,} {kind}" for kind, count in summary["readings"].items()) + overruns,
        )
    yield (
        "Balance error",
        ", ".join(_balance(name, error) for name, error in summary["balance_error"].items()),
    )


def _balance(name: str, error: float | None) -> str:
    if error is None:
        return f"{name} UNKNOWN"
    return f"{name} {error:.0e}" + (" (DOES NOT CLOSE)" if error > BALANCE_TOLERANCES[name] else "")
