"""A run's summary in words, for the terminal and for a notebook."""

from collections.abc import Iterator
from datetime import datetime

from equiwatt.results.against_tariff import tariff_facts
from equiwatt.results.certificates import market_facts
from equiwatt.results.plain import number
from equiwatt.results.summary import BALANCE_TOLERANCES
from equiwatt.scenarios.display import html_summary, html_table
from equiwatt.scenarios.messages import Json

_LISTED = 20  # parties, beyond which the terminal would show nothing else


def headline(summary: Json) -> str:
    start, end = (f"{datetime.fromisoformat(summary[key]):%Y-%m-%d %H:%M}" for key in ("start", "end"))
    count = f"{summary['intervals']}" + ("" if summary["finished"] else f" of {summary['intervals_total']}")
    return f"{summary['name']}: {count} intervals of {summary['game']}, {start} to {end}"


def payoff_headers(summary: Json) -> tuple[str, ...]:
    return summary["currency"], "money", "benefit", "payoff"


def summary_html(summary: Json) -> str:
    tables = (
        html_table(payoff_headers(summary), payoff_rows(summary)),
        html_table(("", ""), facts(summary), 2),
    )
    hint = "results.tables names its tables, and equiwatt.figures(results) gives the report's plots."
    return html_summary(headline(summary), tables, summary["warnings"], hint)


def payoff_rows(summary: Json) -> Iterator[tuple[str, ...]]:
    parties = list(summary["payoffs"])
    groups = [(party, [party]) for party in parties[:_LISTED]]
    if parties[_LISTED:]:
        groups.append((f"{len(parties) - _LISTED} more", parties[_LISTED:]))
    for label, members in [*groups, ("all (welfare)", parties)]:
        sums = (sum(summary[key][party] for party in members) for key in ("money", "benefit", "payoffs"))
        yield label, *map(number, sums)


def facts(summary: Json) -> Iterator[tuple[str, str]]:
    replan_s = summary["replan_s"]
    yield from tariff_facts(summary)
    if abs(worth := summary["left_in_stores"]["worth"]) >= 0.005:
        yield "Stores", left_in_words(worth, summary["currency"])
    yield from market_facts(summary)
    events = f"; {summary['event_replans']} between intervals" if summary["event_replans"] else ""
    yield "Games", f"{number(replan_s['median'])} s each, at most {number(replan_s['max'])} s{events}"
    fallbacks = summary["fallback_intervals"]
    yield "Fallbacks", f"in {fallbacks} intervals; the table `decisions` says why" if fallbacks else "none"
    for label, key in (("Electric loss", "electric_loss_kwh"), ("Heat loss", "heat_loss_kwh")):
        if any(summary[key].values()):
            yield label, ", ".join(f"{_kwh(loss_kwh)} {kind}" for kind, loss_kwh in summary[key].items())
    broken = [f"{name} in {steps} steps" for name, steps in summary["violations"].items() if steps]
    yield "Limits broken", ", ".join(broken) or "none"
    if diverged := summary["diverged_steps"]:
        yield "Power flow", f"NO SOLUTION in {diverged} steps, left out of loss and import"
    peak = f"peak import {number(summary['peak_import_kw'], 1)} kW"
    yield "Grid", f"{_kwh(summary['import_kwh'])} in, {_kwh(summary['export_kwh'])} out, {peak}"
    yield "CO₂", f"{number(summary['co2_kg'], 1)} kg, from the import and {_kwh(summary['gas_kwh'])} of gas"
    yield "Unmet heat", _kwh(summary["unmet_heat_kwh"])
    comfort = summary["discomfort"]
    rooms = f"rooms {number(comfort['too_cold_kh'] + comfort['too_warm_kh'], 1)} K·h out of their band"
    yield "Discomfort", f"{_kwh(comfort['curtailed_kwh'])} given up, {rooms}"
    if units := summary["switching"].values():
        starts, hours = (sum(unit[key] for unit in units) for key in ("starts", "running_h"))
        who = next(iter(summary["switching"])) if len(units) == 1 else f"{len(units)} units"
        yield "Starts", f"{starts:,} of {who}, with {number(hours, 1)} running hours"
    if cars := summary.get("cars"):
        short = f"{cars['left_short']:,} left short, by {_kwh(cars['lacked_kwh'])} in all"
        yield "Cars", short if cars["left_short"] else "none left short"
    if any(summary["readings"].values()):
        yield "Readings", ", ".join(f"{count:,} {kind}" for kind, count in summary["readings"].items())
    if summary["overruns"]:
        yield "Wall clock", f"overrun in {summary['overruns']} steps"
    errors = summary["balance_error"]
    yield "Balance error", ", ".join(_balance(name, error) for name, error in errors.items())


def left_in_words(worth: float, currency: str) -> str:
    change = f"{'fuller' if worth > 0 else 'emptier'} than they began, by {number(abs(worth))} {currency}"
    return f"ended {change}, which is in no payoff"


def _kwh(energy_kwh: float) -> str:
    return f"{number(energy_kwh, 1)} kWh"


def _balance(name: str, error: float | None) -> str:
    if error is None:
        return f"{name} UNKNOWN"
    return f"{name} {error:.0e}" + (" (DOES NOT CLOSE)" if error > BALANCE_TOLERANCES[name] else "")
