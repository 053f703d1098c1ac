"""The findings of W. Li et al. 2022 beside ours, on the bundled `region` case.

Run as `python benchmarks/findings_region.py [KEY=VALUE ...]`, where each argument is as for `--set`.
"""

import sys
from itertools import product

import numpy as np
from common import print_table, timed

from equiwatt.controllers.games.region.communities import form_communities
from equiwatt.controllers.games.region.disturbance import skies_of, with_estimates
from equiwatt.controllers.games.region.followers import Custom, Customers
from equiwatt.controllers.games.region.offer import Offer
from equiwatt.controllers.games.region.ties import read_ties
from equiwatt.controllers.rolling import RollingController
from equiwatt.inputs.load import load_site
from equiwatt.inputs.site import Site
from equiwatt.scenarios.messages import Array, Plan
from equiwatt.scenarios.spec.devices import ElectricLoad, Pv

TABLE_2 = {2: (13732.6, 683.7), 4: (12249.8, 807.5), 10: (11603.2, 915.2), 20: (10316.1, 1004.5)}
RMSE_KW = {"cies1": 4.831, "cies2": 6.442, "cies3": 6.928}


def solved(*overrides: str) -> tuple[Site, Plan, float]:
    site = load_site("region", [*sys.argv[1:], *overrides])
    plan, seconds = timed(RollingController(site).plan, site.scenario.time.start_s)
    return site, plan, seconds


def table(title: str, header: list[object], *rows: list[object]) -> None:
    print_table(title, header, ([f"{c:,.1f}" if isinstance(c, float) else c for c in row] for row in rows))


def alliances() -> None:
    rows: list[list[object]] = []
    for count, (their_users, their_operator) in TABLE_2.items():
        site, plan, _ = solved(f"market.region.alliances.count={count}")
        users, operators = (
            sum(plan.payoffs[name] for name in site.scenario.parties_with(role))
            for role in ("consumer", "operator")
        )
        theirs = [their_users, their_operator, their_users + their_operator]
        rows.append(
            [count, users, operators, users + operators, *theirs, f"{max(plan.regrets.values()):.0e}"]
        )
    ours = ["users", "operators", "total"]
    table("Table 2, CNY", ["alliances", *ours, *(f"paper: {name}" for name in ours), "regret"], *rows)


def pv_estimates(title: str, site: Site, plan: Plan) -> None:
    scenario, hours = site.scenario, np.diff(plan.edges_s) / 3600
    settings = scenario.market.region.disturber
    assert settings is not None
    rows: list[list[object]] = []
    for operator, own in sorted(plan.details["communities"].items()):
        actual_kw = sum(
            site.profiles.means(f"{name}.available_kw", plan.edges_s)
            for name, device in scenario.devices.items()
            if isinstance(device, Pv) and scenario.operator_of(device.owner) == operator
        )
        forecast_kw, estimate_kw = own["pv_forecast_kw"], own["pv_estimate_kw"]
        lit = forecast_kw > 0.05 * forecast_kw.max()
        places = (estimate_kw[lit] / forecast_kw[lit] - 1) / (2 * settings.deviation_share) + 0.5
        rows.append(
            [
                operator,
                *(float(kw @ hours) for kw in (forecast_kw, estimate_kw, actual_kw)),
                f"{places.min():.2f} to {places.max():.2f}",
                f"{(estimate_kw < actual_kw)[lit].sum()} of {lit.sum()}",
                float(np.sqrt(np.mean((estimate_kw - actual_kw)[lit] ** 2))),
                RMSE_KW[operator],
            ]
        )
    energies = [f"{name}, kWh" for name in ("forecast", "estimate", "actual")]
    table(title, ["", *energies, "place in interval", "hours below actual", "RMSE, kW", "paper"], *rows)


def trade(site: Site, plan: Plan) -> None:
    hours = np.diff(plan.edges_s) / 3600
    _, closed, _ = solved("market.region.trade=false")
    rows: list[list[object]] = []
    for operator, own in sorted(plan.details["communities"].items()):
        sent_kwh = [
            sum((t.sent_kw @ hours for t in plan.trades if (t.seller, t.carrier) == (operator, carrier)), 0.0)
            for carrier in ("electricity", "heat")
        ]
        alone = closed.details["communities"][operator]
        factors = [f"{each[key].max():.2f}" for each in (own, alone) for key in ("beta", "theta")]
        rows.append(
            [
                operator,
                own["payoff"],
                alone["payoff"],
                *sent_kwh,
                ", ".join(factors[:2]),
                ", ".join(factors[2:]),
            ]
        )
    sold = ["power sold, kWh", "heat sold, kWh"]
    table("Trade", ["", "payoff, CNY", "without trade", *sold, "highest β, θ", "without trade"], *rows)

    grid_buy = site.tariffs.means("grid_buy", plan.edges_s)
    below = sum((plan.prices[f"{name} to users"] < grid_buy - 0.005).sum() for name in RMSE_KW)
    print(f"\nThe operators sell below the grid's price in {below} of {len(RMSE_KW) * len(hours)} steps.")
    loads = [
        plan.schedules[name]
        for name, device in site.scenario.devices.items()
        if isinstance(device, ElectricLoad)
    ]
    used_kw, shift_kw = (sum(load[key] for load in loads) for key in ("p_kw", "shift_kw"))
    valley_kwh = shift_kw @ (hours * (grid_buy < grid_buy.min() + 1e-6))
    print(
        f"Shifting takes the peak from {(used_kw - shift_kw).max():.0f} to {used_kw.max():.0f} kW", end=", "
    )
    print(f"and adds {valley_kwh:.0f} kWh to the valley hours.")


def probe_offers(site: Site, plan: Plan) -> None:
    """A check on the rounds by brute force: 30 other offers in each step, keeping every one that pays."""
    window, figures = RollingController(site).window(int(plan.edges_s[0])), plan.details["communities"]
    window = with_estimates(
        window, skies_of(window), {name: own["pv_estimate_kw"] for name, own in figures.items()}
    )
    buy, sell = window.tariffs["grid_buy"], window.tariffs["grid_sell"]
    everywhere = [np.array(pair) / 5 for pair in product(range(6), repeat=2) if sum(pair) <= 5]
    nearby = [np.array(pair) for pair in product((-0.03, 0, 0.03), repeat=2)]

    def margin(custom: Custom, cost: Array) -> float:
        return custom.revenue - float((cost * custom.served_kw) @ window.hours)

    for community in form_communities(site, read_ties(site), plan.memory["shiftable_kwh"]):
        name, customers = community.operator, Customers(window, community)
        cost = plan.prices[f"{name} electricity to communities"]
        shares = np.array(
            [buy - plan.prices[f"{name} to users"], plan.prices[f"{name} from users"] - sell]
        ) / (buy - sell)
        start = best = margin(customers.answer(Offer.nearest(window, *shares)), cost)
        for step in range(window.steps):
            for pair in everywhere + [shares[:, step] + change for change in nearby]:
                tried = shares.copy()
                tried[:, step] = pair
                if (found := margin(customers.answer(Offer.nearest(window, *tried)), cost)) > best:
                    shares, best = tried, found
        print(f"Brute force finds {name} {(best - start) / plan.payoffs[name]:.0e} of its payoff more.")


def main() -> None:
    site, plan, seconds = solved()
    print(f"One solve takes {seconds:.1f} s of CPU. Its regret is {max(plan.regrets.values()):.0e}.")
    probe_offers(site, plan)
    alliances()
    pv_estimates("PV, on the forecast from the day before", site, plan)
    pv_estimates("PV, on a perfect forecast", *solved("forecast.method=perfect")[:2])
    trade(site, plan)


if __name__ == "__main__":
    main()
