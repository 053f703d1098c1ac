"""How well `equiwatt validate network` sizes and places faults, and how often it alarms without one."""

import argparse
from collections import defaultdict

import numpy as np
from common import print_table
from metered_networks import FEEDERS, Feeder, HeatNetwork, Trial, faults_of, read_by_meters

import equiwatt

HEADER = (
    "",
    "faults",
    "alarm",
    "median error of size",
    "place in the first two",
    "or its inseparable neighbour",
    "place named",
)


def audited(trial: Trial, rng: np.random.Generator, harshness: float):
    network = {"feeder" if "bus" in trial.net else "heat": trial.net}
    readings = read_by_meters(trial.readings, rng, harshness)
    return equiwatt.validate_network(readings, **network, progress=False).networks[0]


def judged(trial: Trial, found) -> tuple[bool, float, bool, bool, bool]:
    """A neighbour counts only if it is adjacent, and the audit says that it cannot tell the two apart."""
    size = 0.0
    if found.findings:
        size = found.findings[0].size if trial.kind in ("bypass", "clock") else found.findings[0].kwh
    exact, named = trial.place in found.suspects[:2], trial.place in found.suspects
    near = exact or (named and bool(set(trial.neighbours) & set(found.suspects[:2])))
    return not found.passed, abs(size / trial.size - 1), exact, near, named


def row(name: str, results: list[tuple]) -> list[str]:
    alarm, error, *places = np.array(results, dtype=float).T
    return [
        name,
        str(len(results)),
        f"{alarm.mean():.1%}",
        f"{np.median(error):.1%}",
        *(f"{hit.mean():.1%}" for hit in places),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=2025)
    parser.add_argument("--trials", type=int, default=40, help="of each network, with faults and without")
    parser.add_argument("--harshness", type=float, default=1, help="factor on the meters' errors")
    options = parser.parse_args()
    rng = np.random.default_rng(options.seed)
    networks = {name: Feeder(name, rng) for name in FEEDERS}
    networks |= {"heat, tree": HeatNetwork(rng, 18), "heat, 2 meshes": HeatNetwork(rng, 24, meshes=2)}
    by_network, by_kind, healthy = defaultdict(list), defaultdict(list), []
    for name, network in networks.items():
        for trial in faults_of(network, options.trials, rng):
            by_network[name].append(result := judged(trial, audited(trial, rng, options.harshness)))
            by_kind[f"{'electric' if isinstance(network, Feeder) else 'heat'}: {trial.kind}"].append(result)
        found = [audited(network.healthy(), rng, options.harshness) for _ in range(options.trials)]
        error = np.median([abs(one.loss_kwh / network.loss_kwh - 1) for one in found])
        healthy.append(
            (
                name,
                len(found),
                sum(not one.passed for one in found),
                sum(bool(one.suspects) for one in found),
                f"{error:.2%}",
            )
        )
    groups = by_network | by_kind | {"all": [result for own in by_network.values() for result in own]}
    print_table("Faults of 2 to 10 % of the throughput", HEADER, (row(*group) for group in groups.items()))
    print_table(
        "Healthy networks", ("", "trials", "alarms", "with any suspect", "median error of the loss"), healthy
    )


if __name__ == "__main__":
    main()
