"""How time and memory grow with the days, the parties, the buses and the pipes. About 10 minutes.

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
from equiwatt.checking import checked_site
from equiwatt.controllers.rolling import RollingController
from equiwatt.loop import Loop
from equiwatt.runner import run_site
from equiwatt.scenarios.messages import Json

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
            "summary": results.summary,
            "interval_s": interval_s,
        }


def growth(baseline: tuple[str, Json], others: Iterator[tuple[str, Json]]) -> Iterator[list[str]]:
    """The baseline's figures, and then each run's with their ratio to those."""
    name, first = baseline
    yield [name, *(f"{s:.1f} s" for s in first["seconds"]), f"{first['peak_mb']:.0f} MB"]
    for name, run in others:
        times = [
            f"{s:.1f} s (×{s / base:.1f})" for s, base in zip(run["seconds"], first["seconds"], strict=True)
        ]
        yield [name, *times, f"{run['peak_mb']:.0f} MB (×{run['peak_mb'] / first['peak_mb']:.2f})"]


def days(overrides: list[str]) -> None:
    """`district` at hourly intervals, for 7 days and for 70. About 5 minutes."""
    runs = (
        (f"{count} days", measured("district", ["time.interval=1h", *overrides, f"time.duration={count}d"]))
        for count in (7, 70)
    )
    print_table("Ten times the days", ["`district`", *COLUMNS, "peak memory"], growth(next(runs), runs))


def sizes(overrides: list[str]) -> None:
    """Three hours of a small town, and with ten times as much of one thing or of all. About 2 minutes."""
    towns = {", ".join(f"{count} {key}" for key, count in SMALL.items()): SMALL}
    towns |= {f"{count:,} {key}": SMALL | {key: count} for key, count in TOWN.items()} | {"all three": TOWN}
    runs = ((name, measured(size, ["time.duration=3h", *overrides])) for name, size in towns.items())
    print_table("Ten times the size", ["town", *COLUMNS, "peak memory"], growth(next(runs), runs))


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
        ["peak memory", f"{run['peak_mb']:.0f} MB"],
    ]
    print_table("100 parties, 1,000 buses and 500 substations", ["figure", "value"], rows)


def main() -> None:
    parts = {part.__name__: part for part in (days, sizes, town)}
    parser = argparse.ArgumentParser(description=__doc__)
    listed = " ".join(f"{name}: {part.__doc__}" for name, part in parts.items())
    parser.add_argument("--only", choices=list(parts), help=listed)
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE", help="for every run")
    options = parser.parse_args()
    for name in [options.only] if options.only else parts:
        parts[name](options.set)


if __name__ == "__main__":
    main()
