"""The findings of J. Li et al. 2022, tried on ten days: storage, demand response and the swarms."""

import numpy as np
from trials import RESOLUTION, Finding, changes, print_findings, print_regret, solved, trial_parser, trials

import equiwatt

PAPER = {"operator": 10_781, "producer": 5_964, "users": 12_621}
# What is left out → the change to the case, and the paper's payoffs without it (Tables 6 and 7).
WITHOUT = {
    "storage": ({"devices.battery": None, "devices.tank": None}, (9_996, 3_370, 11_391)),
    "demand response": (
        {"devices.power.shiftable_share": 0, "devices.heat.curtailable_share": 0},
        (9_681, 6_839, 9_231),
    ),
}
PAPER_COYOTE = 9_503  # Table 5
SWARM = {"market.method": "bcoa", "market.swarm.evaluations": 1000, "market.network_aware": False}
PLAIN = {
    f"market.swarm.{key}": False for key in ("chaotic_start", "beetle_search", "regrouping", "crossover")
}


def payoffs(plans, party):
    return [plan.payoffs[party] for plan in plans]


def effects(days):
    """A change counts only if it exceeds what halving the tie-break does, which no party has asked for."""
    halved = {"market.tie_break": equiwatt.load("park").scenario.market.tie_break / 2}
    full, nudged = ([solved("park", day, keys) for day in days] for keys in ({}, halved))
    noise = {party: np.abs(changes(payoffs(full, party), payoffs(nudged, party))).mean() for party in PAPER}
    print("Halving the tie-break moves:", ", ".join(f"{party} {share:.2%}" for party, share in noise.items()))
    print_regret(full)
    for part, (overrides, paper) in WITHOUT.items():
        without = [solved("park", day, overrides) for day in days]
        findings = [
            Finding(
                f"the payoff of the {party}",
                changes(payoffs(without, party), payoffs(full, party)),
                PAPER[party] / theirs - 1,
                max(noise[party], RESOLUTION),
            )
            for party, theirs in zip(PAPER, paper, strict=True)
        ]
        print_findings(f"With {part}", findings)
        print_regret(without)


def swarms(days):
    plain, improved, fast = (
        np.array(payoffs([solved("park", day, SWARM, keys) for day in days], "operator"))
        for keys in (PLAIN, {}, {"market.method": "fast"})
    )
    gain = Finding(
        "the operator's payoff", (improved - plain) / fast.mean(), PAPER["operator"] / PAPER_COYOTE - 1
    )
    print_findings(
        "From the plain coyote algorithm to `bcoa` (Table 5), as a share of what `fast` finds", [gain]
    )
    print(f"\nMeans: plain {plain.mean():,.0f}, `bcoa` {improved.mean():,.0f}, `fast` {fast.mean():,.0f}.")


if __name__ == "__main__":
    days = trials(trial_parser(__doc__).parse_args())
    effects(days)
    swarms(days)
