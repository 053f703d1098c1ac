"""The regret of `region` on random thin markets, in which one alliance can move the price between
communities.

Exits with 1 if a plan has more regret than 1e-3 and does not say that it is no equilibrium.
"""

import argparse
import sys
from pathlib import Path

from common import print_table, timed

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from support.regions import random_site
from support.windows import first_plan

MOST_REGRET = 1e-3


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("seeds", nargs="*", type=int, default=range(14))
    missed, hidden = [], []

    def row(seed: int) -> list[object]:
        plan, seconds = timed(first_plan, random_site(seed))
        regret, details = max(plan.regrets.values()), plan.details
        if regret > MOST_REGRET:
            (hidden if details["converged"] else missed).append(seed)
        return [seed, f"{regret:.0e}", details["rounds"], f"{seconds:.1f}", " ".join(details["notes"])]

    print_table(
        "Random markets", ["seed", "regret", "rounds", "CPU s", "notes"], map(row, parser.parse_args().seeds)
    )
    print(f"\nReported as no equilibrium, since none was found: {missed or 'none'}.")
    if hidden:
        sys.exit(f"Called an equilibrium, although they are none: {hidden}")


if __name__ == "__main__":
    main()
