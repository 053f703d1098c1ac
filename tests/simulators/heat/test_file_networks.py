"""A pandapipes file in the plant gives what pandapipes itself computes for it."""

import numpy as np
import pandapipes as pp
import pytest
from support.heat_networks import CP, STREET_KW, Rig, file_site, solved_by_pandapipes, street_net, street_pipe

K = 273.15


def settle(net, folder, wanted_kw=STREET_KW, steps=30, **keys):
    rig = Rig(file_site(net, folder, {name: max(kw, 0) for name, kw in wanted_kw.items()}, **keys))
    return rig, rig.hold(steps, wanted_kw)


def assert_as_pandapipes(net, step, junctions=range(4)):
    """The street's first four junctions are the supply, and the next four the return."""
    p_bar, t_c = net.res_junction.p_bar.values, net.res_junction.t_k.values - K
    ours, supply = step.tables["junctions"], np.array(junctions)
    assert step.totals["m_dot_kg_s"] == pytest.approx(
        net.res_circ_pump_pressure.mdot_from_kg_per_s[0], rel=0.01
    )
    assert step.totals["t_return_c"] == pytest.approx(t_c[4], abs=0.1)
    assert ours["t_supply_c"][:4] == pytest.approx(t_c[supply], abs=0.05)
    drop_bar = p_bar[0] - p_bar[4] - (p_bar[supply] - p_bar[supply + 4])
    assert step.totals["lift_bar"] - ours["dp_bar"][:4] == pytest.approx(drop_bar, rel=0.02, abs=0.01)
    assert step.totals["unmet_kw"] == step.totals["temperature_violated"] == 0


@pytest.mark.parametrize("returns_c", [(30, 30, 65), (60, 25, 40), (72, 45, 45)])
def test_each_consumer_keeps_its_own_return_temperature(returns_c, tmp_path):
    net = street_net(returns_c, lift_bar=16)
    rig, step = settle(net, tmp_path)
    assert step.tables["junctions"]["t_return_c"][1:] == pytest.approx(returns_c, abs=0.01)
    assert_as_pandapipes(solved_by_pandapipes(net), step)
    assert not rig.model.notes


def test_a_fixed_cooling_a_fixed_flow_and_an_exchanger_behind_a_flow_control(tmp_path):
    net = street_net()
    net.heat_consumer = net.heat_consumer.iloc[:0]
    pp.create_heat_consumer(net, 1, 5, qext_w=200e3, deltat_k=50)
    pp.create_heat_consumer(net, 2, 6, qext_w=200e3, controlled_mdot_kg_per_s=2.5)
    inlet = pp.create_junction(net, 5, 80 + K)
    pp.create_flow_control(net, 3, inlet, 1.8)
    pp.create_heat_exchanger(net, inlet, 7, qext_w=200e3, inner_diameter_mm=65)
    rig, step = settle(net, tmp_path)
    assert step.tables["junctions"]["m_dot_kg_s"][1:] == pytest.approx([200 / (CP * 50), 2.5, 1.8])
    assert_as_pandapipes(solved_by_pandapipes(net), step)
    assert not rig.model.notes


def test_two_consumers_at_one_junction_and_a_bypass(tmp_path):
    net = street_net()
    pp.create_heat_consumer(net, 1, 5, qext_w=100e3, treturn_k=65 + K)
    pp.create_flow_control(net, 3, 7, 0.3)
    rig, step = settle(net, tmp_path, STREET_KW | {"s1": 300.0})
    solved_by_pandapipes(net)
    assert step.tables["junctions"]["m_dot_kg_s"][3] == pytest.approx(
        net.res_pipe.mdot_from_kg_per_s[4], rel=0.005
    )
    assert step.totals["m_dot_kg_s"] == pytest.approx(net.res_pipe.mdot_from_kg_per_s[0], rel=0.01)
    assert not rig.model.notes


def test_each_pipe_has_its_own_surroundings(tmp_path):
    net = street_net(text_c=(40, 10, -30))
    net.pipe["u_w_per_m2k"] = 5.0
    rig, step = settle(net, tmp_path)
    assert_as_pandapipes(solved_by_pandapipes(net), step)
    assert np.ptp(rig.total("loss_kw")) < 0.01 * step.totals["loss_kw"]  # it starts from that state too


def test_the_scenario_overrules_the_file_aloud(tmp_path):
    keys = {"t_return_c": 50, "t_ground_c": 5, "substations": {"s2": {"t_return_c": 35}}}
    rig, step = settle(street_net((30, 30, 65), text_c=(20, 10, 0)), tmp_path, **keys)
    assert step.tables["junctions"]["t_return_c"][1:] == pytest.approx([50, 35, 50], abs=0.01)
    notes = "\n".join(map(str, rig.model.notes))
    assert "s1, s3 return at 50 °C and not at the file's own" in notes
    assert "t_ground_c: holds for every pipe" in notes


@pytest.mark.filterwarnings("ignore:Pipeflow converged, however")
@pytest.mark.parametrize(("height_m", "p_flow_bar"), [(60, 6), (60, 12), (15, 6), (22, 6), (-40, 6)])
def test_a_hill_breaks_the_pressure_where_pandapipes_finds_it_negative(height_m, p_flow_bar, tmp_path):
    net = street_net(height_m=height_m, lift_bar=5.0, p_flow_bar=p_flow_bar)
    rig, step = settle(net, tmp_path, steps=5)
    assert_as_pandapipes(solved_by_pandapipes(net), step)
    lowest_bar = net.res_junction.p_bar.min()
    assert step.totals["pressure_violated"] == (lowest_bar < 0)
    if lowest_bar < 0:
        assert f"junction s3, the pressure that the main plant holds is {-lowest_bar:.1f}" in str(
            rig.plant.notes[0]
        )


def test_hot_water_needs_pressure_not_to_boil(tmp_path):
    # Water boils at 130 °C below 1.7 bar gauge. The return is held at 0.1 or 2 bar, and the lift is small.
    for p_flow_bar, boils in ((9.1, True), (11, False)):
        _, step = settle(street_net(p_flow_bar=p_flow_bar), tmp_path, steps=1, t_supply_c=130)
        assert step.totals["pressure_violated"] == boils


@pytest.mark.parametrize("engine", ["auto", "pandapipes"])
def test_a_weak_pump_starves_the_far_substations(engine, tmp_path):
    net = street_net(lift_bar=1.0, p_flow_bar=4)
    rig, step = settle(net, tmp_path, steps=8, engine=engine)
    ours = step.tables["junctions"]
    assert ours["heat_kw"][1] == pytest.approx(200)
    assert ours["heat_kw"][3] < 0.6 * ours["heat_kw"][2] < 120
    assert ours["dp_bar"].min() > 0
    assert step.totals["unmet_kw"] == pytest.approx(600 - ours["heat_kw"][1:].sum())
    assert rig.total("short_kw").max() < 2  # the devices knew, from the first step
    assert rig.total("pressure_violated").all() and rig.total("converged").all()
    assert rig.imbalance_kw() < 1e-4
    # With these flows and that lift, pandapipes finds the same pressures.
    net.heat_consumer["controlled_mdot_kg_per_s"], net.heat_consumer["treturn_k"] = (
        ours["m_dot_kg_s"][1:],
        np.nan,
    )
    p_bar = solved_by_pandapipes(net, "hydraulics").res_junction.p_bar.values
    assert ours["dp_bar"] == pytest.approx(p_bar[:4] - p_bar[4:], abs=2e-3)
    assert rig.hold(6, dict.fromkeys(STREET_KW, 80.0)).totals["unmet_kw"] == 0


def with_device_in_the_supply(create):
    """Between the first consumer and the pipe that leads on."""
    net = street_net(lift_bar=5.0, p_flow_bar=7)
    behind = pp.create_junction(net, 5, 80 + K)
    net.pipe.loc[net.pipe.name == "S1", "from_junction"] = behind
    create(net, 1, behind)
    return net


@pytest.mark.parametrize(
    "create",
    [
        lambda net, a, b: pp.create_pump(net, a, b, "P1"),
        lambda net, a, b: pp.create_pressure_control(net, a, b, b, 5.5),
    ],
    ids=["booster", "pressure control"],
)
def test_boosters_and_pressure_controls_are_left_to_pandapipes(create, tmp_path):
    net = with_device_in_the_supply(create)
    rig, step = settle(net, tmp_path, steps=4)
    assert (rig.model.engine, rig.model.notes) == ("pandapipes", [])
    assert "booster" in rig.model.engine_reason
    assert_as_pandapipes(solved_by_pandapipes(net), step)
    assert rig.total("converged").all()


def test_a_return_on_its_own_route_is_left_to_pandapipes(tmp_path):
    net = street_net()
    net.pipe.loc[net.pipe.name == "R2", ["to_junction", "length_km"]] = [4, 0.9]
    rig, step = settle(net, tmp_path, steps=3)
    assert rig.model.engine == "pandapipes"
    assert "the quick path was off by" in rig.model.engine_reason
    p_bar = solved_by_pandapipes(net).res_junction.p_bar.values
    drop_bar = step.totals["lift_bar"] - step.tables["junctions"]["dp_bar"]
    assert drop_bar == pytest.approx(9 - (p_bar[:4] - p_bar[4:]), rel=0.02, abs=1e-6)


@pytest.mark.parametrize("engine", ["auto", "pandapipes"])
def test_two_plants_on_a_ring_with_their_own_temperatures(engine, tmp_path):
    net = street_net()
    street_pipe(net, 3, 0, 0.9, name="link")
    street_pipe(net, 7, 4, 0.9, name="link back", inner_diameter_mm=50)  # drawn against the supply's mirror
    net.heat_consumer = net.heat_consumer.iloc[:2]
    pp.create_circ_pump_const_mass_flow(net, 7, 3, 9, 1.5, t_flow_k=90 + K)
    wanted_kw = STREET_KW | {"s3": -1.5 * CP * 45.5}
    rig, step = settle(net, tmp_path, wanted_kw, steps=3, engine=engine)
    assert rig.model.engine == ("equiwatt" if engine == "auto" else engine)
    step = rig.hold(100 if engine == "auto" else 1, wanted_kw)
    ours = step.tables["junctions"]
    assert ours["m_dot_kg_s"][3] < 0 and step.tables["pipes"]["m_dot_kg_s"][2] < 0
    if engine == "auto":
        sent_c = ours["t_return_c"] + ours["heat_kw"] / (CP * ours["m_dot_kg_s"])
        assert sent_c[[0, 3]] == pytest.approx([80, 90], abs=0.01)
        assert 80 < ours["t_supply_c"][2] < ours["t_supply_c"][3] <= 90.01
    net.circ_pump_mass["in_service"] = net.heat_consumer["in_service"] = False
    pp.create_sinks(net, [1, 2, 3, 5, 6, 7], np.append(ours["m_dot_kg_s"][1:], -ours["m_dot_kg_s"][1:]))
    flows_kg_s = solved_by_pandapipes(net, "hydraulics").res_pipe.mdot_from_kg_per_s.values
    assert step.tables["pipes"]["m_dot_kg_s"] == pytest.approx(flows_kg_s[::2], abs=2e-3)
    p_bar = net.res_junction.p_bar.values
    assert step.totals["lift_bar"] - ours["dp_bar"] == pytest.approx(9 - p_bar[:4] + p_bar[4:], abs=1e-3)


def test_a_consumer_of_the_file_that_no_device_replaces_is_named(tmp_path):
    notes = file_site(street_net(), tmp_path, {"s2": 200}).notes
    assert "has a consumer at s1, s3, which is left out" in "\n".join(map(str, notes))
