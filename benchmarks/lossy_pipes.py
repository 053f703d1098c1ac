"""Doubles each pipe of `district` in the plant alone, and looks for it with simulated meters.

python benchmarks/lossy_pipes.py [FOLDER]     keeps the runs in FOLDER, and uses those that it holds
"""

import sys
import tempfile
from pathlib import Path

import numpy as np

import equiwatt
from equiwatt.studies.validation.meters import Accuracy, simulate_meters
from equiwatt.studies.validation.run import RunValidation, validate_run

SEEDS, HEALTHY_SEEDS = 10, 50


def validations(folder: Path, factors: dict[str, float], seeds: int) -> list[RunValidation]:
    if not folder.exists():
        site = equiwatt.load(
            "district", {"market.game": "tariff", "heat_network.plant_loss_factors": factors}
        )
        equiwatt.run(site, folder, progress=False)
    results = equiwatt.Results(folder)
    site = results.site()
    return [
        validate_run(results, site, simulate_meters(results, site, Accuracy(), seed)) for seed in range(seeds)
    ]


def main(root: Path) -> None:
    healthy = validations(root / "healthy", {}, HEALTHY_SEEDS)
    named = sum(bool(one.networks["heat"].lossy_pipes) for one in healthy)
    failed = sum(not one.passed for one in healthy)
    print(f"healthy, {HEALTHY_SEEDS} sets of meters: {named} name a pipe, {failed} fail any check")
    print(f"pipe     of {SEEDS}: named, within 10 %, others named; median and worst error of its loss")
    for name in healthy[0].networks["heat"].elements:
        found = [one.networks["heat"].lossy_pipes for one in validations(root / name, {name: 2}, SEEDS)]
        errors = np.array([abs(pipes[name].factor / 2 - 1) for pipes in found if name in pipes])
        others = sum(bool(pipes.keys() - {name}) for pipes in found)
        sizes = f"{np.median(errors):7.1%} {errors.max():7.1%}" if len(errors) else ""
        print(f"{name:8} {len(errors):8} {np.sum(errors <= 0.1):8} {others:8} {sizes}", flush=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(sys.argv[1] if len(sys.argv) > 1 else scratch))
