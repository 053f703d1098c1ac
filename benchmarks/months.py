"""`district` with a CHP that switches, on the 15th of every month. Give months, such as 1 7, to pick some."""

import sys
import tempfile
from itertools import groupby

from common import print_table, timed

import equiwatt
from equiwatt.studies.validation.run import validate_run

SWITCHING = {"devices.chp.min_load_share": 0.5, "devices.chp.min_up": "2h"}


def day(month: int):
    site = equiwatt.load("district", SWITCHING | {"time.start": f"2025-{month:02}-15T00:00"})
    with tempfile.TemporaryDirectory() as folder:
        results, seconds = timed(equiwatt.run, site, folder, progress=False)
        summary, running = results.summary, results.table("devices")["chp.running"]
        valid = validate_run(results, site).passed
    ended_h = [
        len(list(steps)) * site.scenario.time.step / 3600 * state for state, steps in groupby(running)
    ][:-1]
    return (
        month,
        summary["fallback_intervals"],
        summary["switching"]["chp"]["starts"],
        f"{min(filter(None, ended_h)):.2f}" if any(ended_h) else "-",
        f"{summary['max_regret']:.0e}",
        f"{sum(summary['violations'].values()) / len(running):.1%}",
        "passes" if valid else "FAILS",
        f"{seconds:.1f}",
    )


if __name__ == "__main__":
    header = [
        "month",
        "fallbacks",
        "starts",
        "shortest run, h",
        "regret",
        "steps in violation",
        "validate run",
        "CPU s",
    ]
    print_table("A CHP that switches", header, map(day, map(int, sys.argv[1:] or range(1, 13))))
