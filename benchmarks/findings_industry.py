"""The findings of Chen et al. 2021 beside ours: the three cases, section 6.4's study, and time by users."""

import argparse
from dataclasses import replace

import numpy as np
from common import print_table, timed

from equiwatt.controllers.games import game_problems, make_game
from equiwatt.controllers.games.industry.cases import compare_cases
from equiwatt.controllers.games.industry.history import read_history
from equiwatt.controllers.rolling import RollingController
from equiwatt.controllers.window import NetworkTerms, Window
from equiwatt.inputs.load import load_site
from equiwatt.inputs.site import Site
from equiwatt.scenarios.errors import InputError

DRAWS = 2000
PAPER_UTILITY = 41_212
# The paper's name → the setting, its value, and the change of utility there.
STUDY = {
    "Scenario-PV": ("pv_scenarios", 20, f"{41_184 / PAPER_UTILITY - 1:+.2%}"),
    "Scenario-EL": ("electric_outcomes", 10, "falls"),
    "Scenario-TL": ("heat_outcomes", 6, "falls"),
    "Interval-EL": ("electric_intervals", 10, f"{41_385 / PAPER_UTILITY - 1:+.2%}"),
    "Interval-TL": ("heat_intervals", 10, f"{41_288 / PAPER_UTILITY - 1:+.2%}"),
}
PAPER_GAINS = {"unscheduled": "+9.4%", "deterministic": "+1.7%"}
PAPER_SECONDS = {4: 1.58, 8: 3.64, 16: 8.18, 32: 17.92, 64: 41.62}


def cases(site: Site, window: Window) -> None:
    scores = {
        name: by_step.sum(axis=1)
        for name, by_step in compare_cases(window, read_history(site), DRAWS).items()
    }
    rows: list[list[object]] = []
    for name, utilities in scores.items():
        gains = (scores["stochastic"] - utilities) / abs(utilities.mean())
        gain = f"{gains.mean():+.3%} ± {2 * gains.std() / np.sqrt(DRAWS):.3%}" if name != "stochastic" else ""
        rows.append([name, f"{utilities.mean():,.0f}", gain, PAPER_GAINS.get(name, "")])
    header = ["case", "users' utility", "gain of the stochastic game", "in the paper"]
    print_table(f"The cases on the same {DRAWS:,} fresh draws, ± two standard errors", header, rows)


def study(site: Site, window: Window) -> None:
    game, scenario = make_game(site), site.scenario

    def utility(**settings: int) -> float:
        market = scenario.market.model_copy(
            update={"industry": scenario.market.industry.model_copy(update=settings)}
        )
        plan = game.play(replace(window, scenario=scenario.model_copy(update={"market": market})))
        if not plan.details["equilibrium"]:
            print(f"With {settings}: {plan.details['notes'][0]}")
        return sum(plan.payoffs[user] for user in plan.regrets)

    original = utility()
    rows: list[list[object]] = [["Original", "", f"{original:,.0f}", "", f"{PAPER_UTILITY:,}"]]
    for name, (key, count, paper) in STUDY.items():
        value = utility(**{key: count})
        rows.append(
            [name, f"`{key}: {count}`", f"{value:,.0f}", f"{(value - original) / abs(original):+.3%}", paper]
        )
    print_table(
        "Intervals and scenarios", ["case", "setting", "expected utility", "change", "in the paper"], rows
    )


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
    for count in (4, 8, 16, 32, 64, 128, 256, 512, 1024):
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
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "scenario", nargs="?", default="industry", help="for another site, the timing is left out"
    )
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE")
    arguments = parser.parse_args()
    try:
        site = load_site(arguments.scenario, ["market.game=industry", *arguments.set], [game_problems])
        window = RollingController(site).window(site.scenario.time.start_s)
    except InputError as error:
        parser.error(str(error))
    cases(site, window)
    study(site, window)
    if arguments.scenario == "industry" and not arguments.set:
        scaling(site, window)


if __name__ == "__main__":
    main()
