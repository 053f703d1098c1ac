"""Two parties behind one substation, which passes 1 kg/s cooled by 40 K: 167 kW."""

import pytest
from support.sites import small_site

from equiwatt.controllers.rolling import RollingController

PIPE = {"start": "plant", "end": "block", "length_m": 100, "bore_mm": 50, "loss_w_per_mk": 0}
TANK = {"kind": "heat_tank", "capacity_kwh": 500, "charge_max_kw": 150, "discharge_max_kw": 150}


def planned(game, **devices):
    site = small_site(
        market={"game": game},
        forecast={"method": "perfect"},
        tariffs={"heat": {"daily": {"00:00": 0.07, "01:00": 0.15}}},
        parties={"host": {"role": "operator"}, "left": {"role": "consumer"}, "right": {"role": "consumer"}},
        heat_network={"pipes": {"main": PIPE}, "substations": {"block": {"flow_kg_s": 1}}},
        devices={
            "boiler": {"kind": "gas_boiler", "owner": "host", "junction": "plant", "heat_max_kw": 900},
            **{
                name: {"junction": "block", "owner": name.split("_")[0]} | own
                for name, own in devices.items()
            },
        },
    )
    controller, start_s = RollingController(site), site.scenario.time.start_s
    limit_kw = controller.window(start_s).network.heat_limits_kw["block"]
    schedules = controller.plan(start_s).schedules
    return {name: schedules[name]["heat_kw"] for name in devices}, limit_kw


def use(demand_kw):
    return {
        "kind": "heat_load",
        "demand_kw": demand_kw,
        "curtailable_share": 0.6,
        "curtail_cost_per_kwh": 0.5,
    }


@pytest.mark.parametrize("game", ["tariff", "central", "community"])
def test_demands_that_fit_only_alone_are_cut_in_proportion(game):
    drawn_kw, limit_kw = planned(game, left_use=use(150), right_use=use(100))
    assert limit_kw.min() > 150
    assert drawn_kw["left_use"] == pytest.approx(0.6 * limit_kw, rel=1e-3)
    assert drawn_kw["right_use"] == pytest.approx(0.4 * limit_kw, rel=1e-3)


def test_two_tanks_divide_what_the_demands_leave():
    drawn_kw, limit_kw = planned(
        "tariff", left_use=use(90), right_use=use(30), left_tank=TANK, right_tank=TANK
    )
    assert sum(drawn_kw.values())[0] == pytest.approx(limit_kw[0], rel=1e-3)
    assert drawn_kw["left_tank"][0] == pytest.approx((limit_kw[0] - 120) / 2, rel=1e-2)
