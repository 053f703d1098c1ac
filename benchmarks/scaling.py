"""How time and memory grow with the days, the parties, the buses and the pipes. About 8 minutes.

Each run has a fresh process, and includes loading the scenario and writing the report.
"""

import argparse
import multiprocessing
import tempfile
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import pandapipes  # noqa: F401 (so that no run pays for importing it)
from common import peak_mb, print_table, timed, timing
from town import write_town

import equiwatt
from equiwatt.controllers.rolling import RollingController
from equiwatt.results.store.schema import DATABASE
from equiwatt.scenarios.messages import Json
from equiwatt.world.checking import checked_site
from equiwatt.world.loop import Loop
from equiwatt.world.runner import run_site

PARTS = {"loop": [(Loop, "run")], "games": [(RollingController, "observe"), (RollingController, "decide")]}
COLUMNS = ("all", "games", "plant and storage", "loading and report")
SMALL = {"parties": 10, "buses": 100, "substations": 50}
TOWN = {key: 10 * count for key, count in SMALL.items()}


def measured(scenario: str | Json, overrides: list[str]) -> Json:
    """Of a bundled case, or of a town of this size: CPU seconds by COLUMNS, peak memory and the summary."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
        return fresh.submit(_measure, scenario, overrides).result()


def _measure(scenario: str | Json, overrides: list[str]) -> Json:
    with tempfile.TemporaryDirectory() as scratch:
        source = scenario if isinstance(scenario, str) else write_town(Path(scratch), **scenario)
        warm_up = equiwatt.load("district", {"time.duration": "15min", "market.game": "tariff"})
        run_site(warm_up, Path(scratch, "warm-up"))  # or imports would hide the growth of a short run
        with timing(PARTS) as spent:
            results, all_s = timed(lambda: run_site(checked_site(source, overrides), Path(scratch, "run")))
        seconds = (all_s, spent["games"], spent["loop"] - spent["games"], all_s - spent["loop"])
        interval_s = results.scenario.time.interval
        return {
            "seconds": seconds,
            "peak_mb": peak_mb(),
            "stored_mb": (results.folder / DATABASE).stat().st_size / 2**20,
            "summary": results.summary,
            "interval_s": interval_s,
        }


def print_growth(title: str, subject: str, runs: Iterator[tuple[str, Json]]) -> None:
    """The first run is the baseline. Each figure of the others comes with its ratio to that."""

    def rows() -> Iterator[list[str]]:
        baseline: list[float] = []
        for name, run in runs:
            figures = [*run["seconds"], run["peak_mb"], run["stored_mb"]]
            cells = [f"{figure:.1f}" for figure in figures]
            if baseline:
                cells = [
                    f"{now:.1f} (×{now / base:#.3g})" for now, base in zip(figures, baseline, strict=True)
                ]
            baseline = baseline or figures
            yield [name, *cells]

    print_table(title, [subject, *(f"{name}, s" for name in COLUMNS), "peak MB", "stored MB"], rows())


def days(overrides: list[str]) -> None:
    """`district` at hourly intervals, for 7 days and for 70. About 3 minutes."""
    runs = (
        (f"{count} days", measured("district", ["time.interval=1h", *overrides, f"time.duration={count}d"]))
        for count in (7, 70)
    )
    print_growth("Ten times the days", "`district`", runs)


def sizes(overrides: list[str]) -> None:
    """Three hours of a small town, and with ten times as much of one thing or of all. About 2 minutes."""
    towns = {", ".join(f"{count} {key}" for key, count in SMALL.items()): SMALL}
    towns |= {f"{count:,} {key}": SMALL | {key: count} for key, count in TOWN.items()} | {"all three": TOWN}
    runs = ((name, measured(size, ["time.duration=3h", *overrides])) for name, size in towns.items())
    print_growth("Ten times the size", "town", runs)


def town(overrides: list[str]) -> None:
    """A day of 100 parties, 1,000 buses and 500 substations. About 3 minutes."""
    run = measured(TOWN, overrides)
    summary, replan_s = run["summary"], run["summary"]["replan_s"]
    rows = [
        ["intervals, and those on a fallback", f"{summary['intervals']}, {summary['fallback_intervals']}"],
        *(
            [
                f"{name} re-plan, wall time",
                f"{replan_s[key]:.1f} s, {replan_s[key] / run['interval_s']:.1%} of the interval",
            ]
            for name, key in (("median", "median"), ("longest", "max"))
        ),
        ["largest regret", f"{summary['max_regret']:.0e}"],
        ["largest balance error", f"{max(summary['balance_error'].values()):.0e}"],
        *([f"CPU time, {name}", f"{s:.0f} s"] for name, s in zip(COLUMNS, run["seconds"], strict=True)),
        ["peak memory, and the run's size", f"{run['peak_mb']:.0f} MB, {run['stored_mb']:.0f} MB"],
    ]
    print_table("100 parties, 1,000 buses and 500 substations", ["figure", "value"], rows)


def parties(overrides: list[str]) -> None:
    """The first plan and a re-plan of 10, 100 and 1,000 parties, without the plant. About 2 minutes."""

    def rows() -> Iterator[list[str]]:
        fewer: list[float] = []
        for count in (10, 100, 1_000):
            with tempfile.TemporaryDirectory() as scratch:
                source = write_town(Path(scratch), **SMALL | {"parties": count})
                site = checked_site(source, ["time.duration=1h", "market.network_aware=false", *overrides])
            clock, controller = site.scenario.time, RollingController(site)
            if not fewer:  # compile the models, as any run does once
                warm_up = RollingController(site)
                warm_up.decide(clock.start_s), warm_up.decide(clock.start_s + clock.interval)
            seconds = []
            for time_s in (clock.start_s, clock.start_s + clock.interval):
                decision, spent_s = timed(controller.decide, time_s)
                if decision.fallback:
                    raise SystemExit(f"{count} parties fell back: {decision.cause}")
                seconds.append(spent_s)
            growth = [f" (×{now / before:.1f})" for now, before in zip(seconds, fewer, strict=False)] or [
                "",
                "",
            ]
            cells = (f"{now:.2f}{times}" for now, times in zip(seconds, growth, strict=True))
            yield [f"{count:,}", *cells, f"{seconds[1] / clock.interval:.2%}"]
            fewer = seconds

    print_table(
        "Ten times the parties", ["parties", "first plan, s", "re-plan, s", "of the interval"], rows()
    )


def main() -> None:
    # `parties` is last, since a process inherits its parent's peak of memory.
    parts = {part.__name__: part for part in (days, sizes, town, parties)}
    parser = argparse.ArgumentParser(description=__doc__)
    listed = " ".join(f"{name}: {part.__doc__}" for name, part in parts.items())
    parser.add_argument("--only", choices=list(parts), help=listed)
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE", help="for every run")
    options = parser.parse_args()
    for name in [options.only] if options.only else parts:
        parts[name](options.set)


if __name__ == "__main__":
    main()
