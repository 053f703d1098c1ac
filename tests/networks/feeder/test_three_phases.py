"""Three phases, against `runpp_3ph` and against OpenDSS."""

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from support.feeders import runpp_3ph, saved, unbalanced_street
from support.sites import small_site

from equiwatt.networks.feeder.model import FeederModel
from equiwatt.networks.feeder.phases import unbalance_percent
from equiwatt.scenarios.errors import InputError
from equiwatt.simulators.feeder import FeederPlant

DRAWS = [("far", "a", 30 + 9j), ("far", "c", -12 + 0j), ("near", "b", 8 - 2j), ("aside", None, 45 + 15j)]
DRAWS += [("grid", "b", 20 + 0j)]


def stepped(net, folder, **feeder):
    devices = {
        f"load_{number}": {
            "kind": "electric_load",
            "owner": "homes",
            "bus": bus,
            "phase": phase,
            "demand_kw": 1,
            "power_factor": np.copysign(abs(kva.real / kva), kva.real * kva.imag),
        }
        for number, (bus, phase, kva) in enumerate(DRAWS)
    }
    site = small_site(devices=devices, feeder={"file": saved(net, folder), "phases": 3, **feeder})
    signals = {name: {"p_kw": kva.real} for name, (_, _, kva) in zip(devices, DRAWS, strict=True)}
    return FeederPlant(site).step(site.scenario.time.start_s, signals)


@pytest.mark.parametrize(
    ("engine", "group"), [("auto", "Dyn"), ("auto", "YNyn"), ("auto", "Dyn5"), ("pandapower", "Dyn")]
)
def test_each_phase_is_that_of_runpp_3ph(tmp_path, engine, group):
    net = unbalanced_street()
    pp.create_shunt(net, 2, q_mvar=-0.01)
    net.trafo["vector_group"] = group.rstrip("5")
    theirs = runpp_3ph(net, DRAWS)
    net.trafo["vector_group"] = group
    pp.create_line(net, 3, 4, 0.1, "NAYY 4x50 SE", in_service=False)  # it needs no zero-sequence data
    step = stepped(net, tmp_path, engine=engine)
    buses, branches, lines = step.tables["buses"], step.tables["branches"], theirs.res_line_3ph
    for x in "abc":
        assert buses[f"vm_{x}_pu"] == pytest.approx(theirs.res_bus_3ph[f"vm_{x}_pu"].to_numpy(), abs=1e-6)
        assert branches[f"loss_{x}_kw"][:4] == pytest.approx(1000 * lines[f"pl_{x}_mw"].to_numpy(), abs=1e-4)
        loading = [*lines[f"loading_{x}_percent"], *theirs.res_trafo_3ph[f"loading_{x}_percent"]]
        assert branches[f"loading_{x}_percent"] == pytest.approx(loading, abs=1e-3)
    assert buses["unbalance_percent"] == pytest.approx(
        theirs.res_bus_3ph.unbalance_percent.to_numpy(), abs=1e-4
    )
    lost_mw = sum(theirs[f"res_{t}_3ph"].filter(like="pl_").to_numpy().sum() for t in ("line", "trafo"))
    assert step.totals["loss_kw"] == pytest.approx(1000 * lost_mw, rel=1e-4)
    assert sum(step.totals[f"loss_{x}_kw"] for x in "abc") == pytest.approx(step.totals["loss_kw"])
    drawn_kw = sum(kva.real for *_, kva in DRAWS)
    assert step.totals["grid_kw"] == pytest.approx(drawn_kw + step.totals["loss_kw"], rel=1e-6)


def test_one_phase_or_the_unbalance_alone_breaks_a_limit(tmp_path):
    theirs = runpp_3ph(unbalanced_street(), DRAWS).res_bus_3ph
    lowest_pu, unbalance = theirs.vm_a_pu.min(), theirs.unbalance_percent.max()
    assert theirs.filter(like="vm_").mean(axis=1).min() > lowest_pu + 0.02
    loose = {"v_min_pu": lowest_pu - 0.001, "max_unbalance_percent": 1.01 * unbalance}
    for tighter, broken in (
        ({}, 0),
        ({"v_min_pu": lowest_pu + 0.001}, 1),
        ({"max_unbalance_percent": 0.99 * unbalance}, 1),
    ):
        assert stepped(unbalanced_street(), tmp_path, **loose | tighter).totals["voltage_violated"] == broken


def test_collapse_of_one_phase_leaves_the_next_case_right():
    model, draw = FeederModel(unbalanced_street(), phases=3), np.zeros((15, 2), dtype=complex)
    draw[9] = 900, 30
    theirs = runpp_3ph(unbalanced_street(), [("far", "a", 30 + 0j)])
    for engine in (None, model.circuit.new_engine()):
        flow = model.flow(draw, engine=engine)
        assert flow.converged.tolist() == [False, True]
        assert flow.vm_pu[9, 1] == pytest.approx(theirs.res_bus_3ph.vm_a_pu[3], abs=1e-6)


def test_missing_data_is_named_all_at_once():
    net = unbalanced_street()
    net.line.loc[[1, 3], "r0_ohm_per_km"] = np.nan
    net.trafo["vector_group"] = "Yd"
    del net.ext_grid["x0x_max"]
    pp.create_gen(net, 3, 0.01, name="engine")
    with pytest.raises(InputError) as raised:
        FeederModel(net, phases=3)
    causes = {problem.place: problem.cause for problem in raised.value.problems}
    assert causes["line"].endswith("r0_ohm_per_km, missing for two, ring")
    assert all(
        word in causes[at] for at, word in (("ext_grid", "x0x_max"), ("trafo", "main"), ("gen", "engine"))
    )


@pytest.mark.parametrize("dense_rows", [100, 0])
def test_gradients_match_finite_differences(monkeypatch, dense_rows):
    monkeypatch.setattr("equiwatt.networks.feeder.solver.DENSE_ROWS", dense_rows)
    model = FeederModel(unbalanced_street(), phases=3)
    draw = np.zeros((15, 1), dtype=complex)
    draw[[9, 11, 7], 0] = 30 + 9j, -12, 8 - 2j
    flow = model.flow(draw)
    for unit in (1, 1j):
        up, down = (model.flow(draw + sign * unit * np.eye(15)) for sign in (0.05, -0.05))
        for gradient, of in (
            (model.loss_gradient(flow), lambda flow: flow.loss_kw.sum(axis=0)),
            (model.voltage_gradient(flow, 9), lambda flow: flow.vm_pu[9]),
            (model.unbalance_gradient(flow, 3), lambda flow: unbalance_percent(flow.voltages)[3]),
        ):
            slopes = 10 * (of(up) - of(down))
            assert (gradient[:, 0] / unit).real == pytest.approx(slopes, abs=1e-3 * np.abs(slopes).max())


@pytest.mark.outside_data
def test_ieee_european_feeder_against_opendss(outside_data):
    loads, load_kw, opendss = (
        pd.read_csv(outside_data / "ieee_lv" / f"{name}.csv") for name in ("loads", "load_kw", "opendss_day")
    )
    devices = {
        row.pop("name"): {"kind": "electric_load", "owner": "homes", "demand_kw": 1, **row}
        for row in loads.to_dict("records")
    }
    site = small_site(devices=devices, feeder={"network": "ieee_european_lv", "phases": 3})
    plant = FeederPlant(site)
    day = pd.DataFrame(
        plant.step(0, {name: {"p_kw": minute[name]} for name in devices}).totals
        for minute in load_kw.to_dict("records")
    )
    loss_kwh, off_pu = day.loss_kw.sum() / 60, (day.v_min_pu - opendss.unbalanced_v_min_pu).abs().max()
    spread_kva = (site.feeder.connect(site.scenario.devices.values()) @ load_kw[list(devices)].T.to_numpy())[
        :, ::10
    ]
    balanced_kw = site.feeder.flow(spread_kva.reshape(-1, 3, 144).sum(axis=1)).loss_kw.sum(axis=0)
    print(f"\n{loss_kwh:.3f} kWh lost; the lowest voltage is off by at most {off_pu:.4f} pu")
    assert loss_kwh == pytest.approx(opendss.unbalanced_loss_kw.sum() / 60, rel=0.02)
    assert off_pu < 0.003
    assert balanced_kw == pytest.approx(opendss.balanced_loss_kw[::10].to_numpy(), rel=0.02, abs=1e-4)
