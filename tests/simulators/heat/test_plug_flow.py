"""One pipe against closed-form solutions."""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import i0e

from equiwatt.simulators.heat.plug_flow import PlugFlow

CP, WATER_KG = 4.186, 1000.0


def one_pipe(loss_kw_per_k=0.0, wall_kg=0.0, cells=60, length_m=500.0, t_c=50.0):
    values = (length_m, 0.05, WATER_KG, WATER_KG + wall_kg, loss_kw_per_k)
    pipe = PlugFlow(np.array([cells]), *(np.array([value]) for value in values))
    pipe.level(t_c)
    return pipe


def outlet_c(pipe, flows_kg_s, t_in_c, step_s, t_ground_c=10.0):
    outlets = []
    for flow_kg_s, inlet_c in zip(*np.broadcast_arrays(flows_kg_s, t_in_c), strict=True):
        pipe.set_flows(np.array([flow_kg_s]), step_s)
        outlets.append((pipe.push() + pipe.through * inlet_c)[0])
        pipe.fill(np.array([inlet_c], dtype=float), t_ground_c)
    return np.array(outlets)


@pytest.mark.parametrize("swing", [0.0, 0.7])
def test_a_step_arrives_when_one_pipe_volume_has_passed_and_has_cooled_for_that_long(swing):
    step_s, loss_kw_per_k = 10, 0.15
    middle_s = step_s * (np.arange(250) + 0.5)
    flows_kg_s = 0.83 * (1 + swing * np.sin(middle_s / 170))
    passed_kg = np.append(0, np.cumsum(flows_kg_s) * step_s)
    edges_s = step_s * np.arange(251)
    arrival_s = np.interp(WATER_KG, passed_kg, edges_s)

    rise_k = outlet_c(one_pipe(loss_kw_per_k), flows_kg_s, 80, step_s)
    rise_k -= outlet_c(one_pipe(loss_kw_per_k), flows_kg_s, 50, step_s)

    entered_s = np.interp(np.interp(middle_s, edges_s, passed_kg) - WATER_KG, passed_kg, edges_s)
    size_k = 30 * np.exp(-(middle_s - entered_s) * loss_kw_per_k / (CP * WATER_KG))
    front = rise_k / size_k
    assert middle_s[np.argmax(front > 0.5)] == pytest.approx(arrival_s, abs=step_s)
    passed_share = np.interp(middle_s, edges_s, passed_kg) / WATER_KG
    assert np.abs(rise_k[passed_share < 0.88]).max() < 0.03
    assert np.abs(rise_k - size_k)[passed_share > 1.12].max() < 0.03


def test_the_wall_spreads_a_step_as_in_schumanns_solution():
    flow_kg_s, wall_kg, step_s, length_m = 2.0, 300.0, 1.0, 40.0
    # Water at 50 °C: 0.547 mPa·s, 0.641 W/m·K and Pr 3.57, so Re is 93,100 and Gnielinski's Nu is 412.
    film_kw_per_k = 412 * 0.641 * np.pi * length_m / 1000
    rise = outlet_c(one_pipe(0, wall_kg, 250, length_m), np.full(1100, flow_kg_s), 51, step_s) - 50

    units = film_kw_per_k / (CP * flow_kg_s)
    for time_s in (540, 600, 650, 750, 900):
        age = (time_s + 0.5 - WATER_KG / flow_kg_s) * film_kw_per_k / (CP * wall_kg)
        lag, _ = quad(
            lambda x, age=age: i0e(2 * np.sqrt(x * age)) * np.exp(-((x**0.5 - age**0.5) ** 2)), 0, units
        )
        assert rise[time_s] == pytest.approx(1 - lag, abs=0.01)


def test_standing_water_and_its_wall_cool_exponentially():
    pipe = one_pipe(loss_kw_per_k=0.1, wall_kg=250, t_c=80)
    outlet_c(pipe, np.zeros(600), 80, 60)
    expected_k = 70 * np.exp(-36_000 * 0.1 / (CP * 1250))
    assert pipe.held_kj(10) / (CP * 1250) == pytest.approx(expected_k, rel=0.015)


def test_reversed_flow_brings_back_what_entered_last():
    pipe = one_pipe()
    outlet_c(pipe, np.full(40, 1.0), 80, 10)
    back_c = outlet_c(pipe, np.full(80, -1.0), 50, 10)
    assert back_c[:28] == pytest.approx(80, abs=0.1)
    assert back_c[52:] == pytest.approx(50, abs=0.1)


@pytest.mark.parametrize("seed", range(3))
def test_any_flows_conserve_energy_and_make_no_new_extreme(seed):
    rng = np.random.default_rng(seed)
    pipe = one_pipe(loss_kw_per_k=0.2, wall_kg=200, cells=7)
    for _ in range(200):
        flow_kg_s, t_in_c = rng.choice([0, 0.01, 1, 50]) * rng.normal(), rng.uniform(20, 90)
        before_kj = pipe.held_kj()
        (t_out_c,) = outlet_c(pipe, [flow_kg_s], t_in_c, 60)
        brought_kj = CP * abs(flow_kg_s) * 60 * (t_in_c - t_out_c)
        assert pipe.held_kj() - before_kj == pytest.approx(brought_kj - pipe.lost_kj()[0], abs=1e-6)
        assert flow_kg_s == 0 or 10 <= t_out_c <= 90
