"""The findings of J. Li et al. 2022 beside ours: storage, demand response and the swarms. About a minute."""

from common import print_table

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
SWITCHES = ("chaotic_start", "beetle_search", "regrouping", "crossover")
METHODS = {
    "coyote": ({"market.method": "bcoa"} | {f"market.swarm.{key}": False for key in SWITCHES}, "9,503"),
    "`bcoa`": ({"market.method": "bcoa"}, "10,781"),
    "`fast`": ({}, ""),
}


def payoffs(overrides):
    return equiwatt.solve(equiwatt.load("park", overrides)).plan.payoffs


def effects():
    full = payoffs({})
    for part, (overrides, paper) in WITHOUT.items():
        without = payoffs(overrides)
        for party, theirs in zip(PAPER, paper, strict=True):
            ours = (full[party] - without[party]) / abs(without[party])
            money = f"{without[party]:,.0f}", f"{full[party]:,.0f}"
            yield part, party, *money, f"{ours:+.1%}", f"{PAPER[party] / theirs - 1:+.1%}"


if __name__ == "__main__":
    print_table("Tables 6 and 7", ["part", "party", "without", "with", "change", "in the paper"], effects())
    rows = ((name, f"{payoffs(keys)['operator']:,.0f}", paper) for name, (keys, paper) in METHODS.items())
    print_table("Table 5", ["method", "operator's payoff", "in the paper"], rows)
