import json
from dataclasses import replace
from datetime import datetime, timedelta

import highspy
import numpy as np
import pytest
from support.cli import equiwatt_json
from support.sites import small_scenario, small_site
from support.windows import first_plan

from equiwatt.controllers.games import game_problems, make_game
from equiwatt.controllers.games.industry.history import equally_likely
from equiwatt.controllers.games.industry.users import Users
from equiwatt.controllers.rolling import RollingController
from equiwatt.controllers.window import NetworkTerms
from equiwatt.results.results import Results
from equiwatt.scenarios.errors import InputError
from equiwatt.scenarios.messages import FLOWS


def first_window(site):
    return RollingController(site).window(site.scenario.time.start_s)


def mixed_site(*overrides, scale=1):
    """Shifting, stores, a building, a heater and a producer, with no rule of the game given."""
    devices = small_scenario()["devices"]
    devices["load"] |= {"curtailable_share": 0.3, "log_value_per_h": 8 * scale}
    devices["heat"] |= {"curtailable_share": 0.3, "curtail_cost_per_kwh": 0.8 * scale}
    devices |= {
        "store": devices["battery"] | {"owner": "homes"},
        "heater": {"kind": "electric_heater", "owner": "homes", "heat_max_kw": 20},
        "hall": {
            "kind": "building",
            "owner": "shop",
            "loss_kw_per_k": 1,
            "capacity_kwh_per_k": 9,
            "heat_max_kw": 50,
        },
        "wind": {"kind": "wind_turbine", "owner": "farm", "p_max_kw": 50},
        "pump": {"kind": "heat_pump", "owner": "farm", "heat_max_kw": 10},
    }
    roles = {"host": "operator", "homes": "consumer", "shop": "consumer", "farm": "producer"}
    prices = {"grid_buy": 0.27, "grid_sell": 0.08, "gas": 0.06, "heat_min": 0.05, "heat_max": 0.15}
    return small_site(
        "market.game=industry",
        *overrides,
        tariffs={key: price * scale for key, price in prices.items()},
        parties={name: {"role": role} for name, role in roles.items()},
        devices=devices,
    )


def test_any_site_gets_a_whole_plan_whose_money_adds_up():
    site = mixed_site("market.industry.electric_outcomes=1", "market.industry.heat_outcomes=1")
    plan = first_plan(site)
    hours, schedules = np.diff(plan.edges_s) / 3600, plan.schedules
    assert plan.details["equilibrium"] and "load, store, heater, hall." in plan.details["notes"][0]
    for name, device in site.scenario.devices.items():
        assert {*FLOWS, *device.setpoints} <= set(schedules[name])

    def total(flow, *parties):
        return sum(schedules[name][flow] for name in site.scenario.devices_of(*parties))

    everyone = list(site.scenario.parties)
    assert total("heat_kw", *everyone) == pytest.approx(0, abs=1e-2)
    # Payments between parties cancel. What is left is the devices' worth, less gas and the grid's bills.
    per_h = sum(device.benefit_per_h(schedules[name]) for name, device in site.scenario.devices.items())
    per_h -= 0.06 * total("gas_kw", *everyone)
    for net_kw in (total("p_kw", "host", "homes", "shop"), total("p_kw", "farm")):
        per_h -= net_kw * np.where(net_kw > 0, 0.27, 0.08)
    assert sum(plan.payoffs.values()) == pytest.approx(per_h @ hours, abs=1e-2)


def test_the_currency_does_not_change_the_choices():
    plain, dear = (first_plan(mixed_site(scale=scale)).details for scale in (1, 1000))
    assert plain["electric_intervals"] == dear["electric_intervals"]
    assert plain["heat_intervals"] == dear["heat_intervals"]
    assert any(plain["electric_intervals"]["homes"])


@pytest.mark.parametrize(
    ("override", "words"),
    [
        ("parties.homes.role=producer", "role consumer"),
        ("market.method=exact", "no leader"),
        ("tariffs={grid_buy: 1, grid_sell: 0, heat_min: 0, heat_max: 0}", "tariffs.heat_max"),
    ],
)
def test_what_is_missing_is_named(override, words):
    assert words in str(
        game_problems(
            small_site("market.game=industry", "market.industry.heat_base_price=0.1", override).scenario
        )
    )


def test_a_site_without_a_choice_is_served_and_told_so():
    plan = first_plan(small_site("market.game=industry"))
    assert (
        "only sets the prices" in plan.details["notes"][0]
        and not plan.schedules["load"]["curtailed_kw"].any()
    )


def test_connection_and_network_limits_are_kept(paper_site):
    site = paper_site("parties.plating_1.import_max_kw=65", "parties.chemicals_2.export_max_kw=0")
    window = first_window(site)
    limits = NetworkTerms(
        power_limits_kw={("plating_2", "Bus I2"): (np.full(24, -np.inf), np.full(24, 55.0))}
    )
    limited = make_game(site).play(replace(window, network=limits))
    free = first_plan(paper_site())
    for user, sign, most_kw in (("plating_1", 1, 65), ("plating_2", 1, 55), ("chemicals_2", -1, 0)):
        limited_kw, free_kw = (
            sign * sum(plan.schedules[name]["p_kw"] for name in site.scenario.devices_of(user))
            for plan in (limited, free)
        )
        assert limited_kw.max() <= most_kw + 1e-3 < free_kw.max()
    assert limited.details["equilibrium"]
    notes = first_plan(paper_site("parties.plating_1.import_max_kw=5")).details["notes"]
    assert any("plating_1 cannot keep to its import_max_kw" in note for note in notes)


def test_highs_finds_the_same_objectives_in_the_models(paper_site, tmp_path):
    plan = first_plan(paper_site(), tmp_path)
    objectives = json.loads((tmp_path / "objectives.json").read_text())
    assert set(objectives) == set(plan.regrets)
    for user, objective in objectives.items():
        highs = highspy.Highs()
        highs.silent()
        highs.readModel(str(tmp_path / f"{user}.lp"))
        highs.run()
        assert highs.getObjectiveValue() == pytest.approx(objective) == -plan.payoffs[user]


def history_site(paper_site, folder, column="plating_1_power", first=datetime(2025, 6, 23)):
    """Monday to Thursday, of which the last is a breakdown; and a wild value after the start."""
    rows = [
        f"{first + timedelta(days=day, hours=hour):%Y-%m-%d %H:%M},{(40 + hour) * factor}"
        for (day, factor) in ((0, 1.2), (1, 1.2), (2, 1.2), (3, 0.4), (10, 99))
        for hour in range(24)
    ]
    (folder / "past.csv").write_text("\n".join([f"time,{column}", *rows]))
    return paper_site(f"market.industry.history.file={folder / 'past.csv'}")


def test_load_outcomes_come_from_the_history(paper_site, tmp_path):
    site = history_site(paper_site, tmp_path)
    users = Users(first_window(site), site.scenario.market.industry, make_game(site).history)
    assert users.electric.p_kw[0, 20, 0] == pytest.approx(130 * np.array([0.4, 1.2, 1.2, 1.2]))


def test_pv_scenarios_come_from_the_history(paper_site, tmp_path):
    site = history_site(paper_site, tmp_path, "plating_1_pv")
    users = Users(first_window(site), site.scenario.market.industry, make_game(site).history)
    pv_kw = users.pv_kw[0, 17]
    assert pv_kw / pv_kw.mean() == pytest.approx([0.4, 0.4, 0.8] + [1.2] * 7, abs=0.01)


@pytest.mark.parametrize(
    ("options", "words"),
    [({"column": "other"}, "no column"), ({"first": datetime(2025, 7, 1)}, "3 like days")],
)
def test_a_history_that_tells_nothing_is_refused(paper_site, tmp_path, options, words):
    with pytest.raises(InputError, match=words):
        make_game(history_site(paper_site, tmp_path, **options))


def test_outcomes_are_the_means_of_equal_shares():
    assert equally_likely(np.array([0.0, 1, 2]), 2) == pytest.approx([1 / 3, 5 / 3])


def test_the_case_runs_on_its_networks(tmp_path):
    summary = equiwatt_json("run", "industry", "--set", "time.duration=3h", "--out", tmp_path / "run")
    assert summary["fallback_intervals"] == 0 and summary["max_regret"] < 1e-9
    assert max(summary["balance_error"].values()) < 1e-6 and not any(summary["violations"].values())
    devices = Results(tmp_path / "run").table("devices")
    heat_kw, p_kw = (devices[f"plating_1_heat.{flow}"].to_numpy() for flow in ("heat_kw", "p_kw"))
    assert heat_kw.min() > 0 and p_kw == pytest.approx(0.5 * heat_kw)
