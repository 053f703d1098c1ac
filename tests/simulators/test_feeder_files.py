"""A feeder file means in the plant what it means to pandapower: wards, loads, limits and controllers."""

import json

import numpy as np
import pandapower as pp
import pytest
from pandapower import control
from support.feeders import loads_of, loss_kw, saved, small_grid, unbalanced_street
from support.running import run_site
from support.sites import small_site

from equiwatt.networks.feeder.model import FeederModel
from equiwatt.simulators.feeder import FeederPlant


def site_of(net, folder, *overrides, **feeder):
    return small_site(
        "time.duration=30min",
        *overrides,
        devices=loads_of(net),
        feeder={"file": saved(net, folder), **feeder},
    )


def step(plant, net, factor=1.0, time_s=0):
    powers = {name: {"p_kw": factor * load["demand_kw"]} for name, load in loads_of(net).items()}
    return plant.step(time_s, powers)


def with_wards(net):
    pp.create_ward(net, 3, 0, 0, pz_mw=0.5, qz_mvar=0.1)
    pp.create_xward(net, 2, 0, 0, pz_mw=0.2, qz_mvar=0, r_ohm=5, x_ohm=40, vm_pu=1.0)
    pp.create_shunt(net, 3, q_mvar=-0.5, p_mw=0.004)


def with_dependent_loads(net):
    net.load[["const_z_p_percent", "const_i_p_percent", "const_z_q_percent"]] = [[60, 30, 100], [0, 100, 20]]


@pytest.mark.parametrize("engine", ["auto", "pandapower"])
@pytest.mark.parametrize("change", [with_wards, with_dependent_loads])
def test_networks_own_demand_is_no_loss_and_is_paid_for(tmp_path, change, engine):
    net = small_grid()
    change(net)
    results = run_site(site_of(net, tmp_path, engine=engine), tmp_path / "run", report=None)
    pp.runpp(net, numba=False, max_iteration=50, tolerance_mva=1e-10)
    last, summary = results.table("feeder").iloc[-1], results.summary
    assert results.table("buses.vm_pu").iloc[-1].to_numpy() == pytest.approx(
        net.res_bus.vm_pu.to_numpy(), abs=1e-7
    )
    assert last.loss_kw == pytest.approx(loss_kw(net) + 1000 * net.res_shunt.p_mw.sum(), rel=1e-6)
    assert last.grid_kw == pytest.approx(1000 * net.res_ext_grid.p_mw.sum(), rel=1e-6)
    assert results.table("buses.p_kw").far.iloc[-1] == pytest.approx(1000 * net.res_load.p_mw[1], rel=1e-6)
    assert max(summary["balance_error"].values()) < 1e-6
    assert summary["electric_loss_kwh"]["planned"] == pytest.approx(last.loss_kw / 2, rel=1e-3)
    assert summary["engines"]["feeder"]["engine"] == engine.replace("auto", "equiwatt")


@pytest.mark.parametrize("change", [with_wards, with_dependent_loads])
def test_marginal_import_matches_finite_differences(change):
    net = small_grid()
    change(net)
    model, draw = FeederModel(net), np.array([[0], [0], [2000 + 500j], [3000 + 1000j]])
    gradient = model.overhead_gradient(model.flow(draw))[:, 0]
    for unit in (1, 1j):
        up, down = (model.flow(draw + sign * unit * np.eye(4)).grid_kw for sign in (0.5, -0.5))
        assert (gradient / unit).real == pytest.approx(up - down - unit.real, abs=5e-5)


@pytest.mark.parametrize(
    ("feeder", "broken", "overruled"),
    [
        ({}, (1, 1), []),
        ({"file_limits": False}, (0, 0), []),
        ({"v_min_pu": 0.8}, (0, 1), ["min_vm_pu"]),
        ({"max_loading_percent": 150}, (1, 0), ["max_loading_percent"]),
    ],
)
def test_limits_of_the_file_hold_for_their_own_elements(tmp_path, feeder, broken, overruled):
    net = small_grid()
    pp.runpp(net, numba=False)
    net.bus.loc[2, "min_vm_pu"] = net.res_bus.vm_pu[2] + 0.002  # `far` is lower still, and may be
    net.line.loc[1, "max_loading_percent"] = net.res_line.loading_percent[1] - 2
    site = site_of(net, tmp_path, **feeder)
    full, eased = (step(FeederPlant(site), net, factor).totals for factor in (1, 0.9))
    assert (full["voltage_violated"], full["line_violated"]) == broken
    assert (eased["voltage_violated"], eased["line_violated"]) == (0, 0)
    assert [note.place for note in site.notes] == overruled


def discrete_taps(net):
    control.DiscreteTapControl(net, 0, 0.99, 1.02)


def continuous_taps(net):
    control.ContinuousTapControl(net, 0, 1.03, tol=1e-5)


def taps_with_a_curve(net):
    discrete_taps(net)
    curve = control.SplineCharacteristic(net, [-9, 0, 9], [9, 12, 15])
    control.TapDependentImpedance(net, 0, curve.index, restore=False)


def capacitor_bank(net):
    pp.create_shunt(net, 3, q_mvar=-0.5, p_mw=0.001, step=0, max_step=10)
    control.DiscreteShuntController(net, 0, 0.97, tol=0.01, increment=2)


@pytest.mark.parametrize("add", [discrete_taps, continuous_taps, taps_with_a_curve, capacitor_bank])
def test_controllers_act_in_every_step_and_through_a_restart(tmp_path, add):
    net = small_grid()
    net.ext_grid["vm_pu"] = 0.99
    add(net)
    site, saved_as = site_of(net, tmp_path), small_grid()
    assert (site.feeder.engine, site.feeder.engine_reason, site.notes) == (
        "pandapower",
        "it has controllers",
        [],
    )
    state, seen = {}, set()
    for factor in (1.8, 0.2):
        plant = FeederPlant(site)
        plant.restore(state)
        result, state = step(plant, saved_as, factor), json.loads(json.dumps(plant.state()))
        net.load["scaling"] = factor
        pp.runpp(net, numba=False, run_control=True)
        assert result.tables["buses"]["vm_pu"] == pytest.approx(net.res_bus.vm_pu.to_numpy(), abs=1e-6)
        assert result.totals["loss_kw"] == pytest.approx(
            loss_kw(net) + 1000 * net.res_shunt.p_mw.sum(), rel=1e-5
        )
        assert result.totals["main.tap_pos"] == pytest.approx(net.trafo.tap_pos[0], abs=1e-4)
        seen.add((net.trafo.tap_pos[0], *net.shunt.step))
    assert seen - {(0,), (0, 0)}  # something has moved


def test_tap_changer_on_three_phases(tmp_path):
    net = unbalanced_street()
    net.ext_grid["vm_pu"] = 0.96
    pp.create_load(net, 3, 0.03, 0.01, name="far")
    control.DiscreteTapControl(net, 0, 0.99, 1.02)
    result = step(FeederPlant(site_of(net, tmp_path, phases=3)), net)
    pp.runpp(net, numba=False, run_control=True)
    assert result.totals["main.tap_pos"] == net.trafo.tap_pos[0] == -2
    assert result.tables["buses"]["vm_b_pu"] == pytest.approx(net.res_bus.vm_pu.to_numpy(), abs=1e-6)


def test_controller_that_hunts_is_named_and_the_step_is_kept(tmp_path):
    net = small_grid()
    control.DiscreteTapControl(net, 0, 1.0, 1.0001)
    plant = FeederPlant(site_of(net, tmp_path))
    assert step(plant, net).totals["v_max_pu"] == pytest.approx(1, abs=0.02)
    assert ["do not come to rest" in note.cause for note in plant.notes] == [True]


def test_damaged_controller_is_left_out_with_a_warning(tmp_path):
    net = small_grid()
    discrete_taps(net)
    net.controller.object[0].element_index = 7
    site = site_of(net, tmp_path)
    assert "net.json: controller: pandapower cannot run it" in str(site.notes[0])
    assert site.feeder.engine == "equiwatt"


def test_what_devices_replace_is_named(tmp_path):
    net = small_grid()
    pp.create_sgen(net, 1, 0.3, name="roof")
    curve = control.Characteristic(net, [0.95, 1.05], [0.1, -0.1])
    control.CharacteristicControl(net, "sgen", "q_mvar", 0, "res_bus", "vm_pu", 1, curve.index)
    control.ConstControl(net, "load", "p_mw", [0])
    discrete_taps(net)
    site = site_of(net, tmp_path, "devices.far_load.phase=b")
    said = " ".join(map(str, site.notes))
    assert all(name in said for name in ("CharacteristicControl 0", "ConstControl 1", "roof", "far_load"))
    assert site.feeder.circuit.controlled


def test_spell_without_a_solution_is_named_once_with_its_cause(tmp_path):
    net = small_grid()
    site = site_of(net, tmp_path)
    plant, start_s = FeederPlant(site), site.scenario.time.start_s
    for number, factor in enumerate((1, 100, 100, 1), 1):
        step(plant, net, factor, start_s + 300 * number)
    (note,) = plant.notes
    assert note.place == "the step from 2025-01-15 00:05 to 00:10"
    assert "far_load draws the most, 300,000 kW at bus 3" in note.cause
    carried = float(note.cause.split("about ")[1].split(" %")[0])  # of 100 times the load
    net.load["scaling"] = carried
    pp.runpp(net, numba=False, max_iteration=50)
    net.load["scaling"] = 1.25 * carried
    with pytest.raises(pp.LoadflowNotConverged):
        pp.runpp(net, numba=False, max_iteration=50)
