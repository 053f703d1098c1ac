"""The audit of a feeder, against losses and faults that pandapower made."""

import copy

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

import equiwatt


def audit(net, readings, **options):
    return equiwatt.validate_network(readings, feeder=net, progress=False, **options).electric


def only(readings, *signals):
    return readings[[column for column in readings if column.endswith(signals)]]


def test_a_healthy_feeder_passes_with_pandapowers_loss(feeder, made, rng):
    exact = audit(feeder.net, feeder.readings)
    assert exact.loss_kwh == pytest.approx(feeder.loss_kwh, rel=1e-5)
    assert sum(exact.branch_loss_kwh.values()) == pytest.approx(feeder.loss_kwh, rel=1e-5)
    assert abs(exact.unexplained_kwh) < 1e-5 * exact.throughput_kwh
    noisy = audit(feeder.net, made.read_by_meters(feeder.readings, rng, harshness=2))
    assert (exact.passed, exact.suspects, noisy.passed, noisy.suspects) == (True, [], True, [])
    assert 0.01 < noisy.uncertainty_kwh / noisy.throughput_kwh < 0.02


@pytest.mark.parametrize("kind", ["factor", "sign", "clock"])
def test_a_faulty_meter_is_named_from_active_powers_alone(feeder, made, rng, kind):
    trial = feeder.faulty(kind, rng)
    found = audit(feeder.net, made.read_by_meters(only(trial.readings, "p_kw"), rng))
    (finding,) = found.findings
    assert (found.passed, finding.kind, found.suspects) == (False, kind, [trial.place])
    assert (finding.size if kind == "clock" else finding.kwh) == pytest.approx(trial.size, rel=0.05)


@pytest.mark.parametrize("course", range(3), ids=["steady", "like a customer", "switched"])
def test_voltages_place_an_unmetered_draw(feeder, made, rng, course):
    trial = feeder.faulty("draw", rng, list(feeder.hidden_kw)[course])
    found = audit(feeder.net, made.read_by_meters(trial.readings, rng, harshness=0.1))
    assert (found.passed, found.findings[0].kind, len(found.findings)) == (False, "draw", 1)
    assert trial.place in found.suspects[:2]
    assert found.unexplained_kwh == pytest.approx(trial.size, rel=0.03)
    assert found.loss_kwh == pytest.approx(feeder.loss_kwh, rel=0.005)  # with what the draw itself causes


def test_places_that_cannot_be_told_apart_are_all_named_with_a_meter_that_can(feeder):
    readings = only(feeder.readings, "p_kw", "q_kvar").copy()
    readings["b17.p_kw"] -= 100
    found = audit(feeder.net, readings)
    assert "b17" in found.suspects and len(found.suspects) > 3
    assert found.findings[0].next_meter.endswith(("p_in_kw", "vm_pu"))


def test_two_faults_at_once_are_both_found(feeder, made, rng):
    readings = made.read_by_meters(feeder.readings, rng)
    readings[["b23.p_kw", "b23.q_kvar"]] *= 0.6
    readings[["b7.p_kw", "b7.q_kvar"]] = readings[["b7.p_kw", "b7.q_kvar"]].shift(2)
    found = audit(feeder.net, readings)
    assert {(one.kind, one.place) for one in found.findings} == {("factor", "b23"), ("clock", "b7")}


@pytest.mark.parametrize(("column", "factor"), [("b23.p_kw", 1000), ("grid.p_kw", -1), ("grid.p_kw", 1.06)])
def test_a_meter_in_watts_or_a_faulty_one_at_the_grid_is_named(feeder, made, rng, column, factor):
    readings = made.read_by_meters(feeder.readings, rng)
    readings[column] *= factor
    found = audit(feeder.net, readings)
    assert found.suspects[0] == column.split(".")[0]
    assert found.findings[0].size == pytest.approx(factor, rel=0.05)
    assert found.loss_kwh == pytest.approx(feeder.loss_kwh, rel=0.02)


def test_another_voltage_at_the_grid_raises_no_alarm(feeder):
    net = copy.deepcopy(feeder.net)
    net.ext_grid["vm_pu"] = 1.04
    found = audit(net, feeder.readings)
    assert (found.passed, found.suspects) == (True, [])
    assert found.loss_kwh == pytest.approx(feeder.loss_kwh, rel=0.005)


def test_without_the_grids_meter_there_is_a_loss_but_no_green_tick(feeder):
    found = audit(feeder.net, feeder.readings.drop(columns="grid.p_kw"))
    assert found.loss_kwh == pytest.approx(feeder.loss_kwh, rel=1e-5)
    assert not found.passed and np.isnan(found.unexplained_kwh) and "nobody can tell" in found.answer


def test_branch_meters_place_a_draw_between_them():
    net = pp.create_empty_network()
    pp.create_buses(net, 5, 0.4)
    pp.create_ext_grid(net, 0)
    pp.create_lines(net, range(4), range(1, 5), 0.05, "NAYY 4x150 SE")
    pp.create_loads(net, range(1, 5), 0.0)
    rows = []
    for p_kw in np.random.default_rng(1).uniform(5, 15, (16, 4)):
        net.load["p_mw"] = (p_kw + np.array([0, 3, 0, 0])) / 1000
        pp.runpp(net, numba=False)
        lines = 1000 * net.res_line
        rows.append([lines.p_from_mw[0], *p_kw, -lines.p_to_mw[1], lines.p_from_mw[2]])
    columns = ["grid.p_kw", *(f"{bus}.p_kw" for bus in range(1, 5)), "line 1.p_out_kw", "line 2.p_in_kw"]
    found = audit(net, pd.DataFrame(rows, pd.date_range("2025-05-01", periods=16, freq="1h"), columns))
    assert found.suspects == ["2"] and found.unexplained_kwh == pytest.approx(48, rel=0.01)


def test_what_hourly_means_hide_of_a_sine_is_estimated(feeder):
    """Means over a step Δ scale a wave of period T by sinc(Δ/T), and its part of the loss by the square."""
    hours = np.arange(24 * 4) + 0.5
    readings = pd.DataFrame(index=pd.date_range("2025-05-01", periods=len(hours), freq="1h"))
    readings["b1.p_kw"] = 100 * (1 + np.sinc(1 / 24) * np.sin(2 * np.pi * hours / 24))
    found = audit(feeder.net, readings)
    hidden = (1 + 1 / 2) / (1 + np.sinc(1 / 24) ** 2 / 2) - 1
    assert found.averaging_kwh / found.loss_kwh == pytest.approx(hidden, rel=0.1)
