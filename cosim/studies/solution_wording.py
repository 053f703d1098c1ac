"""One game's outcome in words, for the terminal and for a notebook."""

from collections.abc import Iterator
from typing import NamedTuple

from equiwatt.results.certificates import (
    NOT_MONEY,
    claims_equilibrium,
    is_nearly_money,
    named_amounts,
    sitting_on_limits,
)
from equiwatt.results.plain import number
from equiwatt.scenarios.messages import MONEY_TOLERANCE, Plan
from equiwatt.scenarios.spec.scenario import Scenario


class Wording(NamedTuple):
    headline: str
    tables: list[tuple[tuple[str, ...], list[tuple[str, ...]]]]  # headers and rows
    remarks: list[str]


def worded(scenario: Scenario, game: str, plan: Plan, seconds: float) -> Wording:
    start, end = (f"{scenario.time.local(int(edge)):%Y-%m-%d %H:%M}" for edge in plan.edges_s[[0, -1]])
    headline = f"{scenario.name}: the {game} game from {start} to {end}, solved in {seconds:.2f} s"
    wording = Wording(headline, [], [])
    wording.tables.append(_parties(plan, scenario.currency))
    hours = (plan.edges_s[1:] - plan.edges_s[:-1]) / 3600
    rows: list[tuple[str, ...]] = [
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
        if not is_nearly_money(plan.payoffs.get(scenario.host), plan.leader_payoff):
            wording.remarks.append(f"Unlike its payoff in the table, that counts {NOT_MONEY}.")
    wording.remarks.extend(_on_limits(plan, scenario.currency))
    wording.remarks.extend(_on_regret(plan, game, scenario.currency))
    return wording


def _parties(plan: Plan, currency: str) -> tuple[tuple[str, ...], list[tuple[str, ...]]]:
    """A column that no party has is left out."""
    columns = {
        f"payoff, {currency}": {name: number(payoff) for name, payoff in plan.payoffs.items()},
        "alone": {name: number(payoff) for name, payoff in plan.payoffs_alone.items()},
        "money regret": {name: number(gain) for name, gain in plan.money_regrets.items()},
        "as a share": {name: f"{share:.1e}" for name, share in plan.money_regret_shares.items()},
        "regret": {name: f"{share:.1e}" for name, share in plan.regrets.items()},
    }
    columns = {header: cells for header, cells in columns.items() if cells}
    names = dict.fromkeys(name for cells in columns.values() for name in cells)
    return ("party", *columns), [
        (name, *(cells.get(name, "-") for cells in columns.values())) for name in names
    ]


def _on_limits(plan: Plan, currency: str) -> Iterator[str]:
    if plan.payoff_at_caps is not None:
        yield f"By posting its most favourable limits it would get {number(plan.payoff_at_caps)} {currency}."
        if not is_nearly_money(plan.money_at_caps, plan.payoff_at_caps):
            yield f"That is {number(plan.money_at_caps)} {currency} in money; the rest is {NOT_MONEY}."
    if sitting := sitting_on_limits(plan.shares_at_limits):
        yield f"Prices sit on their limits for most of the time: {sitting}."


def _on_regret(plan: Plan, game: str, currency: str) -> Iterator[str]:
    if plan.worse_off_than_alone:
        yield f"Worse off than alone under the tariffs: {named_amounts(plan.worse_off_than_alone, currency)}."
    worst = max(plan.money_regret_shares.values(), default=None)
    if not claims_equilibrium(game):
        yield "This is a baseline, and claims no equilibrium."
    elif worst is not None and worst > MONEY_TOLERANCE:
        yield f"This is NOT an equilibrium in money: a player could gain {100 * worst:.2f} % of its payoff."
    if plan.money_regrets:
        yield "Money regret is what a player could gain by deviating alone. Regret also counts the tie-break."
    elif plan.regrets:
        yield "Regret is what a player could gain by deviating alone, as a share of its payoff."
