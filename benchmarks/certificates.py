"""Regret in money, prices in whole cents, the cap that protects consumers, and regret in hindsight."""

import argparse
import logging
import tempfile
from collections.abc import Iterator
from typing import Any

from common import print_table

import equiwatt
from equiwatt.scenarios.messages import Json

CASES = ("community", "park", "district", "lab", "industry", "microgrids", "region")
DAYS = ("01-15", "03-15", "05-15", "07-15", "10-15", "12-10")
Row = tuple[object, ...]


def solved(case: str, overrides: dict[str, Any] | None = None) -> Json:
    return equiwatt.solve(equiwatt.load(case, overrides)).summary


def run(case: str, overrides: dict[str, Any]) -> Json:
    with tempfile.TemporaryDirectory() as folder:
        return equiwatt.run(equiwatt.load(case, overrides), folder).summary


def money(amount: float | None) -> str:
    return "" if amount is None else f"{amount:,.1f}"


def regret_rows() -> Iterator[Row]:
    for case, overrides in [*((case, {}) for case in CASES), ("park", {"market.money_tolerance": None})]:
        found = solved(case, overrides)
        shares = (f"{found[key]:.1e}" for key in ("max_regret", "max_money_regret"))
        payoffs = (money(found.get(key)) for key in ("leader_payoff", "payoff_at_caps"))
        yield f"`{case}`" + ", tie-break never weakened" * bool(overrides), *shares, *payoffs


def tick_rows() -> Iterator[Row]:
    """At a gas price of 0.35 the boiler's heat costs a whole number of cents, which is luck."""
    for day, gas in [*((day, 0.35) for day in DAYS), (DAYS[0], 0.3545)]:
        site = {"time.start": f"2025-{day}T00:00", "tariffs.gas": gas}
        free, cents = (
            solved("park", site),
            equiwatt.solve(equiwatt.load("park", site | {"market.price_tick": 0.01})),
        )
        hours = (cents.plan.edges_s[1:] - cents.plan.edges_s[:-1]) / 3600
        paid = sum(float(transfer.money_per_h @ hours) for transfer in cents.plan.transfers)
        kept = cents.summary["leader_payoff"] / free["leader_payoff"]
        regret = cents.summary["max_money_regret"]
        yield day, gas, money(free["leader_payoff"]), f"{100 * kept:.1f} %", money(paid), f"{regret:.1e}"


def run_rows() -> Iterator[Row]:
    cap, commit = {"market.community.mean_price_cap": 1.0}, {"market.commit": "24h"}
    perfect = {"forecast.method": "perfect"}
    markets: dict[str, dict[str, Any]] = {
        "`tariff`": {"market.game": "tariff"},
        "`central`": {"market.game": "central"},
        "`community`": {},
        "with `commit: 24h`": commit,
        "with `mean_price_cap: 1`": cap,
        "with both": cap | commit,
    }
    for label, market in markets.items():
        usual, known = run("community", market), run("community", market | perfect)
        figures = [each[key]["users"] for key in ("payoffs", "hindsight_regret") for each in (usual, known)]
        yield label, *(f"{figure:.2f}" for figure in figures), f"{usual['max_money_regret']:.1e}"


TABLES = {
    "regrets": (
        "One horizon of each bundled case",
        ("case", "`max_regret`", "`max_money_regret`", "leader's payoff", "at the caps"),
        regret_rows,
    ),
    "ticks": (
        "`park` at whole cents",
        ("day", "gas price", "leader's payoff, CNY", "kept", "make-whole, CNY", "`max_money_regret`"),
        tick_rows,
    ),
    "runs": (
        "The users of `community` over a day's run, in USD",
        (
            "market",
            "payoff",
            "with perfect forecasts",
            "`hindsight_regret`",
            "with perfect forecasts",
            "`max_money_regret`",
        ),
        run_rows,
    ),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", nargs="?", choices=TABLES, help="by default, all")
    chosen = parser.parse_args().table
    logging.getLogger("equiwatt").setLevel(logging.ERROR)
    for name in [chosen] if chosen else TABLES:
        title, header, rows = TABLES[name]
        print_table(title, header, rows())


if __name__ == "__main__":
    main()
