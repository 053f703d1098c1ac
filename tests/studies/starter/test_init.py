"""`equiwatt init`, then a run of what it wrote."""

import numpy as np
import pandapipes
import pandapipes.networks
import pandapower as pp
import pandapower.networks as pn
import pandas as pd
import pytest
from support.cli import equiwatt, equiwatt_json
from support.feeders import case33bw, loss_kw, plain_runpp, simbench_grid, tangled_network

from equiwatt.inputs.load import bundled_cases, load_site, read_scenario
from equiwatt.networks.feeder.source import bus_labels
from equiwatt.studies.starter import from_feeder, from_heat

EVENING = ("time.start=2025-01-15T18:00", "time.duration=30min", "time.horizon=2h")


def run(folder, *overrides, out="run"):
    options = [word for override in (*EVENING, *overrides) for word in ("--set", override)]
    summary = equiwatt_json("run", folder / "scenario.yaml", "--out", folder / out, *options)
    assert (summary["intervals"], summary["fallback_intervals"], summary["diverged_steps"]) == (2, 0, 0)
    return summary


def init_with(tmp_path, net, *options):
    pp.to_json(net, str(tmp_path / "net.json"))
    return equiwatt("init", tmp_path / "study", "--feeder", tmp_path / "net.json", *options)


def devices_in(folder):
    return read_scenario(folder / "scenario.yaml")[0].devices


def assert_pandapower_loses_the_same(net, folder):
    """Its own loads give way to the exported injections."""
    assert equiwatt("export", folder / "run", "--to", folder / "csv").exit_code == 0
    p_kw, q_kvar, totals = (
        pd.read_csv(folder / "csv" / f"{name}.csv") for name in ("buses.p_kw", "buses.q_kvar", "feeder")
    )
    for table in ("load", "sgen", "storage"):
        net[table]["in_service"] = False
    labels = bus_labels(net)
    loads = pp.create_loads(net, list(labels), p_mw=0)
    for step in (0, len(totals) - 1):
        net.load.loc[loads, "p_mw"] = p_kw.loc[step, list(labels.values())].to_numpy(float) / 1000
        net.load.loc[loads, "q_mvar"] = q_kvar.loc[step, list(labels.values())].to_numpy(float) / 1000
        assert totals.loss_kw[step] == pytest.approx(loss_kw(plain_runpp(net)), rel=1e-6)
    assert totals.loss_kw.min() > 0


def cigre_mv():
    return pn.create_cigre_network_mv("all")


@pytest.mark.filterwarnings("ignore::FutureWarning")
@pytest.mark.parametrize("make", [case33bw, pn.create_cigre_network_lv, cigre_mv, simbench_grid])
def test_published_feeder_runs_and_loses_what_pandapower_says(tmp_path, make):
    net, folder = make(), tmp_path / "study"
    assert init_with(tmp_path, net).exit_code == 0
    (tmp_path / "net.json").unlink()  # the folder stands on its own
    kinds = [device.kind for device in devices_in(folder).values()]
    counts = (kinds.count("electric_load"), kinds.count("battery"), len(kinds))
    assert counts == (len(net.load), len(net.storage), len(net.load) + len(net.storage) + len(net.sgen))
    run(folder)
    assert_pandapower_loses_the_same(net, folder)


def test_schutterwald_heat_alone_and_two_markets_differ(tmp_path):
    net, folder = pandapipes.networks.schutterwald_heat(), tmp_path / "study"
    pandapipes.to_json(net, str(tmp_path / "pipes.json"))
    result = equiwatt("init", folder, "--heat", tmp_path / "pipes.json")
    assert "inner_diameter_mm is 800" in result.stderr
    loads = [device for device in devices_in(folder).values() if device.kind == "heat_load"]
    peaks_kw = [load.demand_kw.annual_kwh / from_heat.FULL_LOAD_H[load.demand_kw.bdew] for load in loads]
    assert sum(peaks_kw) == pytest.approx(net.heat_consumer.qext_w.sum() / 1000, rel=1e-3)
    market, tariff = run(folder), run(folder, "market.game=tariff", out="baseline")
    assert market["heat_loss_kwh"]["simulated"] > 0
    assert market["payoffs"]["operator"] > tariff["payoffs"]["operator"]


def erigrid_heat_network():
    """The benchmark's line of two consumers, from its description."""
    net = pandapipes.create_empty_network(fluid="water")
    names = ["source", "heat pump", "consumer1", "consumer2"]
    supply, back = (
        pandapipes.create_junctions(net, 4, 6, 348.15, name=[name + side for name in names])
        for side in ("", " r")
    )
    pandapipes.create_circ_pump_const_pressure(net, back[0], supply[0], 6, 3, 348.15)
    pandapipes.create_pipes_from_parameters(
        net, [*supply[:-1], *back[1:]], [*supply[1:], *back[:-1]], 0.5, 100, u_w_per_m2k=1.5, text_k=281.15
    )
    pandapipes.create_heat_consumers(net, supply[2:], back[2:], qext_w=400e3, treturn_k=313.15)
    return net


@pytest.mark.outside_data
def test_erigrid_files(tmp_path, outside_data):
    data, folder = outside_data / "erigrid", tmp_path / "study"
    pandapipes.to_json(erigrid_heat_network(), str(tmp_path / "pipes.json"))
    result = equiwatt(
        "init", folder, "--feeder", data / "power_grid_model.json", "--heat", tmp_path / "pipes.json"
    )
    assert "PV_1, PV_2" in result.stderr  # the file rates neither
    assert run(folder)["unmet_heat_kwh"] == 0
    assert_pandapower_loses_the_same(pp.from_json(str(data / "power_grid_model.json")), folder)

    demand = f"{{file: '{data / 'power_demand_load_profiles.csv'}', column: Load_1, unit: MW}}"
    run(folder, "time.start=2019-02-01T00:00", f"devices.load_1.demand_kw={demand}", out="measured")


def test_elements_keep_their_power_and_place(tmp_path):
    net = tangled_network()
    pp.create_load(net, 38, 0.2, -0.15, name="Café: #1\nrear")
    pp.create_load(net, 38, -0.03, name="grid", type="PV")
    pp.create_load(net, 38, 9, name="old", in_service=False)
    pp.create_sgen(net, 35, 0, sn_mva=2, type="WP", name="grid")
    pp.create_storage(net, 26, 0, max_e_mwh=0.08, name="007")
    pp.create_motor(net, 32, pn_mech_mw=0.09, cos_phi=0.8, efficiency_percent=90, name="mill")
    result = init_with(tmp_path, net)
    devices = devices_in(tmp_path / "study")
    for name, bus, peak_kw, power_factor in (("cafe_1_rear", "a", 200, -0.8), ("mill", "c", 100, 0.8)):
        load = devices[name]
        assert (load.bus, load.power_factor) == (bus, power_factor)
        assert load.demand_kw.annual_kwh == pytest.approx(peak_kw * from_feeder.FULL_LOAD_H["h25"], rel=1e-3)
    generators = {(d.kind, d.bus, d.p_max_kw) for d in devices.values() if hasattr(d, "p_max_kw")}
    assert generators == {("pv", "a", 30), ("pv", "lv", 50), ("wind_turbine", "b", 2000), ("chp", "b", 500)}
    assert (devices["battery_007"].capacity_kwh, devices["battery_007"].charge_max_kw) == (80, 40)
    assert "left out: load 4, old" in result.stderr
    assert "taken for PV: sgen 0" in result.stderr


def test_network_without_loads_still_runs(tmp_path):
    net = tangled_network()
    net.load["in_service"] = False
    assert "one of 10 kW is assumed" in init_with(tmp_path, net).stderr
    run(tmp_path / "study")


def test_full_load_hours_make_the_files_power_the_yearly_peak():
    hours = from_feeder.FULL_LOAD_H | from_heat.FULL_LOAD_H
    devices = {
        name: {"kind": "heat_load", "owner": "host", "demand_kw": {"bdew": name, "annual_kwh": annual_kwh}}
        for name, annual_kwh in hours.items()
    }
    site = load_site(
        {
            "time": {
                "start": "2025-01-01T00:00",
                "zone": "Europe/Berlin",
                "duration": "365d",
                "step": "15min",
            },
            "market": {"game": "tariff"},
            "tariffs": {"grid_buy": 1, "grid_sell": 0},
            "parties": {"host": {"role": "operator"}},
            "devices": devices,
        }
    )
    for name in hours:
        assert np.max(site.profiles.values[f"{name}.demand_kw"]) == pytest.approx(1, rel=0.02)


def test_case_is_copied_with_its_comments(tmp_path):
    assert equiwatt_json("init", tmp_path, "--from", "park")["scenario"] == str(tmp_path / "scenario.yaml")
    assert (tmp_path / "scenario.yaml").read_text() == bundled_cases()["park"].read_text()


def test_case_lends_its_market_to_a_network(tmp_path):
    assert equiwatt("init", tmp_path, "--from", "community", "--feeder", "cigre_lv").exit_code == 0
    written, case = (read_scenario(source)[0] for source in (tmp_path / "scenario.yaml", "community"))
    assert (written.tariffs, written.time, written.market) == (case.tariffs, case.time, case.market)
    assert written.feeder.network == "cigre_lv"


@pytest.mark.parametrize("name", ["scenario.yaml", "feeder.json"])
def test_nothing_is_overwritten(tmp_path, name):
    (tmp_path / "study").mkdir()
    (tmp_path / "study" / name).write_text("mine")
    result = init_with(tmp_path, tangled_network())
    assert (result.exit_code, f"{name}: exists already" in result.stderr) == (2, True)
    assert [(path.name, path.read_text()) for path in (tmp_path / "study").iterdir()] == [(name, "mine")]


@pytest.mark.parametrize(
    ("options", "messages"),
    [
        (["--from", "distrikt"], ["district"]),
        (
            ["--feeder", "a.json", "--heat", "b.json"],
            ["a.json: there is no such", "b.json: there is no such"],
        ),
        (["--feeder", "cigre-lv"], ["cigre_lv"]),
        (["--from", "park", "--feeder", "cigre_lv"], ["role producer"]),
    ],
)
def test_bad_input_is_named_and_leaves_nothing_behind(tmp_path, options, messages):
    result = equiwatt("init", tmp_path / "new" / "study", *options)
    assert result.exit_code == 2
    assert all(message in result.stderr for message in messages), result.stderr
    assert not list(tmp_path.iterdir())
