"""Losses and limits on a feeder of two branches, judged by pandapower's flow of the plans."""

import copy
import itertools
from dataclasses import replace

import numpy as np
import pandapower as pp
import pytest
from support.feeders import built_once, loss_kw, plain_runpp
from support.running import run_site
from support.sites import small_site

from equiwatt.controllers.games import make_game
from equiwatt.controllers.networks import NetworkPlanner
from equiwatt.controllers.rolling import RollingController
from equiwatt.networks.feeder import model as feeder

CHEAP_HOUR = {"grid_buy": {"daily": {"00:00": 0.1, "01:00": 0.4}}}
RATING_PERCENT, LOWEST_PU = {"max_loading_percent": 40}, {"v_min_pu": 0.95, "max_loading_percent": 500}


@pytest.fixture(scope="module")
def street(tmp_path_factory):
    """source - near - far, and source - aside."""
    net = pp.create_empty_network()
    source, near, far, aside = pp.create_buses(net, 4, 0.4, name=["source", "near", "far", "aside"])
    pp.create_ext_grid(net, source)
    pp.create_lines(net, [source, near, source], [near, far, aside], 0.3, "NAYY 4x150 SE")
    net["path"] = str(tmp_path_factory.mktemp("street") / "street.json")
    pp.to_json(net, net["path"])
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(feeder, "network_from_file", built_once(feeder.network_from_file))
        yield net


def battery(owner, bus, **keys):
    sizes = {"capacity_kwh": 300, "charge_max_kw": 100, "discharge_max_kw": 100, "soc_initial": 0.2}
    return {"kind": "battery", "owner": owner, "bus": bus, **sizes, **keys}


def site_of(street, limits, *overrides, **devices):
    """Three parties, each with a load and a battery that wants to charge in the first hour."""
    for bus in ("near", "far", "aside"):
        load = {"kind": "electric_load", "owner": bus, "bus": bus, "demand_kw": 20, "power_factor": 0.9}
        own_battery = battery(bus, bus, charge_max_kw=40 if bus == "aside" else 100)
        devices = {f"{bus}_load": load, f"{bus}_battery": own_battery} | devices
    return small_site(
        *overrides,
        parties={"host": {"role": "operator"}}
        | {bus: {"role": "consumer"} for bus in ("near", "far", "aside")},
        devices=devices,
        tariffs=CHEAP_HOUR,
        forecast={"method": "perfect"},
        feeder={"file": street["path"], **limits},
    )


def flow(street, site, p_kw):
    """pandapower's answer for a power by device."""
    net = copy.deepcopy(street)
    for name, kw in p_kw.items():
        device = site.scenario.devices[name]
        bus = pp.get_element_index(net, "bus", device.bus)
        pp.create_load(net, bus, kw / 1000, kw / 1000 * np.tan(np.arccos(device.power_factor)))
    return plain_runpp(net)


def powers(plan, step=0):
    return {name: schedule["p_kw"][step] for name, schedule in plan.schedules.items()}


def first_plan(site):
    return RollingController(site).plan(site.scenario.time.start_s)


class Counting:
    def __init__(self, site):
        self.game, self.windows = make_game(site), []

    def play(self, window):
        self.windows.append(window)
        return self.game.play(window)


def test_loss_factors_are_pandapowers_marginal_losses(street):
    site = site_of(street, {})
    terms = RollingController(site).window(site.scenario.time.start_s).network
    idle = dict.fromkeys(("near_load", "far_load", "aside_load"), 20.0)
    up, down = (loss_kw(flow(street, site, idle | {"far_load": kw})) for kw in (20.5, 19.5))
    assert terms.loss_factors["far"] == pytest.approx(up - down, rel=1e-3)
    tangent_kw = terms.electric_loss_kw + 20 * sum(terms.loss_factors.values())
    assert tangent_kw == pytest.approx(loss_kw(flow(street, site, idle)), rel=1e-6)


def test_roomy_feeder_takes_no_flexibility_and_needs_no_further_plays(street, tmp_path):
    limits = {"v_min_pu": 0.7, "max_loading_percent": 300}
    site = site_of(street, limits)
    game = Counting(site)
    summary = run_site(site, tmp_path, game=game, report=None).summary
    assert not any(window.network.power_limits_kw for window in game.windows)
    assert len(game.windows) <= summary["intervals"] + 1  # only the first plan has nothing to start from
    losses = summary["electric_loss_kwh"]
    assert losses["planned"] == pytest.approx(losses["simulated"], rel=0.05)


@pytest.mark.parametrize("game", ["tariff", "central", "community"])
def test_plan_fills_the_line_but_does_not_overload_it(street, game):
    site = site_of(street, {}, f"market.game={game}")
    blind = site_of(street, {}, f"market.game={game}", "market.network_aware=false")
    assert flow(street, site, powers(first_plan(blind))).res_line.loading_percent.max() > 100
    assert 85 < flow(street, site, powers(first_plan(site))).res_line.loading_percent.max() <= 100


def test_any_powers_within_the_limits_keep_the_voltage(street):
    site = site_of(street, LOWEST_PU)
    game = Counting(site)
    RollingController(site, game).plan(site.scenario.time.start_s)
    limits = game.windows[-1].network.power_limits_kw
    assert set(limits) == {("near", "near"), ("far", "far")}  # the other branch is left alone
    loads = dict.fromkeys(("near_load", "far_load"), 20)
    lowest_pu = []
    for near, far in itertools.product(*([-100, limits[bus, bus][1][0] - 20] for bus in ("near", "far"))):
        corner = loads | {"near_battery": near, "far_battery": far}
        lowest_pu.append(flow(street, site, corner).res_bus.vm_pu.min())
    assert 0.95 <= min(lowest_pu) < 0.956


def test_sun_is_curtailed_no_more_than_the_voltage_needs(street):
    pv = {"kind": "pv", "owner": "far", "bus": "far", "p_max_kw": 400, "available_kw": 400}
    site = site_of(street, {"v_max_pu": 1.05, "max_loading_percent": 500}, sun=pv)
    plan = first_plan(site)
    for step in (0, -1):
        assert 1.04 < flow(street, site, powers(plan, step)).res_bus.vm_pu.max() <= 1.05


def test_others_make_up_for_a_battery_that_runs_empty(street):
    load = {"kind": "electric_load", "owner": "far", "bus": "far", "demand_kw": 90}
    site = site_of(
        street,
        RATING_PERCENT,
        far_load=load | {"curtailable_share": 0.8, "curtail_cost_per_kwh": 1},
        far_battery=battery("far", "far", capacity_kwh=5),
        near_battery=battery("near", "near", capacity_kwh=5),
    )
    plan = first_plan(site)
    for step in (0, -1):
        assert 30 < flow(street, site, powers(plan, step)).res_line.loading_percent[0] <= 40


def test_plan_that_would_collapse_the_voltage_is_brought_back(street):
    huge = battery("far", "far", capacity_kwh=9000, charge_max_kw=5000, discharge_max_kw=5000)
    resale = "tariffs.grid_sell={daily: {'00:00': 0.05, '01:00': 0.39}}"
    site = site_of(street, LOWEST_PU, resale, far_battery=huge)
    game = Counting(site)
    plan = RollingController(site, game).plan(site.scenario.time.start_s)
    with pytest.raises(pp.LoadflowNotConverged):
        flow(street, site, powers(game.game.play(game.windows[0])))
    assert 0.95 <= flow(street, site, powers(plan)).res_bus.vm_pu.min() < 0.97


@pytest.mark.parametrize("limits", [RATING_PERCENT, LOWEST_PU])
def test_closed_loop_keeps_the_limits_that_blind_planning_breaks(street, tmp_path, limits):
    aware, blind = (
        run_site(
            site_of(street, limits, f"market.network_aware={flag}"), tmp_path / flag, report=None
        ).summary
        for flag in ("true", "false")
    )
    assert sum(blind["violations"].values()) >= 12  # the cheap hour
    assert sum(aware["violations"].values()) == 0


def test_limit_is_not_broken_now_to_ease_a_later_breach(street):
    huge = battery("far", "far", capacity_kwh=9000, charge_max_kw=5000)
    demand = {"daily": {"00:00": 9, "03:00": 900}}
    load = {"kind": "electric_load", "owner": "far", "bus": "far", "demand_kw": demand}
    site = site_of(street, LOWEST_PU, far_battery=huge, far_load=load)
    assert flow(street, site, powers(first_plan(site))).res_bus.vm_pu.min() >= 0.95


def test_limit_that_nobody_can_keep_costs_few_plays(street, tmp_path):
    load = {"kind": "electric_load", "owner": "far", "bus": "far", "demand_kw": 150}
    small = {f"{bus}_battery": battery(bus, bus, capacity_kwh=1) for bus in ("near", "far")}
    site = site_of(street, LOWEST_PU, far_load=load, **small)
    game = Counting(site)
    summary = run_site(site, tmp_path, game=game, report=None).summary
    assert (summary["fallback_intervals"], summary["violations"]["voltage"]) == (0, 24)
    assert len(game.windows) <= 2 * summary["intervals"]


def test_controller_plans_on_its_own_copy_of_the_feeder(street, tmp_path):
    believed = copy.deepcopy(street)
    believed.line["r_ohm_per_km"] /= 2
    pp.to_json(believed, str(tmp_path / "believed.json"))
    limits = {"planning_file": str(tmp_path / "believed.json"), "v_min_pu": 0.7, "max_loading_percent": 300}
    site = site_of(street, limits)
    plan = first_plan(site)
    believed_kw = loss_kw(flow(believed, site, powers(plan)))
    assert plan.network["electric_loss_kw"][0] == pytest.approx(believed_kw, rel=0.01)
    assert believed_kw < 0.55 * loss_kw(flow(street, site, powers(plan)))


def test_limit_is_remembered_across_a_restart_and_forgotten_after_a_horizon(street):
    site = site_of(street, LOWEST_PU, "time.duration=12h")
    controller, start_s = RollingController(site), site.scenario.time.start_s
    controller.decide(start_s)
    resumed = NetworkPlanner(site)
    resumed.restore(controller.state()["networks"])
    soon, late = (
        replace(RollingController(site).window(start_s + s), previous=None) for s in (900, 7 * 3600)
    )
    assert not NetworkPlanner(site).terms(soon).power_limits_kw
    assert resumed.terms(soon).power_limits_kw
    assert not resumed.terms(late).power_limits_kw
