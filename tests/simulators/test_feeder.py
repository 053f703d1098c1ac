"""The feeder as the loop steps it."""

import math

import numpy as np
import pytest
from support.feeders import case33bw
from support.sites import small_site

from equiwatt.simulators.feeder import FeederPlant

BARAN_WU_LOSS_KW = 202.68  # published for case33bw, as is the lowest voltage of 0.9131 pu


@pytest.fixture(scope="module")
def loads():
    return {f"load_{row.Index}": row for row in case33bw().load.itertuples()}


def plant_of(loads, **limits):
    devices = {
        name: {
            "kind": "electric_load",
            "owner": "homes",
            "bus": row.bus,
            "demand_kw": 1000 * row.p_mw,
            "power_factor": row.p_mw / math.hypot(row.p_mw, row.q_mvar),
        }
        for name, row in loads.items()
    }
    return FeederPlant(small_site(devices=devices, feeder={"network": "case33bw", **limits}))


def step(plant, loads, factor):
    return plant.step(0, {name: {"p_kw": factor * 1000 * row.p_mw} for name, row in loads.items()})


def test_case33bw_loses_its_published_power(loads):
    totals = step(plant_of(loads), loads, 1).totals
    assert totals["loss_kw"] == pytest.approx(BARAN_WU_LOSS_KW, abs=0.005)
    assert totals["grid_kw"] == pytest.approx(3715 + BARAN_WU_LOSS_KW, abs=0.005)
    assert totals["v_min_pu"] == pytest.approx(0.9131, abs=5e-5)
    assert not totals["voltage_violated"]


@pytest.mark.parametrize("factor", [1000, math.nan])
def test_step_without_a_solution_is_flagged_and_the_next_is_right(loads, factor):
    plant = plant_of(loads)
    before, failed, after = (step(plant, loads, each) for each in (1, factor, 1))
    assert (failed.totals["converged"], failed.totals["voltage_violated"]) == (0, 1)
    assert np.isnan(failed.totals["loss_kw"])
    assert np.isnan(failed.tables["buses"]["vm_pu"]).all()
    assert np.isnan(failed.tables["branches"]["loss_kw"]).all()
    assert after.totals == before.totals
    assert after.totals["loss_kw"] == pytest.approx(BARAN_WU_LOSS_KW, abs=0.005)


def test_limits_are_the_scenarios(loads):
    loading_percent = step(plant_of(loads), loads, 1).totals["max_loading_percent"]
    plant = plant_of(
        loads, v_min_pu=0.92, max_loading_percent=0.9 * loading_percent, loading_margin_percent=0
    )
    full, half = (step(plant, loads, factor).totals for factor in (1, 0.5))
    assert (full["voltage_violated"], full["line_violated"]) == (1, 1)
    assert (half["voltage_violated"], half["line_violated"]) == (0, 0)
