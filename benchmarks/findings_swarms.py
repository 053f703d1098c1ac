"""The swarms on the test functions of J. Li et al. 2022 (Tables 1 and 2), as printed and shifted."""

import argparse
from collections.abc import Iterator

import numpy as np
from common import print_table

from equiwatt.controllers.swarm import bcoa, icoa
from equiwatt.scenarios.spec.swarm import Swarm

DIMENSIONS = 30
# Name → the function, half the width of its box, and the paper's mean for BCOA.
FUNCTIONS = {
    "F1 sphere": (lambda x: x @ x, 100, 1.43e-47),
    "F2 sum + product": (lambda x: np.abs(x).sum() + np.abs(x).prod(), 10, 5.43e-35),
    "F3 running sums": (lambda x: (x.cumsum() ** 2).sum(), 100, 4.68e-52),
    "F4 largest": (lambda x: np.abs(x).max(), 100, 2.73e-28),
}
IMPROVED = Swarm(population=40, evaluations=40 * 200)
PLAIN = IMPROVED.model_copy(
    update=dict.fromkeys(("chaotic_start", "inertia", "beetle_search", "regrouping", "crossover"), False)
)
METHODS = {
    "coati": (icoa, PLAIN),
    "icoa": (icoa, IMPROVED),
    "coyote": (bcoa, PLAIN),
    "bcoa": (bcoa, IMPROVED),
}


def least_value(method: str, function_name: str, shifted: bool, seed: int) -> float:
    (search, settings), (function, reach, _) = METHODS[method], FUNCTIONS[function_name]
    rng, high = np.random.default_rng(seed), np.full(DIMENSIONS, float(reach))
    optimum = rng.uniform(-0.8, 0.8, DIMENSIONS) * high * shifted
    return -search(lambda x: -function(x - optimum), -high, high, settings, rng).value


def rows(runs: int) -> Iterator[list[str]]:
    for shifted in (False, True):
        for name, (_, _, paper) in FUNCTIONS.items():
            values = [
                [least_value(method, name, shifted, seed) for seed in range(runs)] for method in METHODS
            ]
            cells = [f"{np.mean(found):.2g} ({np.std(found):.1g})" for found in values]
            yield [name, "shifted" if shifted else "origin", *cells, "" if shifted else f"{paper:.2g}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=10, help="the paper makes 30")
    runs = parser.parse_args().runs
    title = f"Mean (standard deviation) of {runs} runs of {IMPROVED.evaluations:,} evaluations; 0 is best"
    print_table(title, ["function", "optimum", *METHODS, "the paper's BCOA"], rows(runs))


if __name__ == "__main__":
    main()
