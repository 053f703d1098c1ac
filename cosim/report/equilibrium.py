"""The answers on the market: whether it was an equilibrium, and what the game was worth."""

import numpy as np

from equiwatt.report.markup import Html, card, counted, number, percent, tag
from equiwatt.report.stored import StoredRun
from equiwatt.results.certificates import (
    claims_equilibrium,
    leaders_money,
    money_regret_shares,
    named_amounts,
    sitting_on_limits,
    with_penalties,
)
from equiwatt.scenarios.messages import MONEY_TOLERANCE, Json

REGRET_TOLERANCE = 1e-4  # for runs that stored no regret in money
_LEADERS = "This does not prove a leader's prices best."


def equilibrium(run: StoredRun) -> Html:
    summary = run.summary
    if not claims_equilibrium(summary["game"]):
        return _baseline(summary)
    shares = money_regret_shares(run.reader)
    if summary["max_money_regret"] is None:
        return _with_tie_break(run)
    worst, checked = summary["max_money_regret"], int(np.isfinite(shares).sum())
    if missed := int((shares > MONEY_TOLERANCE).sum()):
        detail = f"A player could have gained up to {percent(worst, 2)} of its payoff by deviating alone."
        return card(
            "Equilibrium", f"Missed in {missed:,} of {checked:,}", detail, _gains(summary), verdict="warn"
        )
    gain = f"over {worst:.1e} of its payoff" if worst > 0 else "anything"
    detail = f"In {counted(checked, 'interval')}, no follower could gain {gain} in money by deviating alone."
    if unchecked := len(shares) - checked:
        rest = f"Nothing is proven of the other {counted(unchecked, 'interval')}."
        return card("Equilibrium", f"Held in {checked:,} of {len(shares):,}", detail, rest, verdict="warn")
    return card("Equilibrium", "Held", detail, _LEADERS, verdict="good")


def market_cards(run: StoredRun) -> Html:
    cards = [each for each in (worth_of_the_game(run), _losers(run.summary), hindsight(run)) if each]
    return tag("div", *cards, class_="cards") if cards else Html()


def _losers(summary: Json) -> Html:
    """A baseline names them on its first card."""
    losses = summary["daily_plans"]["worse_off_than_alone"]
    if not losses or not claims_equilibrium(summary["game"]):
        return Html()
    value = f"{number(sum(losses.values()), 2)}\u00a0{summary['currency']}"
    return card("Lost against the tariffs", value, _worse_off(summary))


def worth_of_the_game(run: StoredRun) -> Html:
    """Nothing for a run that has none of these figures."""
    summary = run.summary
    plans, currency, details = summary["daily_plans"], summary["currency"], []
    value = "Not known"
    if plans["payoff_at_caps"] is not None:
        planned, at_caps = leaders_money(plans)
        value = f"{number(planned - at_caps, 2)}\u00a0{currency}"
        details.append(
            f"Each day's first plan expected {number(planned, 2)} for the leader, and {number(at_caps, 2)} "
            "had it posted its most favourable limits. The payoff above is what came of all re-plans."
        )
        if penalised := with_penalties(plans):
            details.append(f"The leader judged them {penalised.replace('-', '−')}.")
    if sitting := sitting_on_limits(summary["prices_at_limits"]):
        details.append(f"Prices sat on their limits for most of the time: {sitting}.")
    return card("What the game adds", value, *details) if details else Html()


def hindsight(run: StoredRun) -> Html:
    regrets, currency = run.summary["hindsight_regret"], run.summary["currency"]
    if not regrets:
        return Html()
    return card(
        "Regret in hindsight",
        f"{number(sum(regrets.values()), 2)}\u00a0{currency}",
        f"Knowing the prices, demand and weather that came, each could have gained: "
        f"{named_amounts(regrets, currency)}.",
    )


def _baseline(summary: Json) -> Html:
    why = f"{summary['game'].capitalize()} is a baseline, in which nobody chooses prices."
    if summary["daily_plans"]["worse_off_than_alone"]:
        return card("Equilibrium", "None claimed", why, _worse_off(summary), verdict="warn")
    checked = summary["max_money_regret"] is not None
    return card(
        "Equilibrium", "None claimed", why, "Nobody was planned to be worse off than alone." * checked
    )


def _gains(summary: Json) -> str:
    return f"The most in one game: {named_amounts(summary['money_regrets'], summary['currency'])}."


def _worse_off(summary: Json) -> str:
    losses = named_amounts(summary["daily_plans"]["worse_off_than_alone"], summary["currency"])
    return f"Worse off than alone under the tariffs, as planned: {losses}."


def _with_tie_break(run: StoredRun) -> Html:
    """For a game that gave only `regrets`, which count the costs that steer a plan."""
    regret, regrets = run.summary["max_regret"], run.decisions["max_regret"]
    if regret is None:
        return card("Equilibrium", "Not checked", "No game gave its players' regrets.")
    games, missed = int(np.isfinite(regrets).sum()), int((regrets > REGRET_TOLERANCE).sum())
    if missed:
        detail = f"A player could have gained up to {percent(regret, 2)} of its payoff by deviating alone."
        return card("Equilibrium", f"Missed in {missed:,} of {games:,}", detail, verdict="warn")
    detail = f"In {counted(games, 'game')}, regret was at most {regret:.1e}, with any tie-break counted in."
    return card("Equilibrium", "Not checked in money", detail, _LEADERS)
