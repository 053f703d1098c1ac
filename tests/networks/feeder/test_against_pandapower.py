"""The feeder model against a plain `runpp` of the same network with its own loads and generators."""

import numpy as np
import pandapower as pp
import pytest
from support.feeders import case33bw, own_draw_kva, plain_runpp, simbench_grid, tangled_network

from equiwatt.networks.feeder.model import FeederModel
from equiwatt.networks.feeder.source import named_network, network_from_file
from equiwatt.scenarios.errors import InputError


def assert_same_flow(net):
    model = FeederModel(net)
    flow = model.flow(own_draw_kva(net, model))
    plain_runpp(net)
    assert flow.vm_pu[:, 0] == pytest.approx(net.res_bus.vm_pu[model.circuit.buses].to_numpy(), abs=1e-7)
    assert flow.grid_kw[0] == pytest.approx(1000 * net.res_ext_grid.p_mw.sum(), abs=1e-3)
    compared = 0
    for row, (table, index) in enumerate(model.branches.elements):
        if table in ("line", "trafo", "trafo3w"):
            result = net[f"res_{table}"].loc[index]
            assert flow.loss_kw[row, 0] == pytest.approx(1000 * result.pl_mw, abs=1e-4)
            assert flow.loading_percent[row, 0] == pytest.approx(result.loading_percent, abs=1e-4)
            compared += 1
    assert compared
    drawn_kw = own_draw_kva(net, model).real.sum()
    assert flow.loss_kw.sum() == pytest.approx(1000 * net.res_ext_grid.p_mw.sum() - drawn_kw, abs=1e-3)
    return model


@pytest.mark.parametrize("name", ["case33bw", "cigre_lv", "cigre_mv_der", "kerber_dorfnetz"])
def test_published_networks(name):
    assert_same_flow(named_network(name))


def test_simbench_grid():
    assert_same_flow(simbench_grid())


@pytest.mark.outside_data
def test_file_of_an_old_pandapower(outside_data):
    net, _ = network_from_file(outside_data / "erigrid" / "power_grid_model.json")
    net.load["p_mw"] = 0.03
    assert_same_flow(net)


def test_switches_taps_three_windings_shunts_and_a_held_voltage():
    model = assert_same_flow(tangled_network())
    assert "island" not in model.bus_names
    assert any("island" in note.cause for note in model.notes)
    with pytest.raises(KeyError):
        model.bus_index("island")


def test_closed_rings():
    net = case33bw()
    net.line["in_service"] = True
    assert_same_flow(net)


def test_generator_at_its_reactive_limit():
    net = tangled_network()
    net.gen[["min_q_mvar", "max_q_mvar"]] = -0.01, 0.01
    pp.set_user_pf_options(net, enforce_q_lims=True)
    assert_same_flow(net)
    assert abs(net.res_gen.q_mvar.iloc[0]) == pytest.approx(0.01)


def test_close_to_collapse():
    net = case33bw()
    net.load[["p_mw", "q_mvar"]] *= 3.6  # the nose of its curve is at 3.62
    assert_same_flow(net)


def test_path_resistance_is_the_sum_of_its_lines():
    net = case33bw()
    ohms = (net.line.r_ohm_per_km * net.line.length_km)[2:9].sum()
    assert FeederModel(net).resistance_between("2", "9") == pytest.approx(ohms)


def test_layout_has_every_bus_at_its_own_point():
    model = FeederModel(tangled_network())
    layout = model.layout()
    assert [node["id"] for node in layout["nodes"]] == model.bus_names
    assert len({(node["x"], node["y"]) for node in layout["nodes"]}) == len(model.bus_names)
    assert {edge[end] for edge in layout["edges"] for end in ("from", "to")} == set(model.bus_names)


def test_network_without_a_supply_is_refused():
    net = case33bw()
    net.ext_grid["in_service"] = False
    with pytest.raises(InputError, match=r"net\.json: ext_grid: none is in service"):
        FeederModel(net, file="net.json")


def test_misspelt_name_gets_a_suggestion():
    with pytest.raises(InputError, match="did you mean cigre_lv"):
        named_network("cigre-lv")


@pytest.mark.parametrize("make", [case33bw, tangled_network])
@pytest.mark.parametrize("unit", [1, 1j])
def test_gradients_match_finite_differences(make, unit):
    net = make()
    model = FeederModel(net)
    draw, count = own_draw_kva(net, model), len(model.bus_names)
    flow = model.flow(draw)
    up, down = (model.flow(draw + sign * unit * np.eye(count)) for sign in (0.5, -0.5))
    bus = int(flow.vm_pu.argmin())
    percent = model.branches.percent_per_pu
    terminal = int((np.abs(flow.currents[:, 0]) * percent).argmax())
    direction = flow.currents[terminal] / np.abs(flow.currents[terminal])
    for gradient, difference in (
        (model.loss_gradient(flow), up.loss_kw.sum(axis=0) - down.loss_kw.sum(axis=0)),
        (model.voltage_gradient(flow, bus), up.vm_pu[bus] - down.vm_pu[bus]),
        (
            model.loading_gradient(flow, terminal, direction),
            (np.abs(up.currents[terminal]) - np.abs(down.currents[terminal])) * percent[terminal],
        ),
    ):
        assert (gradient[:, 0] / unit).real == pytest.approx(difference, abs=1e-3 * np.abs(difference).max())
