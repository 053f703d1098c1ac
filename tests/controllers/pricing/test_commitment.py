"""Units that switch, against derivations, enumeration and PyPSA."""

import itertools
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest
from support.windows import by_hour, first_plan, first_window, hourly_site

import equiwatt
from equiwatt.controllers.games import make_game
from equiwatt.controllers.pricing import find_equilibrium
from equiwatt.controllers.pricing.certificate import Claim

ENGINE = {"kind": "chp", "p_max_kw": 100, "efficiency": 0.4, "heat_recovery": 0, "min_load_share": 0.5}
LOAD = {"kind": "electric_load", "owner": "users"}


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(("game", "owner"), [("central", "host"), ("tariff", "users"), ("community", "host")])
def test_the_commitment_is_the_best_of_all_that_keep_the_least_times(game, owner, seed):
    rng, hours = np.random.default_rng(seed), 7
    buy, demand_kw = rng.uniform(0.08, 0.4, hours), rng.uniform(10, 130, hours)
    engine = ENGINE | {"owner": owner, "start_cost": 2, "min_up": "3h", "min_down": "2h"}
    devices = {"engine": engine, "load": LOAD | {"demand_kw": by_hour(*demand_kw)}}
    plan = first_plan(
        hourly_site(
            devices, {"grid_buy": by_hour(*buy), "grid_sell": 0.02, "gas": 0.06}, hours, {"game": game}
        )
    )

    def cost(running):
        spells = [(state, len(list(steps))) for state, steps in itertools.groupby([0, 0, *running])]
        if any(length < (3 if state else 2) for state, length in spells[:-1]):
            return np.inf
        output_kw = np.where(buy > 0.15, np.clip(demand_kw, 50, 100), 50) * running
        net_kw = demand_kw - output_kw
        return (
            0.15 * output_kw.sum() + net_kw @ np.where(net_kw > 0, buy, 0.02) + 2 * sum(s for s, _ in spells)
        )

    best = min(map(cost, itertools.product((0, 1), repeat=hours)))
    assert -sum(plan.payoffs.values()) == pytest.approx(best, rel=1e-4)
    assert cost(plan.schedules["engine"]["running"].round()) == pytest.approx(best, rel=1e-4)
    assert max(plan.regrets.values()) < 1e-4


def producer_site(highest_price, hours=1):
    """A boiler that makes 100 kW or nothing at 0.05 a kWh, and pays 3 to start. The users need all of it."""
    boiler = {"kind": "gas_boiler", "owner": "maker", "heat_max_kw": 100, "efficiency": 0.8}
    devices = {
        "boiler": boiler | {"min_load_share": 1, "start_cost": 3},
        "heat": {"kind": "heat_load", "owner": "users", "demand_kw": 100},
    }
    parties = {"host": {"role": "operator"}, "maker": {"role": "producer"}, "users": {"role": "consumer"}}
    tariffs = {"grid_buy": 0.3, "grid_sell": 0.1, "gas": 0.04, "heat_min": 0.01, "heat_max": highest_price}
    return hourly_site(devices, tariffs, hours, {"game": "park"}, parties)


@pytest.mark.parametrize("highest_price", [0.2, 0.06])
def test_the_leader_pays_a_follower_just_its_costs_by_price_or_by_making_it_whole(highest_price):
    # Below 0.08 no price would make the boiler start.
    solution = equiwatt.solve(producer_site(highest_price))
    plan = solution.plan
    paid = sum(float(transfer.money_per_h.sum()) for transfer in plan.transfers)
    assert plan.schedules["boiler"]["heat_kw"] == pytest.approx([-100])
    assert 100 * plan.prices["heat_from_producers"][0] + paid == pytest.approx(8, abs=0.02)
    assert (plan.payoffs["host"], plan.payoffs["maker"]) == pytest.approx(
        (100 * highest_price - 8, 0), abs=0.02
    )
    assert max(plan.regrets.values()) < 1e-4
    model = solution.pyomo("maker")
    pyo.SolverFactory("scip_direct").solve(model)
    assert pyo.value(model.objective) == pytest.approx(0, abs=1e-4)


def test_without_its_payment_the_same_plan_fails_its_certificate():
    site = producer_site(0.06)
    window = first_window(site)
    problem = make_game(site).market(window).close()
    found = find_equilibrium(problem, window)
    claim = Claim([problem.followers["maker"]], found.values, 0.0, float(found.make_whole["maker"].sum()))
    assert claim.regret() < 1e-4 < 0.5 < replace(claim, make_whole=0.0).regret()


def test_over_a_run_a_follower_is_made_whole_once(tmp_path):
    summary = equiwatt.run(producer_site(0.06, hours=3), tmp_path, progress=False).summary
    assert summary["payoffs"]["maker"] == pytest.approx(0, abs=0.1)
    assert summary["unmet_heat_kwh"] == pytest.approx(0, abs=1e-6)


@pytest.mark.filterwarnings("ignore::FutureWarning")  # PyPSA's, about its own next version
@pytest.mark.parametrize("solver", ["scip", "highs"])
def test_central_costs_what_pypsas_committable_units_do(solver):
    import pypsa

    rng = np.random.default_rng(5)
    buy = 0.2 + 0.12 * np.sin(np.arange(24) / 2) + rng.uniform(0, 0.05, 24)
    power_kw, heat_kw = rng.uniform(30, 160, 24), rng.uniform(20, 260, 24)
    switching = {"owner": "host", "min_load_share": 0.5, "start_cost": 4, "min_up": "3h", "min_down": "2h"}
    devices = {
        "chp": {"kind": "chp", "p_max_kw": 120, "efficiency": 0.35, "mode": "free", "upkeep_per_kwh": 0.02}
        | switching,
        "boiler": {"kind": "gas_boiler", "heat_max_kw": 300}
        | switching
        | {"min_load_share": 0.2, "min_up": "2h"},
        "power": LOAD | {"demand_kw": by_hour(*power_kw)},
        "heat": {"kind": "heat_load", "owner": "users", "demand_kw": by_hour(*heat_kw)},
    }
    tariffs = {"grid_buy": by_hour(*buy), "grid_sell": 0.04, "gas": 0.08, "unmet_heat_per_kwh": 1}
    plan = first_plan(hourly_site(devices, tariffs, 24, {"game": "central", "solver": solver}))

    net = pypsa.Network(snapshots=range(24))
    net.add("Bus", ["power", "heat", "gas"])
    net.add("Load", "power", bus="power", p_set=power_kw)
    net.add("Load", "heat", bus="heat", p_set=heat_kw)
    sources = [("buy", "power", buy, 1), ("gas", "gas", 0.08, 1), ("unmet", "heat", 1, 1)]
    for name, bus, price, sign in [*sources, ("sell", "power", 0.04, -1), ("dump", "heat", 0, -1)]:
        net.add(
            "Generator",
            name,
            bus=bus,
            p_nom=1000,
            p_min_pu=min(sign, 0),
            p_max_pu=max(sign, 0),
            marginal_cost=price,
        )
    unit = {
        "bus0": "gas",
        "committable": True,
        "start_up_cost": 4,
        "min_down_time": 2,
        "up_time_before": 0,
        "down_time_before": 9,
    }
    chp = {
        "bus1": "power",
        "bus2": "heat",
        "efficiency": 0.35,
        "efficiency2": 0.6 * 0.85,
        "marginal_cost": 0.02 * 0.35,
    }
    net.add("Link", "chp", p_nom=120 / 0.35, p_min_pu=0.5, min_up_time=3, **chp, **unit)
    net.add(
        "Link", "boiler", bus1="heat", efficiency=0.9, p_nom=300 / 0.9, p_min_pu=0.2, min_up_time=2, **unit
    )
    assert net.optimize(solver_options={"mip_rel_gap": 1e-6, "output_flag": False})[0] == "ok"

    assert -sum(plan.payoffs.values()) == pytest.approx(net.objective, rel=1e-4)
    assert sum(plan.schedules[name]["starts_per_h"].sum() for name in ("chp", "boiler")) >= 4
    assert plan.regrets["planner"] < 1e-4
