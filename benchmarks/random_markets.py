"""`fast` against the best payoff known, on the bundled cases with other days, tariffs and sizes.

It takes about five minutes. `fast` was tuned on seeds below 2,000. The default seeds, from 5,000, had no part
in that, and whoever tunes on one of them must move the default to a new range.
"""

import argparse
from datetime import datetime, timedelta

import numpy as np
import yaml
from common import print_table, timed

from equiwatt.controllers.games import make_game
from equiwatt.controllers.pricing import PricingProblem
from equiwatt.controllers.pricing.bilevel import Bilevel
from equiwatt.controllers.pricing.exact import prove
from equiwatt.controllers.pricing.fast import find_prices, search_further
from equiwatt.controllers.rolling import RollingController
from equiwatt.inputs.load import bundled_cases, load_site

CASES = ("community", "park", "community", "park", "district")  # in turn
HORIZONS_H = (6, 12, 24)
RATINGS = ("p_max_kw", "capacity_kwh", "charge_max_kw", "discharge_max_kw", "heat_max_kw")
WITHIN = 0.005
NOTHING = 1e-3  # money: where the leader can earn nothing, a share of its payoff is the solver's rounding
EFFORT = 3  # of the longer search


def random_market(seed: int) -> PricingProblem:
    """One horizon from any hour of the year, without networks."""
    rng, case = np.random.default_rng(seed), CASES[seed % len(CASES)]
    scenario = yaml.safe_load(bundled_cases()[case].read_text())
    del scenario["feeder"], scenario["heat_network"]
    start = datetime(2025, 1, 1) + timedelta(hours=int(rng.integers(364 * 24)))
    horizon = f"{rng.choice(HORIZONS_H)}h"
    scenario["time"] = {"start": start.isoformat(), "interval": "1h", "step": "1h", "duration": "1h"}
    scenario["time"]["horizon"], scenario["seed"] = horizon, seed
    scenario["forecast"] = {"method": "perfect"}
    _vary_tariffs(scenario["tariffs"], rng)
    for device in scenario["devices"].values():
        _vary_device(device, rng)
    site = load_site(scenario)
    return make_game(site).market(RollingController(site).window(site.scenario.time.start_s)).close()


def _factor(rng: np.random.Generator, most: float) -> float:
    """Between 1 / `most` and `most`."""
    return float(most ** rng.uniform(-1, 1))


def _vary_tariffs(tariffs: dict, rng: np.random.Generator) -> None:
    level = _factor(rng, 1.4)
    buy = {hour: price * level * _factor(rng, 1.4) for hour, price in tariffs["grid_buy"]["daily"].items()}
    tariffs["grid_buy"] = {"daily": buy}
    tariffs["grid_sell"] = min(tariffs["grid_sell"] * _factor(rng, 2), 0.9 * min(buy.values()))
    for key in ("gas", "heat_min", "heat_max"):
        tariffs[key] *= _factor(rng, 1.4)


def _vary_device(device: dict, rng: np.random.Generator) -> None:
    for place in ("bus", "junction"):
        device.pop(place, None)
    if device["kind"] == "building":
        return  # its rating follows from its losses
    # Boilers and turbines only grow, since a market that cannot meet its heat is ruled by the penalty.
    size = _factor(rng, 3)
    size = max(size, 1 / size) if device["kind"] in ("gas_boiler", "chp") else size
    for key in device.keys() & RATINGS:
        device[key] *= size
    if isinstance(demand := device.get("demand_kw"), dict):
        demand["annual_kwh"] *= _factor(rng, 1.3)
    for key in ("shiftable_share", "curtailable_share"):
        if key in device:
            device[key] *= _factor(rng, 2)


def compare(seed: int, proof_s: float, proof_size: int) -> tuple[float, float, bool, float]:
    """The payoff of `fast`, the best known, whether none can beat that by WITHIN, and the CPU seconds."""
    game = Bilevel(random_market(seed))
    fast, seconds = timed(find_prices, game, None, lambda: None)
    if game.size > proof_size:
        return fast.payoff, search_further(game, fast, EFFORT).payoff, False, seconds
    best, bound = prove(game, fast, proof_s, WITHIN)  # which begins with that longer search
    proven = bound is not None and bound <= best.payoff + WITHIN * abs(best.payoff)
    return fast.payoff, best.payoff, proven, seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, default=5_000, help="seed")
    parser.add_argument("--count", type=int, default=200)
    parser.add_argument("--proof-s", type=float, default=20, help="time limit of `exact`")
    parser.add_argument("--proof-size", type=int, default=120, help="`exact` takes no more variables")
    options, results = parser.parse_args(), []

    def misses():
        for seed in range(options.first, options.first + options.count):
            fast, best, proven, seconds = compare(seed, options.proof_s, options.proof_size)
            results.append((short := (best - fast) / max(abs(best), NOTHING), proven, seconds))
            if short > WITHIN:
                yield seed, f"`{CASES[seed % len(CASES)]}`", f"{fast:.2f}", f"{best:.2f}", f"{short:.2%}"

    print_table(
        "Markets on which `fast` is 0.5 % short", ["seed", "case", "`fast`", "best", "short"], misses()
    )
    shorts, proven, seconds = np.array(results).T
    rows = [
        ["markets", len(results)],
        ["within 0.5 % of the best known", np.sum(shorts <= WITHIN)],
        ["within 0.1 %", np.sum(shorts <= 0.001)],
        ["on which `exact` proved the best known to 0.5 %", int(proven.sum())],
        ["CPU seconds of `fast`: median, and longest", f"{np.median(seconds):.2f}, {seconds.max():.2f}"],
    ]
    print_table("All markets", ["figure", "value"], rows)


if __name__ == "__main__":
    main()
