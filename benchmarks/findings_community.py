"""The finding of Liu et al. 2024 beside ours: what heaters and heat curtailment change. A few seconds."""

from common import print_table

import equiwatt

PAPER = {"users": (229.3, 282.8), "operator": (110.6, 86.21)}  # Table 2, models 1 and 2


def with_sum(payoffs):
    return payoffs | {"sum": tuple(map(sum, zip(*payoffs.values(), strict=True)))}


def main():
    plans = [equiwatt.solve(equiwatt.load("community", {"market.community.model": n})).plan for n in (1, 2)]
    ours = with_sum({party: tuple(plan.payoffs[party] for plan in plans) for party in PAPER})
    rows = [
        [party, f"{first:.1f}", f"{second:.1f}", f"{second / first - 1:+.1%}", f"{after / before - 1:+.1%}"]
        for (party, (first, second)), (before, after) in zip(
            ours.items(), with_sum(PAPER).values(), strict=True
        )
    ]
    first, second = (plan.prices["heat"].mean() for plan in plans)
    rows.append(["mean heat price", f"{first:.4f}", f"{second:.4f}", f"{second / first - 1:+.1%}", "falls"])
    print_table("Models 1 and 2", ["USD", "model 1", "model 2", "change", "in the paper"], rows)


if __name__ == "__main__":
    main()
