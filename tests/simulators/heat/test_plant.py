import numpy as np
import pandapipes as pp
import pytest
from support.heat_networks import CP, LINE, RING, TREE, Rig, heat_site, pipe, two_pipe_net
from support.sites import small_site

from equiwatt.inputs.heat_draws import sized_substations
from equiwatt.networks.heat.steady import steady_state
from equiwatt.simulators.heat import HeatPlant

DEMANDS_KW = {"a": 60.0, "b": 120.0, "c": 40.0}


@pytest.mark.parametrize("pipes", [TREE, RING], ids=["tree", "ring"])
@pytest.mark.parametrize("regime", ["variable_flow", "constant_flow"])
def test_the_settled_network_agrees_with_pandapipes(pipes, regime):
    site = heat_site(DEMANDS_KW, pipes=pipes, regime=regime)
    rig = Rig(site)
    rig.hold(12, {name: kw / 2 for name, kw in DEMANDS_KW.items()}, t_supply_c=75)
    step = rig.hold(150, DEMANDS_KW, t_supply_c=82)
    names, junctions = rig.model.junction_names, step.tables["junctions"]
    flows_kg_s = {name: junctions["m_dot_kg_s"][names.index(name)] for name in DEMANDS_KW}
    net = two_pipe_net(pipes, flows_kg_s, DEMANDS_KW, t_supply_c=82)
    pp.pipeflow(net, mode="sequential", friction_model="colebrook", use_numba=False, iter=100)
    t_supply_c, t_return_c = net.res_junction["t_k"].to_numpy().reshape(2, -1) - 273.15

    assert junctions["t_supply_c"] == pytest.approx(t_supply_c, abs=0.05)
    assert step.totals["t_return_c"] == pytest.approx(t_return_c[0], abs=0.05)
    wanted_kw = np.array([[DEMANDS_KW.get(name, 0.0)] for name in names])
    steady = steady_state(rig.model, sized_substations(site, rig.model), wanted_kw, 10.0, 82.0)
    assert steady.t_supply_c[:, 0] == pytest.approx(t_supply_c, abs=0.05)
    assert steady.t_return_c[0, 0] == pytest.approx(t_return_c[0], abs=0.05)
    assert steady.loss_kw[:, 0] == pytest.approx(step.tables["pipes"]["loss_kw"], rel=0.005)
    p_supply_bar, p_return_bar = net.res_junction["p_bar"].to_numpy().reshape(2, -1)
    drop_bar = 4 - (p_supply_bar - p_return_bar)
    assert step.totals["lift_bar"] - junctions["dp_bar"] == pytest.approx(drop_bar, rel=0.03, abs=1e-4)


def test_it_starts_settled():
    rig = Rig(heat_site(DEMANDS_KW, pipes=TREE))
    rig.hold(24, DEMANDS_KW)
    assert rig.total("t_supply_c") == pytest.approx(80, abs=0.05)
    assert np.ptp(rig.series("junctions", "t_supply_c", "c")) < 0.1
    assert np.abs(rig.total("storing_kw")).max() < 0.5


@pytest.mark.parametrize("step", ["5min", "10min", "15min", "30min"])
@pytest.mark.parametrize("regime", ["variable_flow", "constant_flow"])
def test_the_source_does_not_ring_when_the_round_trip_takes_a_few_steps(step, regime):
    time = {"step": step, "interval": "1h"}
    rig = Rig(heat_site({"a": 150}, pipes={"main": pipe("plant", "a", 300, 54.5)}, regime=regime, time=time))
    rig.hold(5, {"a": 100}, t_supply_c=80)
    rig.hold(50, {"a": 150}, t_supply_c=80)
    assert rig.total("t_supply_c")[8:] == pytest.approx(80, abs=0.01)
    assert np.ptp(rig.total("source_kw")[-15:]) < 0.1
    assert rig.imbalance_kw() < 1e-4


@pytest.mark.parametrize(("step", "length_m"), [("10min", 300), ("15min", 100), ("30min", 100)])
def test_a_second_source_does_not_ring_either(step, length_m):
    pipes = {"main": pipe("plant", "a", 300, 54), "east": pipe("a", "b", length_m, 54)}
    rig = Rig(heat_site({"a": 150, "b": 0}, pipes=pipes, time={"step": step, "interval": "1h"}))
    rig.hold(90, {"a": 150, "b": -155.0})
    assert rig.series("junctions", "t_supply_c", "b")[-40:] == pytest.approx(80, abs=0.05)
    assert rig.total("unmet_kw")[-40:].max() == 0


def test_a_supply_step_reaches_the_far_end_at_the_analytic_time_and_size():
    pipes = {"one": pipe("plant", "j", 400, 50, wall_mm=0), "two": pipe("j", "a", 230, 50, wall_mm=0)}
    options = {"regime": "constant_flow", "substations": {"a": {"flow_kg_s": 1}}, "time": {"step": "30s"}}
    rig = Rig(heat_site({"a": 100}, pipes=pipes, **options))
    rig.hold(200, {"a": 100}, t_supply_c=75)
    rig.hold(70, {"a": 100}, t_supply_c=85)
    arriving_c = rig.series("junctions", "t_supply_c", "a")[199:]
    rise_k, size_k = arriving_c[1:] - arriving_c[0], 10 * np.exp(-0.25 * 630 / 4186)
    assert rise_k[-1] == pytest.approx(size_k, abs=0.03)
    assert 30 * (1 - rise_k / size_k).sum() == pytest.approx(971.8 * np.pi * 0.025**2 * 630, abs=15)


@pytest.mark.parametrize(("regime", "first_share"), [("variable_flow", 1), ("constant_flow", 0)])
def test_the_source_feels_a_drop_in_demand_at_once_only_at_variable_flow(regime, first_share):
    rig = Rig(heat_site({"a": 100}, pipes=LINE, regime=regime))
    rig.hold(40, {"a": 100}, t_supply_c=80)
    rig.hold(80, {"a": 70}, t_supply_c=80)
    drop_kw = rig.total("source_kw")[39] - rig.total("source_kw")[40:]
    assert drop_kw[:2].mean() / 30 == pytest.approx(first_share, abs=0.1)
    assert drop_kw[-1] / 30 == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize("obey", [True, False])
def test_an_overloaded_substation_gives_unmet_heat(obey):
    rig = Rig(heat_site({"a": 50}, pipes=LINE, substations={"a": {"flow_kg_s": 0.5}}))
    step = rig.hold(100, {"a": 5000}, obey=obey)
    arriving_c = 10 + (step.totals["t_supply_c"] - 10) * np.exp(-75 / (4186 * 0.5))
    assert step.totals["delivered_kw"] == pytest.approx(0.5 * CP * (arriving_c - 40), rel=2e-3)
    assert step.totals["unmet_kw"] == pytest.approx(5000 - step.totals["delivered_kw"])
    assert rig.series("junctions", "t_return_c", "a").min() >= 40 - 1e-6
    assert rig.imbalance_kw() < 1e-4


def test_a_lukewarm_supply_gives_unmet_heat_and_no_flood():
    rig = Rig(heat_site({"a": 100}, pipes=LINE))
    step = rig.hold(100, {"a": 100}, t_supply_c=46)
    flow_kg_s = 100 / (CP * 10)
    arriving_c = 10 + 36 * np.exp(-75 / (4186 * flow_kg_s))
    assert rig.total("m_dot_kg_s").max() == pytest.approx(flow_kg_s)
    assert step.totals["unmet_kw"] == pytest.approx(100 - flow_kg_s * CP * (arriving_c - 40), rel=0.01)
    assert step.totals["temperature_violated"] == 1
    assert rig.total("temperature_violated")[0] == 0


def test_it_cools_at_a_standstill_and_restarts():
    rig = Rig(heat_site(DEMANDS_KW, pipes=RING))
    still = rig.hold(288, dict.fromkeys(DEMANDS_KW, 0.0))
    assert still.totals["m_dot_kg_s"] == still.totals["pump_kw"] == still.totals["source_kw"] == 0
    assert still.totals["storing_kw"] == pytest.approx(-still.totals["loss_kw"])
    assert 10 < still.tables["junctions"]["t_supply_c"].max() < 40
    assert rig.step(DEMANDS_KW).totals["temperature_violated"] == 1
    running = rig.hold(36, DEMANDS_KW)
    assert running.totals["unmet_kw"] == 0
    assert running.totals["t_supply_c"] == pytest.approx(80, abs=0.3)
    assert rig.imbalance_kw() < 1e-4


def test_a_bypass_keeps_an_idle_branch_warm():
    rig = Rig(heat_site({"a": 0}, pipes=LINE, substations={"a": {"bypass_kg_s": 0.1}}))
    rig.hold(48, {"a": 0})
    assert rig.series("junctions", "t_supply_c", "a") == pytest.approx(10 + 70 * np.exp(-75 / 418.6), abs=0.1)


def test_a_second_source_turns_the_flow_in_its_branch():
    rig = Rig(heat_site(DEMANDS_KW, pipes=TREE))
    before = rig.step(DEMANDS_KW)
    after = rig.hold(120, DEMANDS_KW | {"b": -80.0})
    assert before.tables["pipes"]["m_dot_kg_s"][1] > 0 > after.tables["pipes"]["m_dot_kg_s"][1]
    assert rig.series("junctions", "t_supply_c", "b")[-1] == pytest.approx(80, abs=0.1)
    assert rig.series("junctions", "heat_kw", "b")[-1] == pytest.approx(-80)
    assert after.totals["source_kw"] == pytest.approx(100 + after.totals["loss_kw"], rel=0.01)
    assert rig.total("unmet_kw").max() == 0


def test_at_constant_flow_a_small_surplus_does_not_stop_its_branch():
    site = heat_site(DEMANDS_KW, pipes=TREE, regime="constant_flow")
    rig, wanted_kw = Rig(site), DEMANDS_KW | {"b": -10.0}
    step = rig.hold(100, wanted_kw, t_supply_c=80)
    assert rig.total("m_dot_kg_s") == pytest.approx(220 / (CP * 35))
    assert rig.total("dumped_kw").max() == 0
    assert step.totals["source_kw"] == pytest.approx(100 + step.totals["loss_kw"], rel=0.005)
    by_junction = np.array([[wanted_kw.get(name, 0.0)] for name in rig.model.junction_names])
    steady = steady_state(rig.model, sized_substations(site, rig.model), by_junction, 10.0)
    assert steady.loss_kw.sum() == pytest.approx(step.totals["loss_kw"], rel=0.005)


def test_heat_that_nobody_takes_is_dumped_at_the_highest_temperature():
    rig = Rig(heat_site({"a": 100}, pipes=LINE))
    step = rig.hold(200, {"a": 100}, boiler_kw=300)
    assert step.totals["t_supply_c"] == pytest.approx(95)
    assert step.totals["dumped_kw"] == pytest.approx(200 - step.totals["loss_kw"], rel=1e-3)


def random_step(rig, rng):
    wanted_kw = {name: rng.choice([0, 0.1, 100, 2000]) * rng.normal(0.5, 1) for name in DEMANDS_KW}
    return rig.step(wanted_kw, boiler_kw=rng.choice([0, 200, 3000]), obey=rng.random() < 0.5)


@pytest.mark.parametrize("regime", ["variable_flow", "constant_flow"])
@pytest.mark.parametrize(("pipes", "scale", "steps"), [(TREE, 1, 60), (TREE, 0.003, 40), (RING, 1, 25)])
def test_whatever_devices_do_energy_is_conserved_and_temperatures_are_possible(regime, pipes, scale, steps):
    pipes = {name: trench | {"length_m": scale * trench["length_m"]} for name, trench in pipes.items()}
    rig, rng = Rig(heat_site(DEMANDS_KW, pipes=pipes, regime=regime)), np.random.default_rng(5)
    for _ in range(steps):
        junctions = random_step(rig, rng).tables["junctions"]
        for side in ("t_supply_c", "t_return_c"):
            assert 10 - 1e-6 <= junctions[side].min() <= junctions[side].max() <= 95 + 1e-6
    assert rig.imbalance_kw() < 1e-3
    assert rig.total("converged").all()
    assert np.diff(rig.total("stored_kwh")) * 12 == pytest.approx(rig.total("storing_kw")[1:])


def test_a_restored_plant_goes_on_bit_for_bit():
    site = heat_site(DEMANDS_KW, pipes=RING)
    first, second, rng = Rig(site), Rig(site), np.random.default_rng(1)
    for _ in range(4):
        random_step(first, rng)
    first.step(DEMANDS_KW | {"b": -50})
    second.plant.restore(first.plant.state())
    second.time_s = first.time_s
    for wanted_kw in (DEMANDS_KW | {"b": -50.1}, DEMANDS_KW):
        assert first.step(wanted_kw).totals == second.step(wanted_kw).totals
    assert first.plant.notes == second.plant.notes


def test_the_loss_follows_the_season():
    losses_kw = []
    for start in ("2025-02-14T12:00", "2025-08-16T03:00"):
        rig = Rig(heat_site({"a": 500}, pipes=LINE, t_ground_swing_k=6, time={"start": start}))
        losses_kw.append(rig.step({"a": 500}).totals["loss_kw"])
    assert losses_kw == pytest.approx([0.075 * (125 - 2 * 4), 0.075 * (125 - 2 * 16)], rel=0.005)


def test_pump_power_and_the_warning_on_too_little_pressure():
    rig = Rig(heat_site({"a": 600}, pipes=LINE, pump_max_bar=2))
    step = rig.step({"a": 600})
    # 4.11 kg/s: Moody's chart gives f = 0.0199 at 80 °C and 0.0208 at 45 °C, so 0.501 and 0.514 bar.
    assert step.totals["lift_bar"] == pytest.approx(0.501 + 0.514 + 0.5, rel=0.015)
    assert step.totals["pump_kw"] == pytest.approx(151.5 * 4.11 / 990 / 0.7, rel=0.015)
    assert not rig.plant.notes
    assert rig.step({"a": 1000}).totals["pressure_violated"] == 1
    assert "too little pressure" in str(rig.plant.notes[0])


def test_a_network_too_large_for_dense_algebra_gives_the_same_as_its_short_form():
    cut = {f"p{i}": pipe(f"j{i}" if i else "plant", f"j{i + 1}" if i < 59 else "a", 5) for i in range(60)}
    steps = [Rig(heat_site({"a": 100}, pipes=pipes)).hold(60, {"a": 130}) for pipes in (LINE, cut)]
    for name in ("loss_kw", "t_return_c", "source_kw", "lift_bar"):
        assert steps[1].totals[name] == pytest.approx(steps[0].totals[name], rel=2e-3)


def test_without_a_network_heat_moves_freely():
    plant = HeatPlant(small_site())
    signals = {
        "chp": {"heat_kw": -30.0},
        "boiler": {"heat_kw": -20.0},
        "heat": {"heat_kw": 50, "unmet_kw": 4},
    }
    totals = plant.step(0, signals, {}).totals
    assert [totals[key] for key in ("source_kw", "delivered_kw", "unmet_kw", "loss_kw")] == [50, 50, 4, 0]
    assert plant.feedback() == plant.elements == {}
