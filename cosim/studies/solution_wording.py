"""One game's outcome in words, for the terminal and for a notebook."""

from typing import NamedTuple

from equiwatt.results.plain import number
from equiwatt.scenarios.messages import Plan
from equiwatt.scenarios.spec.scenario import Scenario


class Wording(NamedTuple):
    headline: str
    tables: list[tuple[tuple[str, ...], list[tuple[str, ...]]]]  # headers and rows
    remarks: list[str]


def worded(scenario: Scenario, game: str, plan: Plan, seconds: float) -> Wording:
    start, end = (f"{scenario.time.local(int(edge)):%Y-%m-%d %H:%M}" for edge in plan.edges_s[[0, -1]])
    headline = f"{scenario.name}: the {game} game from {start} to {end}, solved in {seconds:.2f} s"
    wording = Wording(headline, [], [])
    rows: list[tuple[str, ...]] = [
        (name, number(plan.payoffs.get(name)), f"{plan.regrets[name]:.1e}" if name in plan.regrets else "-")
        for name in {**plan.payoffs, **plan.regrets}
    ]
    wording.tables.append((("party", f"payoff, {scenario.currency}", "regret"), rows))
    hours = (plan.edges_s[1:] - plan.edges_s[:-1]) / 3600
    rows = [
        (name, *(number(price, 4) for price in (curve.min(), curve @ hours / hours.sum(), curve.max())))
        for name, curve in plan.prices.items()
    ]
    if rows:
        wording.tables.append(((f"price, {scenario.currency}/kWh", "lowest", "mean", "highest"), rows))
    if plan.leader_payoff is not None:
        bound = (
            "" if plan.upper_bound is None else f"; no prices can give more than {number(plan.upper_bound)}"
        )
        wording.remarks.append(f"The leader gets {number(plan.leader_payoff)} {scenario.currency}{bound}.")
    if plan.regrets:
        wording.remarks.append(
            "Regret is what a player could gain by deviating alone, as a share of its payoff."
        )
    return wording
