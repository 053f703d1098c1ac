"""The findings of Xiong and Fang 2022 beside ours: Tables 3 and 4, and `fast` against the proven bound."""

import argparse

import numpy as np
from common import print_table, timed

from equiwatt.controllers.games import game_problems
from equiwatt.controllers.rolling import RollingController
from equiwatt.inputs.load import load_site
from equiwatt.scenarios.errors import InputError, PlanningError
from equiwatt.scenarios.messages import Plan

# By L and peer trade: the MWh that the paper's microgrids buy and sell, and their total cost.
PAPER = {
    (0.01, True): (54.01, 369.76, 19_995.43),
    (0.01, False): (139.64, 406.09, 37_659.68),
    (0.1, True): (54.19, 380.14, 19_831.69),
    (0.1, False): (132.26, 405.77, 36_994.96),
    (1, True): (53.43, 370.63, 19_684.61),
    (1, False): (127.71, 404.86, 36_821.10),
    (10, True): (50.23, 350.32, 19_124.74),
    (10, False): (120.24, 398.21, 35_337.99),
}
Plans = dict[tuple[float, bool], Plan]


def play(scenario: str, overrides: list[str], **rules: object) -> Plan:
    settings = [f"market.microgrids.{key}={value}" for key, value in rules.items()]
    site = load_site(scenario, [*overrides, "market.game=microgrids", *settings], checks=[game_problems])
    plan, cpu_s = timed(lambda: RollingController(site).plan(site.scenario.time.start_s))
    plan.details["cpu_s"] = cpu_s
    return plan


def column(plan: Plan, key: str) -> np.ndarray:
    return np.array([own[key] for own in plan.details["members"].values()])


def mode(peer_trade: bool) -> str:
    return "yes" if peer_trade else "no"


def volumes(plans: Plans) -> None:
    rows: list[list[object]] = []
    for (weight, peer_trade), plan in plans.items():
        ours = [f"{column(plan, key).sum() / 1000:.1f}" for key in ("bought_kwh", "sold_kwh")]
        papers = [f"{mwh:.1f}" for mwh in PAPER[weight, peer_trade][:2]]
        rows.append([weight, mode(peer_trade), *ours, *papers])
    header = ["L", "peer trade", "bought", "sold", "bought in the paper", "sold in the paper"]
    print_table("Table 3: expected MWh traded with the aggregator", header, rows)


def costs(plans: Plans) -> None:
    rows: list[list[object]] = []
    for (weight, peer_trade), plan in plans.items():
        if not peer_trade:
            continue
        apart, final = column(plans[weight, False], "cost"), column(plan, "cost")
        paper_apart, paper_final = PAPER[weight, False][2], PAPER[weight, True][2]
        items = {
            "cost with no peer trade": (apart, f"{paper_apart:,.0f}"),
            "cost alone at the coalition's prices": (column(plan, "cost_alone"), ""),
            "cost in the coalition, before payment": (
                column(plan, "cost_before_payment"),
                f"{paper_final:,.0f}",
            ),
            "payment to peers": (column(plan, "payment"), "0"),
            "cost in the coalition": (final, f"{paper_final:,.0f}"),
            "change from no peer trade": (final - apart, f"{paper_final - paper_apart:,.0f}"),
        }
        for item, (values, papers) in items.items():
            rows.append([weight, item, *(f"{value:z,.0f}" for value in (*values, values.sum())), papers])
        shared_mwh = (column(plan, "received_kwh") - column(plan, "sent_kwh")) / 1000
        rows.append(
            [weight, "MWh received less sent", *(f"{v:.1f}" for v in (*shared_mwh, shared_mwh.sum())), "0"]
        )
        rows.append([weight, "bargaining weight", *(f"{v:.2f}" for v in column(plan, "weight")), 1, 1])
    header = ["L", "item", *plan.details["members"], "total", "total in the paper"]
    print_table("Table 4: expected costs; a negative one is an income", header, rows)


def risk(plans: Plans) -> None:
    rows: list[list[object]] = []
    for (weight, peer_trade), plan in sorted(plans.items(), key=lambda item: not item[0][1]):
        details, hours = plan.details, np.diff(plan.edges_s)
        spreads = [
            np.average(supply.buy_price - supply.sell_price, weights=hours)
            for supply in plan.supplies
            if supply.carrier == "electricity"
        ]
        money = [
            f"{value:,.0f}" for value in (details["profits"] @ details["probabilities"], details["cvar"])
        ]
        checks = [f"{max(plan.regrets.values()):.0e}", f"{details['cpu_s']:.0f}"]
        rows.append([weight, mode(peer_trade), *money, f"{np.mean(spreads):.3f}", *checks])
    header = ["L", "peer trade", "expected profit", "CVaR", "mean price spread", "regret", "CPU s"]
    print_table("The aggregator", header, rows)


def bound(scenario: str, overrides: list[str]) -> None:
    """With no network terms, since those follow the plan, and so would give each method another problem."""
    rows: list[list[object]] = []
    for peer_trade in (True, False):
        fast, exact = (
            play(
                scenario,
                [*overrides, "market.network_aware=false", f"market.method={method}"],
                scenarios=1,
                peer_trade=peer_trade,
            )
            for method in ("fast", "exact")
        )
        row: list[object] = [mode(peer_trade), f"{fast.leader_payoff:,.0f}", f"{exact.leader_payoff:,.0f}"]
        if exact.upper_bound and fast.leader_payoff:
            row += [f"{exact.upper_bound:,.0f}", f"{fast.leader_payoff / exact.upper_bound:.1%}"]
        else:
            row += ["none proven", ""]
        rows.append([*row, *(f"{plan.details['cpu_s']:.1f}" for plan in (fast, exact))])
    header = ["peer trade", "fast", "exact", "bound", "fast ÷ bound", "fast, CPU s", "exact, CPU s"]
    print_table("The aggregator's objective with one scenario", header, rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenario", nargs="?", default="microgrids")
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE")
    parser.add_argument(
        "--bound", action="store_true", help="compare fast with exact, in place of the tables"
    )
    given = parser.parse_args()
    try:
        if given.bound:
            bound(given.scenario, given.set)
            return
        plans = {key: play(given.scenario, given.set, risk_weight=key[0], peer_trade=key[1]) for key in PAPER}
    except (InputError, PlanningError) as error:
        parser.exit(2 if isinstance(error, InputError) else 1, f"{error}\n")
    for table in (volumes, costs, risk):
        table(plans)


if __name__ == "__main__":
    main()
