"""Runs every benchmark and findings script, or those named."""

import argparse
import os
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor, as_completed
from pathlib import Path

FOLDER = Path(__file__).parent
NOT_BENCHMARKS = {"all", "common", "metered_networks", "mosquitto", "soak_site", "town", "trials"}
# These start first, in this order, so that no long script is left to run alone at the end.
LONGEST = (
    "findings_region",
    "findings_microgrids",
    "audit_faults",
    "quarter",
    "scaling",
    "pricing",
    "months",
    "certificates",
    "region_markets",
    "network_aware",
    "findings_park",
    "findings_industry",
    "against_release",
    "random_markets",
    "audit_year",
)
# These measure latency and pacing, so each has the machine to itself.
ON_THE_WALL_CLOCK = ("hardware", "soak")


def run_script(name: str, keep_output: bool) -> tuple[bool, str]:
    """Whether it succeeded, and what is still to be printed of it."""
    heading, started = f"\n# {name}\n\n", time.monotonic()
    if not keep_output:
        print(heading, end="", flush=True)
    done = subprocess.run(
        [sys.executable, "-u", FOLDER / f"{name}.py"],
        # As the commands do. More threads would add their waiting to the CPU time.
        env={"OPENBLAS_NUM_THREADS": "1", **os.environ},
        stdout=subprocess.PIPE if keep_output else None,
        stderr=subprocess.STDOUT if keep_output else None,
        text=True,
        errors="replace",
    )
    ending = f"\n{name} {'failed after' if done.returncode else 'took'} {time.monotonic() - started:.0f} s."
    return not done.returncode, heading + done.stdout + ending if keep_output else ending


def run_scripts(names: list[str], jobs: int) -> list[str]:
    """The names of those that failed."""
    failed = []
    side_by_side = [name for name in names if jobs > 1 and name not in ON_THE_WALL_CLOCK]
    side_by_side.sort(key=lambda name: LONGEST.index(name) if name in LONGEST else len(LONGEST))

    def report(name: str, succeeded: bool, output: str) -> None:
        print(output, flush=True)
        failed.extend([] if succeeded else [name])

    pool = ThreadPoolExecutor(jobs)
    try:
        running = {pool.submit(run_script, name, True): name for name in side_by_side}
        for script in as_completed(running):
            report(running[script], *script.result())
    finally:
        pool.shutdown(cancel_futures=True)  # or Ctrl-C would only start the next scripts
    for name in names:
        if name not in side_by_side:
            report(name, *run_script(name, False))
    return failed


def main() -> None:
    known = sorted({path.stem for path in FOLDER.glob("*.py")} - NOT_BENCHMARKS)
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of: {', '.join(known)}")
    parser.add_argument(
        "--jobs",
        type=int,
        default=1,
        metavar="N",
        help=f"scripts to run at once; {' and '.join(ON_THE_WALL_CLOCK)} still run alone, after the others",
    )
    options = parser.parse_args()
    names = [Path(name).stem for name in options.names]
    if unknown := [name for name in names if name not in known]:
        parser.error(f"there is no {', '.join(unknown)}; choose from {', '.join(known)}")
    if options.jobs < 1:
        parser.error("--jobs must be at least 1")
    if failed := run_scripts(names or known, options.jobs):
        sys.exit(f"Failed: {', '.join(failed)}")


if __name__ == "__main__":
    main()
