"""The findings of Xiong and Fang 2022, tried on ten days: peer trade, and the aggregator's fear of risk."""

import numpy as np
from common import print_table, timed
from trials import (
    Finding,
    Overrides,
    changes,
    given,
    print_findings,
    print_regret,
    solved,
    trial_parser,
    trials,
)

from equiwatt.scenarios.messages import Plan

BOLD, CAUTIOUS = 0.01, 10  # the paper's lowest and highest L
# By L and peer trade: the MWh that the paper's microgrids buy and sell (Table 3).
PAPER_MWH = {
    (BOLD, True): (54.01, 369.76),
    (BOLD, False): (139.64, 406.09),
    (CAUTIOUS, True): (50.23, 350.32),
    (CAUTIOUS, False): (120.24, 398.21),
}
PAPER_COSTS = {"mg1": (-18_157, -23_927), "mg2": (-14_762, -18_022), "mg3": (70_579, 61_945)}  # Table 4
SMALL = {"time.interval": "3h", "market.network_aware": False, "market.microgrids.scenarios": 6}
MODES = {False: "without peer trade", True: "with peer trade"}

Plans = dict[tuple[float, bool], list[Plan]]


def rules(**settings: object) -> Overrides:
    return {f"market.microgrids.{key}": value for key, value in settings.items()}


def summed(plans: list[Plan], *keys: str) -> list[float]:
    return [sum(own[key] for own in plan.details["members"].values() for key in keys) for plan in plans]


def mean_spread(plan: Plan) -> float:
    return float(np.mean([s.buy_price - s.sell_price for s in plan.supplies if s.carrier == "electricity"]))


def expected_profit(plan: Plan) -> float:
    return float(plan.details["profits"] @ plan.details["probabilities"])


def peer_trade(plans: Plans) -> None:
    both = plans[BOLD, False], plans[BOLD, True]
    findings = [
        Finding(
            f"energy {side}",
            changes(*(summed(own, f"{side}_kwh") for own in both)),
            PAPER_MWH[BOLD, True][at] / PAPER_MWH[BOLD, False][at] - 1,
        )
        for at, side in enumerate(("bought", "sold"))
    ]
    for name, (apart, together) in PAPER_COSTS.items():
        costs = ([plan.details["members"][name]["cost"] for plan in own] for own in both)
        findings.append(Finding(f"the cost of {name}", changes(*costs), (together - apart) / abs(apart)))
    print_findings(f"With peer trade, at L = {BOLD} (Tables 3 and 4)", findings)


def risk(plans: Plans) -> None:
    findings = []
    for pooled, mode in MODES.items():
        both = plans[BOLD, pooled], plans[CAUTIOUS, pooled]
        volume = sum(PAPER_MWH[CAUTIOUS, pooled]) / sum(PAPER_MWH[BOLD, pooled]) - 1
        spreads = ([mean_spread(plan) for plan in own] for own in both)
        volumes = (summed(own, "bought_kwh", "sold_kwh") for own in both)
        cvars = ([plan.details["cvar_fresh"] for plan in own] for own in both)
        findings += [
            Finding(f"the price spread, {mode}", changes(*spreads), "rises"),
            Finding(f"energy traded, {mode}", changes(*volumes), volume),
            Finding(f"`cvar_fresh`, {mode}", changes(*cvars), "rises"),
        ]
    print_findings(f"From L = {BOLD} to L = {CAUTIOUS} (sections 5.2 and 5.3)", findings)


def overstated(plan: Plan) -> float:
    """By how much the plan's own CVaR exceeds that on fresh draws, as a share of the expected profit."""
    return (plan.details["cvar"] - plan.details["cvar_fresh"]) / abs(expected_profit(plan))


def tails(plans: Plans) -> None:
    gaps = {key: np.array([overstated(plan) for plan in own]) for key, own in plans.items()}
    rows = (
        [weight, MODES[pooled], f"{own.mean():+.1%}", f"{own.min():+.1%} to {own.max():+.1%}"]
        for (weight, pooled), own in gaps.items()
    )
    print_table("`cvar` less `cvar_fresh`, over the expected profit", ["L", "", "mean", "range"], rows)


def bundled_tails(overrides: Overrides) -> None:
    """At full size. Exits with 1 if the two differ by more than a tenth of the expected profit."""
    gaps = []

    def row(weight: float, pooled: bool) -> list[object]:
        plan, seconds = timed(solved, "microgrids", overrides, rules(risk_weight=weight, peer_trade=pooled))
        gaps.append(overstated(plan))
        money = (expected_profit(plan), plan.details["cvar"], plan.details["cvar_fresh"])
        return [
            weight,
            MODES[pooled],
            *(f"{each:,.0f}" for each in money),
            f"{gaps[-1]:+.1%}",
            f"{seconds:.0f}",
        ]

    header = ["L", "", "expected profit", "`cvar`", "`cvar_fresh`", "gap", "CPU s"]
    cases = ((0.1, True), (CAUTIOUS, True), (CAUTIOUS, False))
    print_table("The bundled case", header, (row(*case) for case in cases))
    if np.abs(gaps).max() > 0.1:
        raise SystemExit("The scenarios misjudge the risk by more than a tenth of the expected profit.")


def bound(overrides: Overrides) -> None:
    """With no network terms, since those follow the plan, and so would give each method another problem."""
    rows: list[list[object]] = []
    for pooled, mode in MODES.items():
        keys = {**overrides, "market.network_aware": False, **rules(scenarios=1, peer_trade=pooled)}
        fast, exact = (solved("microgrids", keys, {"market.method": name}) for name in ("fast", "exact"))
        proven = "none proven" if exact.upper_bound is None else f"{exact.upper_bound:,.0f}"
        rows.append([mode, f"{fast.leader_payoff:,.0f}", f"{exact.leader_payoff:,.0f}", proven])
    print_table("The aggregator's objective with one scenario", ["", "fast", "exact", "bound"], rows)


def main() -> None:
    parser = trial_parser(__doc__)
    parser.add_argument("--tail", action="store_true", help="only check the bundled case's CVaR")
    parser.add_argument("--bound", action="store_true", help="only compare fast with exact")
    arguments = parser.parse_args()
    if arguments.tail or arguments.bound:
        (bundled_tails if arguments.tail else bound)(given(arguments))
        return
    plans = {
        (weight, pooled): [
            solved("microgrids", SMALL, day, rules(risk_weight=weight, peer_trade=pooled))
            for day in trials(arguments)
        ]
        for weight, pooled in PAPER_MWH
    }
    for table in (peer_trade, risk, tails):
        table(plans)
    print_regret(plan for own in plans.values() for plan in own)


if __name__ == "__main__":
    main()
