import json

import numpy as np
import pandapipes as pp
import pytest
from pandapipes.networks import schutterwald_heat
from support.heat_networks import LINE, RING, TREE, Rig, heat_site, pipe, two_pipe_net

from equiwatt.networks.heat.model import load_heat
from equiwatt.networks.heat.slow_pipes import slow_pipes
from equiwatt.scenarios.errors import InputError
from equiwatt.scenarios.spec.heat import HeatNetwork

DEMANDS_KW = {"b": 120.0, "c": 40.0}


@pytest.fixture
def load(tmp_path):
    def load(net, **keys):
        pp.to_json(net, str(tmp_path / "net.json"))
        return load_heat(HeatNetwork(file="net.json", **keys), tmp_path)

    return load


def network(pipes=TREE):
    return two_pipe_net(pipes, {"b": 1.0, "c": 0.3}, DEMANDS_KW, t_supply_c=75, t_ground_c=7)


def at(net, name):
    return net.junction.index[net.junction.name == name][0]


def notes(model):
    return "\n".join(map(str, model.notes))


def test_a_two_pipe_file_becomes_trenches_with_its_own_settings(load):
    net = network(RING)
    net.pipe.loc[net.pipe.name == "east back", "u_w_per_m2k"] *= 3
    model = load(net)
    assert (model.source, model.pipe_names, model.consumers_kw) == ("plant", list(RING), DEMANDS_KW)
    assert (model.t_supply_c, model.t_ground_mean_c, model.pump_max_bar) == (75, 7, 4)
    assert model.pipework.loss_w_per_mk == pytest.approx(np.array([[1, 1, 1, 1], [1, 3, 1, 1]]) / 4)
    assert model.junction_index("b") == model.junction_index("2") == model.junction_index("b back")
    assert not model.notes
    assert load(net, t_supply_c=90).t_supply_c == 90


def test_the_loss_coefficient_refers_to_the_outer_diameter(load):
    net = network()
    net.pipe["outer_diameter_mm"] = net.pipe["inner_diameter_mm"] + 7
    work = load(net).pipework
    assert work.loss_w_per_mk[0] == pytest.approx(0.25 * np.array([77 / 70, 57 / 50, 47 / 40]))
    assert work.wall_m == pytest.approx(0.0035)


def test_valves_heat_exchangers_bypasses_and_a_second_pump(load):
    net = network(RING)
    pp.create_valve(net, at(net, "b"), net.pipe.index[net.pipe.name == "link"][0], "pi", 40, opened=False)
    pp.create_valve(net, at(net, "plant"), 0, "pi", 35, loss_coefficient=2)
    inlet = pp.create_junction(net, 8, 350)
    pp.create_flow_control(net, at(net, "a"), inlet, 0.4)
    pp.create_heat_exchanger(net, inlet, at(net, "a back"), qext_w=55_000, inner_diameter_mm=40)
    pp.create_valve(net, at(net, "c"), at(net, "c back"), "ju", 10)
    pp.create_circ_pump_const_mass_flow(net, at(net, "b back"), at(net, "b"), 8, 0.5, t_flow_k=348.15)
    pp.create_junction(net, 8, 350, name="island")
    model = load(net)
    assert model.pipe_names == list(TREE)
    assert model.consumers_kw == DEMANDS_KW | {"a": 55}
    assert model.producers_kw == pytest.approx({"b": 0.5 * 4.186 * 30})
    assert model.pipework.minor_loss[0, 0] == pytest.approx(2 * 2**4)
    assert "valve 2: left out, as a bypass" in notes(model)
    assert "9 cannot be reached" in notes(model)


def test_an_open_loop_and_a_supply_alone(load):
    net = network()
    net.circ_pump_pressure["in_service"] = False
    pp.create_ext_grid(net, at(net, "plant"), 6, 343.15)
    pp.create_sink(net, at(net, "plant back"), 1.3)
    model = load(net)
    assert (model.source, model.t_supply_c, model.consumers_kw) == ("plant", 70, DEMANDS_KW)
    net.heat_consumer["in_service"] = False
    pp.create_sink(net, at(net, "b"), 2.0)
    assert load(net).consumers_kw == pytest.approx({"b": 2 * 4.186 * 25})


def test_a_return_that_takes_its_own_way_loses_what_the_file_says(load):
    net = network()
    net.pipe.loc[net.pipe.name == "west back", ["from_junction", "length_km"]] = [at(net, "b back"), 0.6]
    model = load(net)
    assert model.pipework.loss_kw_per_k[1].sum() == pytest.approx(0.25 * (300 + 200 + 600) / 1000)
    assert "does not mirror" in notes(model)


def test_a_file_of_an_older_version(load):
    net = network()
    net.pipe = net.pipe.rename(columns={"u_w_per_m2k": "alpha_w_per_m2k", "inner_diameter_mm": "diameter_m"})
    net.pipe["diameter_m"] /= 1000
    del net.pipe["outer_diameter_mm"]
    net.version = net.format_version = "0.8.0"
    work = load(net).pipework
    assert work.bore_m[0] == pytest.approx([0.07, 0.05, 0.04])
    assert work.loss_w_per_mk == pytest.approx(0.25)


def test_schutterwald_loads_with_warnings_and_runs(load, tmp_path):
    net = schutterwald_heat()
    model = load(net)
    assert sum(model.consumers_kw.values()) == pytest.approx(44 * 6.321705)
    assert model.pipework.length_m.sum() == pytest.approx(1000 * net.pipe.length_km.sum(), rel=1e-4)
    assert "inner_diameter_mm is 800 but diameter_m is 0.1" in notes(model)
    peak_kw = np.array([model.consumers_kw.get(name, 0) for name in model.junction_names])
    assert "days to reach" in str(slow_pipes(model, peak_kw)[0])

    net.pipe["inner_diameter_mm"] = 100.0
    assert not load(net).notes
    rig = Rig(heat_site(model.consumers_kw, source=model.source, file=str(tmp_path / "net.json")))
    assert rig.hold(6, model.consumers_kw).totals["t_supply_c"] == pytest.approx(70, abs=0.1)
    assert rig.imbalance_kw() < 1e-4
    assert rig.total("converged").all()


def test_implausible_pipes_are_named_when_a_site_loads():
    pipes = TREE | {"east": pipe("a", "b", 200, 50, 0), "west": pipe("a", "c", 2000, 800)}
    text = "\n".join(map(str, heat_site(DEMANDS_KW, pipes=pipes).notes))
    assert "east: no loss coefficient" in text
    assert "west, main: at full load, heat takes" in text
    assert not [note for note in heat_site(DEMANDS_KW, pipes=TREE).notes if "heat_network" in note.place]


def test_the_controller_is_not_told_of_a_wet_pipe():
    site = heat_site({"a": 50}, pipes=LINE, plant_loss_factors={"main": 2})
    assert (
        site.heat.pipework.loss_w_per_mk[0, 0] == 2 * site.planning_heat.pipework.loss_w_per_mk[0, 0] == 0.5
    )


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"source": "nowhere"}, "heat_network.source: there is no junction 'nowhere'"),
        ({"substations": {"z": {}}}, "substations.z: there is no such junction"),
        ({"plant_loss_factors": {"z": 2}}, "plant_loss_factors.z: there is no such pipe"),
        ({"t_return_c": 78}, "t_return_c: 78 must be min_cooling_k"),
        ({"pipes": LINE | {"far": pipe("x", "y")}}, "no pipe leads from the source 'plant' to x, y"),
    ],
)
def test_bad_keys_are_named(keys, message, tmp_path):
    with pytest.raises(InputError, match=message):
        load_heat(HeatNetwork(**{"pipes": LINE} | keys), tmp_path)


def test_bad_files_are_refused(load, tmp_path):
    net = network()
    net.pipe.loc[2, "length_km"] = -1
    with pytest.raises(InputError, match=r"net\.json: pipe 2: length_km"):
        load(net)
    with pytest.raises(InputError, match="is a gas"):
        load(pp.create_empty_network(fluid="lgas"))
    for content, message in (
        ({"pipes": 3}, "is not a pandapipes network"),
        ({"_module": "this", "_class": "s", "_object": "{}"}, "may hold only data"),
    ):
        (tmp_path / "net.json").write_text(json.dumps(content))
        with pytest.raises(InputError, match=message):
            load_heat(HeatNetwork(file="net.json"), tmp_path)
