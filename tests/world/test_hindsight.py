"""What a run says of its market in money: in the summary, the terminal's words and the report."""

from dataclasses import replace

import numpy as np
import pytest
from support.windows import IDEAL_BATTERY, by_hour, hourly_site

import equiwatt
from equiwatt.controllers.games.community import Community
from equiwatt.report.equilibrium import equilibrium, hindsight, worth_of_the_game
from equiwatt.report.stored import StoredRun
from equiwatt.results.wording import facts
from equiwatt.scenarios.messages import Plan, Supply
from equiwatt.world import hindsight as pieces

BATTERY = IDEAL_BATTERY | {"owner": "users"}
DEVICES = {"battery": BATTERY, "load": {"kind": "electric_load", "owner": "users", "demand_kw": 10}}


class Scripted:
    """Posts 0.1, 0.3, 0.2 and 0.4 in turn, and runs one device as it is told."""

    def __init__(self, orders_kw, device="battery", signal="p_kw"):
        self.orders_kw, self.device, self.signal = orders_kw, device, signal

    def play(self, window):
        hour = (window.edges_s[0] - window.scenario.time.start_s) // 3600
        price = np.full(window.steps, [0.1, 0.3, 0.2, 0.4][hour])
        return Plan(
            window.edges_s,
            {self.device: {self.signal: np.full(window.steps, self.orders_kw[hour], float)}},
            supplies=[Supply("users", "electricity", "host", price, 0 * price)],
        )


@pytest.mark.parametrize(
    ("battery_kw", "regret"),
    [
        ([10, -10, 10, -10], 0.0),  # the best: it saves 10 × 0.2 twice
        ([0, 0, 0, 0], 4.0),
        ([0, 10, -10, 0], 5.0),
        ([10, 0, 10, 0], 0.0),  # it ends full, and could not have got there for less
        ([0, 10, 0, 10], 4.0),
    ],
)
def test_hindsight_is_the_gain_at_the_prices_that_came(tmp_path, battery_kw, regret):
    site = hourly_site(DEVICES, {"grid_buy": 0.5, "grid_sell": 0.0}, 4)
    results = equiwatt.run(site, tmp_path, game=Scripted(battery_kw))
    assert results.summary["hindsight_regret"] == pytest.approx({"users": regret}, abs=2e-3)
    assert f"users {regret:.2f} EUR" in hindsight(StoredRun(tmp_path))


def test_a_load_may_end_with_the_backlog_that_it_really_had(tmp_path):
    # It put off 3 kWh at 0.3. It could also have moved 3 kWh from 0.4 to 0.1.
    site = hourly_site(
        {"load": DEVICES["load"] | {"shiftable_share": 0.3}}, {"grid_buy": 0.5, "grid_sell": 0.0}, 4
    )
    results = equiwatt.run(site, tmp_path, game=Scripted([0, -3, 0, 0], "load", "shift_kw"))
    assert results.summary["hindsight_regret"] == pytest.approx({"users": 0.9}, abs=2e-3)


def test_a_long_run_is_judged_in_pieces_from_its_real_states(tmp_path, monkeypatch):
    # The first two hours end with 10 kWh, which the first could have bought for 2 less. The last two are
    # best.
    monkeypatch.setattr(pieces, "_MOST_STEPS", 2)
    site = hourly_site(DEVICES, {"grid_buy": 0.5, "grid_sell": 0.0}, 4)
    results = equiwatt.run(site, tmp_path, game=Scripted([0, 10, 0, -10]))
    assert results.summary["hindsight_regret"] == pytest.approx({"users": 2.0}, abs=2e-3)


def test_a_failure_in_hindsight_is_a_warning(tmp_path, monkeypatch):
    def failing(*_):
        raise ValueError("this model has 24 steps")

    monkeypatch.setattr(pieces, "best_alone", failing)
    site = hourly_site(DEVICES, {"grid_buy": 0.5, "grid_sell": 0.0}, 1)
    summary = equiwatt.run(site, tmp_path, game=Scripted([0])).summary
    assert summary["hindsight_regret"] == {}
    assert "no hindsight_regret for users: this model has 24 steps" in summary["warnings"]


def test_followers_that_knew_everything_regret_nothing(tmp_path):
    devices = DEVICES | {
        "boiler": {"kind": "gas_boiler", "owner": "host", "heat_max_kw": 50},
        "heat": {"kind": "heat_load", "owner": "users", "demand_kw": 20},
    }
    tariffs = {"grid_buy": by_hour(0.1, 0.3, 0.2, 0.4, 0.06), "grid_sell": 0.05, "gas": 0.05, "heat_max": 0.1}
    summary = equiwatt.run(hourly_site(devices, tariffs, 4, {"commit": "4h"}), tmp_path).summary
    assert summary["hindsight_regret"]["users"] < 0.01
    assert summary["max_money_regret"] < 1e-3
    run, words = StoredRun(tmp_path), dict(facts(summary))
    assert "Held<" in equilibrium(run)
    assert "heat 100 %" in worth_of_the_game(run)
    assert "heat 100 %" in words["Prices"]
    # Heat costs it 0.1 and not the tariff of 0.05, for 80 kWh.
    assert "users 4.00 EUR" in words["Worse off"]


def test_the_tick_follows_the_regret_in_money(tmp_path):
    class Flattered(Community):
        def play(self, window):
            plan = super().play(window)
            if window.first_of_day:
                return plan
            return replace(plan, money_regrets={"users": 0.07}, money_regret_shares={"users": 0.02})

    site = hourly_site(DEVICES, {"grid_buy": 0.5, "grid_sell": 0.0}, 2)
    summary = equiwatt.run(site, tmp_path, game=Flattered()).summary
    assert summary["max_regret"] < 1e-6
    assert summary["max_money_regret"] == 0.02
    card = equilibrium(StoredRun(tmp_path))
    assert "Missed in 1 of 2" in card
    assert "users 0.07 EUR" in card
    assert dict(facts(summary))["Regret"].startswith("NO EQUILIBRIUM")


def test_a_baseline_claims_no_equilibrium_and_names_who_loses(tmp_path):
    devices = DEVICES | {"load": DEVICES["load"] | {"owner": "host", "demand_kw": by_hour(0, 10, 0)}}
    site = hourly_site(devices, {"grid_buy": by_hour(0.2, 0.4), "grid_sell": 0.05}, 2, {"game": "central"})
    summary = equiwatt.run(site, tmp_path).summary
    assert summary["hindsight_regret"] == pytest.approx({"users": 1.5}, abs=2e-3)
    card = equilibrium(StoredRun(tmp_path))
    assert "None claimed" in card
    assert "users 1.50 EUR" in card
