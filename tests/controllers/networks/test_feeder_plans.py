"""Plans on feeders with phases, tap changers, limits of their own and voltage sensors, in closed loop."""

import pandapower as pp
import pytest
from pandapower.control import DiscreteTapControl
from support.feeders import runpp_3ph, saved, unbalanced_street
from support.running import run_site
from support.sites import small_site

from equiwatt.controllers.rolling import RollingController
from equiwatt.scenarios.errors import InputError
from equiwatt.studies.validation.run import validate_run

CHEAP_HOUR = {"grid_buy": {"daily": {"00:00": 0.1, "01:00": 0.4}}}


def battery(charge_kw, **place):
    sizes = {
        "capacity_kwh": 400,
        "charge_max_kw": charge_kw,
        "discharge_max_kw": charge_kw,
        "soc_initial": 0.2,
    }
    return {"kind": "battery", "owner": "homes", "bus": "far", **sizes, **place}


def site_of(net, folder, feeder, *overrides, sensors=None, **devices):
    """A cheap hour, in which a battery wants to charge for a load at the station."""
    load = {"kind": "electric_load", "owner": "homes", "bus": "station", "demand_kw": 120}
    return small_site(
        "time.duration=1h",
        "time.horizon=4h",
        *overrides,
        devices={"load": load, **devices},
        tariffs=CHEAP_HOUR,
        forecast={"method": "perfect"},
        feeder={"file": saved(net, folder), **feeder},
        sensors=sensors or {},
    )


@pytest.mark.parametrize(
    ("limit", "table", "column", "low", "high"),
    [
        ({"v_min_pu": 0.93}, "res_bus_3ph", "vm_a_pu", 0.93, 0.94),
        ({"max_loading_percent": 40}, "res_trafo_3ph", "loading_a_percent", 34, 40),
        ({"max_unbalance_percent": 1}, "res_bus_3ph", "unbalance_percent", 0.8, 1),
    ],
)
def test_plan_fills_one_phase_to_its_limit_and_leaves_the_other_alone(
    tmp_path, limit, table, column, low, high
):
    net, loose = (
        unbalanced_street(),
        {"phases": 3, "v_min_pu": 0.7, "v_max_pu": 1.3, "max_unbalance_percent": 20},
    )
    site = site_of(net, tmp_path, loose | limit, big=battery(50, phase="a"), small=battery(3, phase="b"))
    plan = RollingController(site).plan(site.scenario.time.start_s)
    devices = site.scenario.devices
    theirs = runpp_3ph(
        net, [(d.bus, d.phase, complex(plan.schedules[n]["p_kw"][0])) for n, d in devices.items()]
    )
    values = theirs[table][column]
    assert low < (values.min() if "vm" in column else values.max()) <= high
    assert plan.schedules["small"]["p_kw"][0] == pytest.approx(3, abs=1e-3)


@pytest.mark.parametrize("game", ["central", "community"])
def test_run_on_three_phases_keeps_its_limits_and_its_planned_losses(tmp_path, game):
    batteries = {"big": battery(50, phase="a"), "other": battery(30, phase="c", bus="near")}
    site = site_of(unbalanced_street(), tmp_path, {"phases": 3}, f"market.game={game}", **batteries)
    results = run_site(site, tmp_path / "run")
    assert (sum(results.summary["violations"].values()), results.summary["fallback_intervals"]) == (0, 0)
    assert results.table("feeder").max_unbalance_percent.max() > 1.7  # the limit of 2 % is what binds
    checks = {check.name: check.passed for check in validate_run(results, site, None, 0.05, 0.03).checks}
    assert checks == {"planned electric loss": True, "planned loss by phase": True}
    assert "Voltage unbalance" in (results.folder / "report.html").read_text("utf-8")


def test_plan_keeps_a_limit_of_the_file(tmp_path):
    net = unbalanced_street()
    net.line.loc[1, "max_loading_percent"] = 30
    results = run_site(site_of(net, tmp_path, {}, store=battery(100)), tmp_path / "run", report=None)
    assert 25 < results.table("branches.loading_percent").two.max() <= 30


def test_plan_counts_on_the_tap_changer(tmp_path):
    net, charged_kw = unbalanced_street(), []
    net.ext_grid["vm_pu"] = 0.96
    for name in ("fixed", "controlled"):
        site = site_of(net, tmp_path, {"v_min_pu": 0.93}, "time.duration=15min", store=battery(90))
        results = run_site(site, tmp_path / name, report=None)
        assert results.summary["violations"]["voltage"] == 0
        charged_kw.append(results.table("devices")["store.p_kw"].iloc[0])
        DiscreteTapControl(net, 0, 0.99, 1.02)
    assert charged_kw[0] < 50 < 85 < charged_kw[1]


def test_voltage_sensor_corrects_a_plan_that_believes_in_a_stiffer_grid(tmp_path):
    net = unbalanced_street()
    feeder = {"phases": 3, "v_min_pu": 0.93, "planning_file": saved(net, tmp_path, "believed.json")}
    net.ext_grid["vm_pu"] = 0.985
    lowest_pu = []
    for name, sensors in (("blind", {}), ("sensed", {"feeder.far.vm_*_pu": {"noise": 2e-4}})):
        site = site_of(net, tmp_path, feeder, sensors=sensors, store=battery(50, phase="b"))
        results = run_site(site, tmp_path / name)
        lowest_pu.append(results.table("buses.vm_b_pu").far.iloc[-1])
    assert lowest_pu[0] < 0.92 < 0.93 < lowest_pu[1] < 0.935
    readings = results.table("readings").query("signal == 'feeder.far.vm_b_pu'").value
    assert readings.to_numpy() == pytest.approx(results.table("buses.vm_b_pu").far.to_numpy(), abs=1e-3)


def test_sensor_at_no_bus_is_named(tmp_path):
    with pytest.raises(InputError, match=r"feeder\.far\.vm_a_pu: matches no .* signals vm_pu"):
        site_of(unbalanced_street(), tmp_path, {}, sensors={"feeder.far.vm_a_pu": {}})


@pytest.mark.parametrize("game", ["central", "community", "tariff"])
def test_planned_loss_holds_where_the_loss_itself_decides_the_dispatch(tmp_path, game):
    """An engine at the grid price runs if its marginal loss is positive, which running reverses."""
    net = unbalanced_street()
    pp.create_switch(net, 4, 3, "l", closed=game != "tariff")
    engine = {"kind": "chp", "owner": "host", "bus": "far", "p_max_kw": 90, "heat_recovery": 0}
    load = {"kind": "electric_load", "owner": "homes", "bus": "far", "demand_kw": 35}
    prices = ("tariffs.grid_buy=0.2", "tariffs.gas=0.07", "devices.engine.mode=free")
    site = site_of(net, tmp_path, {}, f"market.game={game}", *prices, engine=engine, far=load)
    losses = run_site(site, tmp_path / "run", report=None).summary["electric_loss_kwh"]
    assert losses["planned"] == pytest.approx(losses["simulated"], rel=0.04)
