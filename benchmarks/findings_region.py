"""The findings of W. Li et al. 2022, tried on ten days: the number of alliances, and the PV estimate."""

from dataclasses import replace
from itertools import product

import numpy as np
from common import print_table
from trials import Finding, changes, given, print_findings, print_regret, trial_parser, trials

import equiwatt
from equiwatt.controllers.disturber import STRATEGIES
from equiwatt.controllers.games.region.communities import form_communities
from equiwatt.controllers.games.region.disturbance import skies_of, with_estimates
from equiwatt.controllers.games.region.followers import Custom, Customers
from equiwatt.controllers.games.region.offer import Offer
from equiwatt.controllers.games.region.ties import read_ties
from equiwatt.controllers.rolling import RollingController
from equiwatt.inputs.site import Site
from equiwatt.scenarios.messages import Array, Plan

MANY, FEW = 20, 2  # alliances
TABLE_2 = {"consumer": (10_316.1, 13_732.6), "operator": (1_004.5, 683.7)}
PAYOFFS = {
    "the users' payoff": ["consumer"],
    "the operators' payoff": ["operator"],
    "their sum": list(TABLE_2),
}
SMALL = {"time.interval": "1h", "market.network_aware": False}
SHAPES = ((16, 3.2), (4, 4), (40, 2))  # α and β: the case's, a dull climate's and a sunny one's
SUNNY = 0.05  # of the day's highest forecast

Days = list[tuple[Site, Plan]]


def played(overrides: dict[str, object]) -> tuple[Site, Plan]:
    site = equiwatt.load("region", overrides)
    return site, RollingController(site).plan(site.scenario.time.start_s)


def alliances(many: Days, few: Days) -> None:
    findings = []
    for claim, roles in PAYOFFS.items():
        ours = (
            [sum(plan.payoffs[name] for name in site.scenario.parties_with(*roles)) for site, plan in days]
            for days in (many, few)
        )
        before, after = np.sum([TABLE_2[role] for role in roles], axis=0)
        findings.append(Finding(claim, changes(*ours), after / before - 1))
    print_findings(f"From {MANY} alliances to {FEW} (Table 2)", findings)


def sunny_steps(site: Site, plan: Plan, alpha: float, beta: float) -> Array:
    """Rows of forecast, estimate and actual kW, and whether the estimate is neither the lowest nor the
    highest.
    """
    found = []
    for operator, sky in skies_of(RollingController(site).window(int(plan.edges_s[0]))).items():
        settings = sky.settings.model_copy(update={"alpha": alpha, "beta": beta})
        answer = replace(sky, settings=settings).evolve(plan.memory["trading"]["import_kw"][operator])
        actual_kw = sum(site.profiles.means(key, plan.edges_s) for key in sky.forecasts_kw)
        inside = ~np.isin(answer.shares[-1].argmax(axis=1), [0, STRATEGIES - 1])
        rows = np.array([sky.forecast_kw, answer.estimate_kw, actual_kw, inside])
        found.append(rows[:, sky.forecast_kw > SUNNY * sky.forecast_kw.max()])
    return np.hstack(found)


def estimates(days: Days) -> None:
    rows, findings = [], []
    for alpha, beta in SHAPES:
        by_day = [sunny_steps(*day, alpha, beta) for day in days]
        forecast_kw, estimate_kw, actual_kw, inside = np.hstack(by_day)
        ratios = estimate_kw / forecast_kw
        shares = (f"{each.mean():.0%}" for each in (inside, estimate_kw < actual_kw))
        rows.append([f"{alpha}, {beta}", f"{ratios.min():.3f} to {ratios.max():.3f}", *shares])
        _, estimates_kwh, actuals_kwh, _ = np.array([day.sum(axis=1) for day in by_day]).T
        claim = f"energy, from actual to estimated, at {alpha}, {beta}"
        findings.append(Finding(claim, changes(actuals_kwh, estimates_kwh), "falls"))
    header = ["α, β", "estimate ÷ forecast", "sunny hours inside the interval", "below the actual output"]
    print_table("The PV estimate (section 5.2.2)", header, rows)
    print_findings("The day's PV", findings)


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
    parser = trial_parser(__doc__)
    parser.add_argument(
        "--probe", action="store_true", help="only check the bundled day's prices by brute force"
    )
    arguments = parser.parse_args()
    if arguments.probe:
        probe_offers(*played(given(arguments)))
        return
    few, many = (
        [played(SMALL | day | {"market.region.alliances.count": count}) for day in trials(arguments)]
        for count in (FEW, MANY)
    )
    alliances(many, few)
    print_regret(plan for _, plan in many + few)
    estimates(few)


if __name__ == "__main__":
    main()
