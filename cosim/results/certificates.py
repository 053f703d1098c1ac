"""What a run's games proved, in money."""

import math
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from equiwatt.results.store.reader import Reader, Span
from equiwatt.scenarios.messages import MONEY_TOLERANCE, Array, Json

_BASELINES = ("tariff", "central")
NOT_MONEY = "penalties for passing limits and any weight on risk"
_MOSTLY = 0.5  # of the time: a price that is on a limit for longer is said to sit there


def certificate_figures(reader: Reader) -> Json:
    """The summary's entries. A run that did not store them has None, or nothing by name."""
    hindsight = next(reader.documents("hindsight"), None)
    days = list(reader.documents("market"))
    worse_off: dict[str, float] = defaultdict(float)
    for day in days:
        for party, loss in day["worse_off_than_alone"].items():
            worse_off[party] += loss
    compared = [day for day in days if day["payoff_at_caps"] is not None]
    return {
        "max_money_regret": np.fmax.reduce(money_regret_shares(reader), initial=np.nan),
        "money_regrets": _by_column(reader, "money_regrets", np.fmax),
        "hindsight_regret": hindsight["regrets"] if hindsight else None,
        "prices_at_limits": {
            name: count / reader.intervals
            for name, count in _by_column(reader, "prices_at_limits", np.add).items()
        },
        "daily_plans": {
            "worse_off_than_alone": dict(worse_off),
            **{
                key: _total([day.get(key) for day in compared])
                for key in ("leader_payoff", "payoff_at_caps", "leader_money", "money_at_caps")
            },
        },
    }


def market_facts(summary: Json) -> Iterator[tuple[str, str]]:
    """Lines of a summary in words."""
    currency, plans = summary["currency"], summary["daily_plans"]
    yield "Regret", _regret(summary)
    if plans["worse_off_than_alone"]:
        losses = named_amounts(plans["worse_off_than_alone"], currency)
        yield "Worse off", f"than alone under the tariffs, as planned: {losses}"
    if summary["hindsight_regret"]:
        yield "Hindsight", f"could have gained: {named_amounts(summary['hindsight_regret'], currency)}"
    if plans["payoff_at_caps"] is not None:
        planned, at_caps = (f"{money:,.2f} {currency}" for money in leaders_money(plans))
        yield "Leader", f"each day's first plan expected {planned}; at its most favourable limits, {at_caps}"
        if penalised := with_penalties(plans):
            yield "", penalised
    if sitting := sitting_on_limits(summary["prices_at_limits"]):
        yield "Prices", f"on their limits: {sitting} of the time"


def leaders_money(plans: Json) -> tuple[float, float]:
    """What the leader expects with its prices, and with its most favourable limits.

    `plans` has the keys of `daily_plans`. A run that stored no figures in money alone gives those it has.
    """
    if plans["money_at_caps"] is None or plans["leader_money"] is None:
        return plans["leader_payoff"], plans["payoff_at_caps"]
    return plans["leader_money"], plans["money_at_caps"]


def with_penalties(plans: Json) -> str:
    """Why `leader_payoff` and `payoff_at_caps` are not the money. Empty if they nearly are."""
    maximised = plans["leader_payoff"], plans["payoff_at_caps"]
    if all(map(is_nearly_money, leaders_money(plans), maximised)):
        return ""
    return f"with {NOT_MONEY}, {maximised[0]:,.2f} and {maximised[1]:,.2f}"


def is_nearly_money(money: float | None, maximised: float) -> bool:
    return money is None or math.isclose(money, maximised, rel_tol=0.01, abs_tol=0.005)


def _total(values: list[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return sum(known) if known and len(known) == len(values) else None


def _regret(summary: Json) -> str:
    in_money, regret = summary["max_money_regret"], summary["max_regret"]
    if not claims_equilibrium(summary["game"]):
        return "a baseline claims no equilibrium"
    if in_money is None:
        return "not computed" if regret is None else f"up to {regret:.1e} of a payoff; not checked in money"
    if in_money > MONEY_TOLERANCE:
        return f"NO EQUILIBRIUM: a player could gain up to {100 * in_money:.2f} % of its payoff in money"
    held = f"no follower could gain over {in_money:.1e} of its payoff"
    return f"{held}; this does not prove a leader's prices best"


def hindsight_notes(reader: Reader) -> list[str]:
    return [note for hindsight in reader.documents("hindsight") for note in hindsight["notes"]]


def money_regret_shares(reader: Reader, within: Span | None = None) -> Array:
    """The largest in each interval. NaN where no game gave any."""
    batches = reader.batches("money_regret_shares", reader.columns("money_regret_shares"), within)
    return np.concatenate([np.fmax.reduce(matrix, axis=1, initial=np.nan) for _, matrix in batches])


def claims_equilibrium(game: str) -> bool:
    return game not in _BASELINES


def named_amounts(amounts: dict[str, float], currency: str, most: int = 3) -> str:
    """The largest first, such as "homes 3.10 EUR, shops 0.97 EUR"."""
    names = sorted(amounts, key=lambda name: -amounts[name])
    rest = f", and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(f"{name} {amounts[name]:,.2f} {currency}" for name in names[:most]) + rest


def sitting_on_limits(shares: dict[str, float], most: int = 4) -> str:
    """The prices that are mostly on a limit, each with its share of the time. Empty if there are none."""
    names = sorted((name for name in shares if shares[name] > _MOSTLY), key=lambda name: -shares[name])
    rest = f", and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(f"{name.replace('_', ' ')} {100 * shares[name]:.0f} %" for name in names[:most]) + rest


def _by_column(reader: Reader, table: str, combine: np.ufunc) -> dict[str, float]:
    columns = reader.columns(table)
    values = np.zeros(len(columns))
    for _, matrix in reader.batches(table, columns):
        values = combine(values, combine.reduce(np.nan_to_num(matrix), axis=0, initial=0.0))
    return dict(zip(map(str, columns), values.tolist(), strict=True))
