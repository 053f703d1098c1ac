"""A user's own constraints and costs, on a party's Pyomo block."""

import runpy

import numpy as np
import pyomo.environ as pyo
import pytest
from support.paths import ROOT
from support.windows import by_hour, hourly_site

import equiwatt

BATTERY = {
    "kind": "battery",
    "owner": "users",
    "capacity_kwh": 100,
    "charge_max_kw": 20,
    "discharge_max_kw": 20,
}
BATTERY |= {"charge_efficiency": 1, "discharge_efficiency": 1}
DEVICES = {"load": {"kind": "electric_load", "owner": "users", "demand_kw": 30}, "my battery.1": BATTERY}


def two_hours(game="tariff"):
    """Each kWh that the battery moves from the first hour into the second saves 0.2."""
    return hourly_site(DEVICES, {"grid_buy": by_hour(0.2, 0.4), "grid_sell": 0.1}, 2, {"game": game})


def charged_kw(extension, game="tariff"):
    solution = equiwatt.solve(two_hours(game), extend={"users": extension})
    assert solution.summary["max_regret"] < 1e-6
    return solution.plan.schedules["my battery.1"]["p_kw"][0], solution.plan.payoffs["users"]


def limit(party):
    party.fuse = pyo.Constraint(party.steps, rule=lambda b, t: b.p_kw[t] <= 37)


def bound(party):
    party.device["my battery.1"].charge_kw.setub(7)


def fixed(party):
    party.device["my battery.1"].soc[0].fix(0.57)


@pytest.mark.parametrize("extension", [limit, bound, fixed])
@pytest.mark.parametrize("game", ["tariff", "central"])
def test_a_limit_holds_however_it_is_written(extension, game):
    assert charged_kw(extension, game) == pytest.approx((7, -18 + 7 * 0.2), abs=1e-3)


def square(party):
    party.wear = pyo.Objective(expr=0.02 * party.device["my battery.1"].p_kw[0] ** 2)


def multiplied_out(party):
    power = party.device["my battery.1"].p_kw
    party.wear = pyo.Objective(
        expr=-0.005 * (power[0] * power[0] - 2 * power[0] * power[1] + power[1] ** 2), sense=pyo.maximize
    )


@pytest.mark.parametrize("extension", [square, multiplied_out])
def test_a_convex_cost_enters_the_plan_and_the_payoff(extension):
    # 0.2·x − 0.02·x² is largest at x = 5, where it is 0.5.
    assert charged_kw(extension) == pytest.approx((5, -17.5), abs=0.01)


@pytest.mark.parametrize(("price", "moved_kw"), [(0.15, 20), (0.25, 0)])
def test_a_variable_without_limits(price, moved_kw):
    def peak_charge(party):
        party.peak_kw = pyo.Var()
        party.under = pyo.Constraint(party.steps, rule=lambda b, t: b.p_kw[t] <= b.peak_kw)
        party.charge = pyo.Objective(expr=price * party.peak_kw)

    assert charged_kw(peak_charge) == pytest.approx(
        (moved_kw, -18 + 0.2 * moved_kw - price * (30 + moved_kw)), abs=0.01
    )


@pytest.mark.parametrize("game", ["community", "microgrids", "region"])
def test_the_leader_plays_against_the_extended_follower(game):
    def must_charge(party):
        party.must = pyo.Constraint(expr=party.device["my battery.1"].p_kw[1] >= 11)
        party.fee = pyo.Objective(expr=1000 + 0 * party.p_kw[0])

    solution = equiwatt.solve(two_hours(game), extend={"users": must_charge})
    assert solution.plan.schedules["my battery.1"]["p_kw"][1] >= 11 - 1e-6
    assert -1030 < solution.plan.payoffs["users"] < -1000
    assert solution.summary["max_regret"] < 1e-3


@pytest.mark.parametrize(
    ("component", "cause"),
    [
        (lambda b: pyo.Objective(expr=-(b.p_kw[0] ** 2)), "is not convex"),
        (lambda b: pyo.Objective(expr=b.p_kw[0] * b.p_kw[1]), "is not convex"),
        (lambda b: pyo.Objective(expr=pyo.exp(b.p_kw[0])), "is neither linear nor quadratic"),
        (lambda b: pyo.Objective(expr=abs(b.p_kw[0])), "is neither linear nor quadratic"),
        (lambda b: pyo.Constraint(expr=b.p_kw[0] ** 2 >= 4), "is not linear"),
        (lambda b: pyo.SOSConstraint(var=b.device["my battery.1"].charge_kw, sos=1), "is a SOSConstraint"),
    ],
)
def test_what_cannot_be_compiled_is_refused_by_name_before_a_run_starts(component, cause, tmp_path):
    with pytest.raises(equiwatt.InputError, match=f"mine {cause}"):
        extend = {"users": lambda party: party.add_component("mine", component(party))}
        equiwatt.run(two_hours(), tmp_path / "run", extend=extend, progress=False)
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize(
    ("party", "game", "cause"), [("user", "tariff", "no such party"), ("host", "tariff", "owns no")]
)
def test_a_function_that_would_never_be_called_is_refused(party, game, cause):
    with pytest.raises(equiwatt.InputError, match=cause):
        equiwatt.solve(two_hours(game), extend={party: limit})


def test_a_run_keeps_the_constraint_at_every_replan_and_resumes_only_with_it(tmp_path):
    def by_the_clock(party):
        party.quiet = pyo.Constraint(
            party.steps, rule=lambda b, t: b.p_kw[t] <= (33 if b.starts[t].hour == 0 else 99)
        )

    results = equiwatt.run(two_hours(), tmp_path, extend={"users": by_the_clock}, progress=False)
    assert results.table("devices")["my battery.1.p_kw"].iloc[0] == pytest.approx(3, abs=1e-4)
    with pytest.raises(equiwatt.InputError, match="extend"):
        equiwatt.run(two_hours(), tmp_path, resume=True, progress=False)


def test_the_manuals_example():
    solution = runpy.run_path(str(ROOT / "examples" / "own_constraint.py"))["main"]()
    plain = equiwatt.solve("community").schedules()
    schedules, users = (
        solution.schedules(),
        [f"{name}.p_kw" for name in solution.scenario.devices_of("users")],
    )
    assert (
        schedules["battery.soc"][schedules.index.hour == 20].min()
        >= 0.7 - 1e-6
        > plain["battery.soc"].iloc[20]
    )
    assert np.max(schedules[users].sum(axis=1)) < np.max(plain[users].sum(axis=1))
    assert solution.summary["max_regret"] < 1e-6


@pytest.mark.parametrize(("fee", "moved_kw"), [(3, 20), (5, 0)])
@pytest.mark.parametrize("game", ["tariff", "central"])
def test_a_binary_of_the_users_own(fee, moved_kw, game):
    def fee_for_any_use(party):
        party.used = pyo.Var(within=pyo.Binary)
        charge_kw = party.device["my battery.1"].charge_kw
        party.only_if_used = pyo.Constraint(party.steps, rule=lambda b, t: charge_kw[t] <= 20 * b.used)
        party.fee = pyo.Objective(expr=fee * party.used)

    plan = equiwatt.solve(two_hours(game), extend={"users": fee_for_any_use}).plan
    assert plan.schedules["my battery.1"]["p_kw"][0] == pytest.approx(moved_kw, abs=1e-3)
    assert max(plan.regrets.values()) < 1e-4
