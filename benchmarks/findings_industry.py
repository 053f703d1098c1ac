"""The findings of Chen et al. 2021, tried on ten days: the three cases, section 6.4's study, and times."""

from dataclasses import replace

import numpy as np
from common import print_table, timed
from trials import Finding, changes, print_findings, trial_parser, trials

import equiwatt
from equiwatt.controllers.games import make_game
from equiwatt.controllers.games.industry.cases import compare_cases
from equiwatt.controllers.games.industry.equilibrium import find_equilibrium, unscheduled
from equiwatt.controllers.games.industry.history import read_history
from equiwatt.controllers.games.industry.users import Users
from equiwatt.controllers.rolling import RollingController
from equiwatt.controllers.window import NetworkTerms, Window
from equiwatt.inputs.site import Site
from equiwatt.scenarios.messages import Plan

DRAWS = 1000
RESOLUTION = 1e-5  # of the utility: these equilibria are exact, so far less than elsewhere can be told
PAPER_UTILITY = 41_212
# The setting and its value → the change of utility in the paper.
STUDY = {
    ("pv_scenarios", 20): 41_184 / PAPER_UTILITY - 1,
    ("electric_outcomes", 10): "falls",
    ("heat_outcomes", 6): "falls",
    ("electric_intervals", 10): 41_385 / PAPER_UTILITY - 1,
    ("heat_intervals", 10): 41_288 / PAPER_UTILITY - 1,
}
PAPER_GAINS = {"unscheduled": 0.094, "deterministic": 0.017}
PAPER_SECONDS = {4: 1.58, 8: 3.64, 16: 8.18, 32: 17.92, 64: 41.62}
PAPER_CENTRAL_S = 5.36
CERTAIN = dict.fromkeys(("electric_outcomes", "heat_outcomes", "pv_scenarios"), 1)

Days = list[tuple[Site, Window]]


def played(site: Site, window: Window, **settings: int) -> Plan:
    market = site.scenario.market
    market = market.model_copy(update={"industry": market.industry.model_copy(update=settings)})
    return make_game(site).play(replace(window, scenario=site.scenario.model_copy(update={"market": market})))


def utilities(plans: list[Plan]) -> list[float]:
    return [sum(plan.payoffs[user] for user in plan.regrets) for plan in plans]


def cases(days: Days) -> None:
    scores = [compare_cases(window, read_history(site), DRAWS) for site, window in days]
    means = {case: [day[case].sum(axis=1).mean() for day in scores] for case in scores[0]}
    findings = (
        Finding(f"utility, from the {case} case", changes(means[case], means["stochastic"]), gain, RESOLUTION)
        for case, gain in PAPER_GAINS.items()
    )
    print_findings(f"To the stochastic game, on the same {DRAWS:,} fresh draws a day", findings, digits=3)


def study(days: Days) -> None:
    original = [played(*day) for day in days]
    varied = {(key, count): [played(*day, **{key: count}) for day in days] for key, count in STUDY}
    findings = (
        Finding(
            f"utility, with `{key}: {count}`",
            changes(utilities(original), utilities(plans)),
            STUDY[key, count],
            RESOLUTION,
        )
        for (key, count), plans in varied.items()
    )
    print_findings("Scenarios and intervals (section 6.4)", findings, digits=3)
    plans = original + [plan for plans in varied.values() for plan in plans]
    settled = sum(plan.details["equilibrium"] for plan in plans)
    worst = max(max(plan.regrets.values()) for plan in plans)
    print(f"\n{settled} of these {len(plans)} plans are equilibria. The largest regret is {worst:.0e}.")


def delays(days: Days) -> None:
    def delayed(site: Site, window: Window, hours: int) -> Plan:
        delays_s = dict.fromkeys(window.network.heat_delays_s, 3600.0 * hours)
        return played(site, replace(window, network=replace(window.network, heat_delays_s=delays_s)))

    plans = {hours: [delayed(*day, hours) for day in days] for hours in (0, 1, 5)}
    prices = {hours: np.array([plan.prices["heat_to_users"] for plan in own]) for hours, own in plans.items()}
    choices = {
        hours: np.array([list(plan.details["heat_intervals"].values()) for plan in own])
        for hours, own in plans.items()
    }
    rows = (
        [
            hours,
            f"{np.abs(prices[hours] - prices[0]).mean() / prices[0].mean():.1%}",
            f"{(choices[hours] != choices[0]).mean():.0%}",
        ]
        for hours in (1, 5)
    )
    print_table(
        "A common delay, against none", ["hours", "heat prices differ by", "heat choices that differ"], rows
    )


def solve_centrally(users: Users) -> np.ndarray:
    """The deterministic game in one place: each stage's joint strategy of least regret, out
    of all of them."""
    choices = unscheduled(users)
    electric, heat = users.intervals(np.arange(users.allowed.shape[2]))
    for step, rule in enumerate(users.rules):
        price = users.heat_price.prices(users.heat_kw(choices))[step]
        heats = users.heat.value_per_h[:, step, :, 0] - price * users.heat.heat_kw[:, step, :, 0]
        values = np.ix_(*(users.electric.value_per_h[:, step, electric, 0] + heats[:, heat]))
        nets_kw = np.ix_(*(users.draws_kw(step)[..., 0] - users.pv_kw[:, step]))
        buy = rule.buy(sum(np.maximum(kw, 0) for kw in nets_kw))
        sell = rule.sell(sum(np.maximum(-kw, 0) for kw in nets_kw))
        regrets = np.zeros(buy.shape)
        for user, (value, net_kw) in enumerate(zip(values, nets_kw, strict=True)):
            utility = value - net_kw * np.where(net_kw > 0, buy, sell)
            regrets += utility.max(axis=user, keepdims=True) - utility
        choices[:, step] = np.unravel_index(regrets.argmin(), regrets.shape)
    return choices


def time_saved(days: Days) -> None:
    central_s, own_s = [], []
    for site, window in days:
        settings = site.scenario.market.industry
        central_s.append(timed(solve_centrally, Users(window, settings.model_copy(update=CERTAIN), {}))[1])
        own_s.append(timed(find_equilibrium, Users(window, settings, {}))[1])
    saved = Finding("CPU time", changes(central_s, own_s), PAPER_SECONDS[4] / PAPER_CENTRAL_S - 1)
    print_findings("From one central solver to the users' own answers (Table 2)", [saved])
    print(f"\nMeans: {np.mean(central_s):.2f} s and {np.mean(own_s):.2f} s.")


def crowd(window: Window, count: int) -> Window:
    """Copies of the users, each with its own size and delay. The slopes shrink, so that prices stay alike."""
    scenario, rng = window.scenario, np.random.default_rng(count)
    originals, settings = scenario.parties_with("consumer"), scenario.market.industry
    growth = count / len(originals)
    parties, forecasts, delays_s = {scenario.host: scenario.parties[scenario.host]}, {}, {}
    devices = {"chp": scenario.devices["chp"].model_copy(update={"p_max_kw": 100 * growth})}
    for number in range(count):
        user, original = f"user_{number}", originals[number % len(originals)]
        parties[user], delays_s[user] = scenario.parties[original], rng.uniform(1800, 5400)
        for name, device in scenario.devices_of(original).items():
            devices[f"{user}_{name}"] = device.model_copy(update={"owner": user, "junction": user})
            for signal in device.profiles:
                forecasts[f"{user}_{name}.{signal}"] = window.forecasts[f"{name}.{signal}"] * rng.uniform(
                    0.8, 1.2
                )
    slopes = {
        key: getattr(settings, key) / growth for key in ("electricity_slope_per_kw", "heat_slope_per_kw")
    }
    market = scenario.market.model_copy(update={"industry": settings.model_copy(update=slopes)})
    scenario = scenario.model_copy(update={"parties": parties, "devices": devices, "market": market})
    return replace(
        window, scenario=scenario, forecasts=forecasts, network=NetworkTerms(heat_delays_s=delays_s)
    )


def scaling(site: Site, window: Window) -> None:
    rows: list[list[object]] = []
    for count in (4, 16, 64, 256, 1024):
        plan, seconds = timed(make_game(site).play, crowd(window, count))
        effort = [plan.details[key] for key in ("rounds", "cycles")]
        figures = [
            f"{seconds:.2f}",
            f"{1000 * seconds / count:.1f}",
            *effort,
            f"{max(plan.regrets.values()):.1g}",
        ]
        rows.append([count, *figures, PAPER_SECONDS.get(count, "")])
    header = ["users", "CPU s", "ms a user", "rounds", "cycles", "regret", "s in the paper"]
    print_table("Time for a whole plan of 24 h, regret included", header, rows)


def main() -> None:
    parser = trial_parser(__doc__)
    parser.add_argument(
        "scenario", nargs="?", default="industry", help="for another site, times are left out"
    )
    arguments = parser.parse_args()
    sites = [
        equiwatt.load(arguments.scenario, day | {"market.game": "industry"}) for day in trials(arguments)
    ]
    days = [(site, RollingController(site).window(site.scenario.time.start_s)) for site in sites]
    cases(days)
    study(days)
    if arguments.scenario == "industry" and not arguments.set:
        delays(days)
        time_saved(days)
        scaling(*days[len(days) // 2])


if __name__ == "__main__":
    main()
