"""This checkout beside the release b908067, in one run: payoffs, and CPU time. About four minutes.

Each side runs in processes of its own, so that imports and compiling count. It needs the git history.
"""

import io
import json
import os
import resource
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

from common import print_table, timed

RELEASE = "b908067"
ROOT = Path(__file__).resolve().parents[1]
CASES = ("community", "park", "district", "lab", "industry", "microgrids", "region")
SWITCHING = ["--set", "devices.chp.min_load_share=0.5", "--set", "devices.chp.min_up=2h"]


def unpack_release(folder: Path) -> None:
    """As it installs."""
    archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, check=True, capture_output=True).stdout
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, filter="data")
    (folder / "cosim").rename(folder / "equiwatt")
    for name in ("controllers", "hil", "scenarios", "simulators"):
        (folder / name).rename(folder / "equiwatt" / name)


def compile_bytecode(*packages: Path) -> None:
    """As pip does. With PYTHONDONTWRITEBYTECODE, a checkout would otherwise be compiled at every start."""
    for package in packages:
        for folder in (package, *filter(Path.is_symlink, package.iterdir())):
            subprocess.run([sys.executable, "-m", "compileall", "-q", folder], check=True)


def child(path: Path | None, *arguments: object) -> tuple[dict, float]:
    """What a Python process prints as JSON, and its CPU seconds.

    With `path`, equiwatt is imported from there.
    """
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"} | ({"PYTHONPATH": str(path)} if path else {})
    with tempfile.TemporaryDirectory() as scratch:
        command = [sys.executable, *map(str, arguments)]
        done = subprocess.run(command, cwd=scratch, env=environment, check=True, capture_output=True)
    return json.loads(done.stdout), sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


def warm_replan() -> None:
    import numpy as np

    import equiwatt
    from equiwatt.controllers.rolling import RollingController

    site = equiwatt.load("district")
    controller, clock = RollingController(site), site.scenario.time
    seconds = [timed(controller.decide, clock.start_s + number * clock.interval)[1] for number in range(40)]
    print(json.dumps({"seconds": float(np.median(seconds[4:]))}))


def times(release: Path, town: Path):
    def run(path: Path | None, *arguments: object) -> float:
        summary, seconds = child(path, "-m", "equiwatt.cli", "run", *arguments, "--json")
        assert not summary["fallback_intervals"]
        return seconds

    day_s = run(None, "district")
    for work, before_s, now_s in (
        (
            "A warm re-plan of `district`",
            *(child(path, __file__, "warm")[0]["seconds"] for path in (release, None)),
        ),
        ("The day of `district`", run(release, "district"), day_s),
        (
            "Three hours of a town of 100 parties",
            *(run(path, town, "--set", "time.duration=3h") for path in (release, None)),
        ),
        (
            "The day with a CHP that switches, against today's without",
            day_s,
            run(None, "district", *SWITCHING),
        ),
    ):
        yield work, f"{before_s:.3g}", f"{now_s:.3g}", f"{now_s / before_s:.2f}"


def payoffs(release: Path):
    """Both sides solve the release's own scenario files."""
    for case in CASES:
        scenario = release / "equiwatt" / "scenarios" / "cases" / f"{case}.yaml"
        before, now = (
            child(path, "-m", "equiwatt.cli", "solve", scenario, "--json")[0]["payoffs"]
            for path in (release, None)
        )
        difference, party = max(
            (abs(now[party] / payoff - 1), party) for party, payoff in before.items() if payoff
        )
        yield f"`{case}`", f"{difference:.1e}", party


def main(parts: list[str]) -> None:
    from town import write_town

    import equiwatt

    with tempfile.TemporaryDirectory() as scratch:
        release = Path(scratch, "release")
        unpack_release(release)
        compile_bytecode(release / "equiwatt", Path(equiwatt.__file__).parent)
        if "times" in parts:
            town = write_town(Path(scratch), parties=100, buses=1000, substations=500)
            print_table("CPU seconds", ["work", RELEASE, "now", "ratio"], times(release, town))
        if "payoffs" in parts:
            print_table("Payoffs", ["case", "largest relative difference", "party"], payoffs(release))


if __name__ == "__main__":
    warm_replan() if sys.argv[1:] == ["warm"] else main(sys.argv[1:] or ["times", "payoffs"])
