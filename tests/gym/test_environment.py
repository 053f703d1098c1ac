"""An agent in a party's seat."""

import gc
import runpy
import threading

import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import check_env
from support.cli import equiwatt_json
from support.paths import ROOT
from support.windows import by_hour, hourly_site

import equiwatt
from equiwatt.gym import DistrictEnv

SHORT = {"time.duration": "3h", "time.horizon": "6h", "time.start": "2025-01-15T16:00", "feeder": None}
BATTERY = {
    "kind": "battery",
    "owner": "users",
    "capacity_kwh": 100,
    "charge_max_kw": 20,
    "discharge_max_kw": 10,
}
BATTERY |= {"charge_efficiency": 1, "discharge_efficiency": 1}


def two_hours(game="tariff"):
    devices = {"load": {"kind": "electric_load", "owner": "users", "demand_kw": 30}, "battery": BATTERY}
    devices["secret"] = {"kind": "electric_load", "owner": "host", "demand_kw": 5}
    return hourly_site(devices, {"grid_buy": by_hour(0.2, 0.4), "grid_sell": 0.1}, 2, {"game": game})


def played(env, policy, seed=None):
    (observation, info), over, steps = env.reset(seed=seed), False, []
    while not over:
        observation, reward, ended, over, info = env.step(policy())
        assert not ended
        steps.append([reward, *observation])
    return np.array(steps), info


@pytest.mark.filterwarnings(
    "ignore:.*not having a spec", "error::UserWarning:gymnasium.utils.passive_env_checker"
)
@pytest.mark.parametrize("party", ["users", "operator"])
def test_gymnasium_accepts_it(party):
    check_env(DistrictEnv(equiwatt.load("community", SHORT), party))


def test_a_followers_rewards_and_score_by_hand():
    env = DistrictEnv(two_hours(), "users")
    assert env.action_names == ["battery.p_kw"]
    assert not [name for name in env.observation_names if "secret" in name]
    seen = dict(zip(env.observation_names, env.reset()[0], strict=True))
    assert [
        seen[name] for name in ("battery.soc", "buy_price[0]", "buy_price[1]", "load.demand_kw[0]")
    ] == pytest.approx([0.5, 0.2, 0.4, 30])

    actions = iter([[0.25], [-0.5]])
    steps, info = played(env, lambda: next(actions))
    assert steps[:, 0] == pytest.approx([-35 * 0.2, -25 * 0.4])
    assert steps[-1, 1 + env.observation_names.index("battery.soc")] == pytest.approx(0.5)
    # At best it moves 10 kWh, since it can discharge no more. Our controller looks past the end, and keeps
    # half of that for the third hour, which is as dear. It is worth the middle of the mean tariffs.
    score = {"agent": -17, "controller": -18, "hindsight": -16, "more_left_in_stores": -5 * 0.2}
    assert info["score"] == pytest.approx(score, abs=1e-4)
    with pytest.raises(ResetNeeded):
        env.step([0.0])


def test_a_leaders_prices_are_posted_and_answered():
    env = DistrictEnv(two_hours("community"), "host", score=False)
    assert env.action_names[:2] == ["electricity[0]", "electricity[1]"]
    env.reset()
    # 0.15 now and 0.4 later: the users charge 10 kWh more, which the host buys at 0.2, like its own 5 kWh.
    assert env.step([0, 1, 0, 0])[1] == pytest.approx(40 * (0.15 - 0.2) - 5 * 0.2, abs=1e-4)


@pytest.mark.parametrize(
    ("case", "party"), [("community", "users"), ("community", "operator"), ("park", "producer")]
)
def test_our_controllers_actions_earn_its_payoff(case, party, tmp_path):
    site = equiwatt.load(case, SHORT)
    env = DistrictEnv(site, party, score=False)
    steps, _ = played(env, env.controller_action)
    ours = equiwatt.run(site, tmp_path, progress=False)
    assert steps[:, 0] == pytest.approx(ours.table("payoffs")[party].to_numpy(), rel=1e-6)


def test_one_seed_gives_one_episode_which_is_stored_as_that_seeds_run(tmp_path):
    env = DistrictEnv(equiwatt.load("community", SHORT | {"market.game": "tariff"}), "users", score=False)
    first, other, again = (
        played(env, lambda: np.zeros(env.action_space.shape), seed)[0] for seed in (5, 6, 5)
    )
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)

    saved = env.save(tmp_path / "agent")
    ours = equiwatt.run(
        equiwatt.load("community", SHORT | {"market.game": "tariff", "seed": 5}),
        tmp_path / "ours",
        progress=False,
    )
    demands = [column for column in ours.table("devices") if column.endswith(".demand_kw")]
    assert saved.table("devices", demands).equals(ours.table("devices", demands))
    assert saved.summary["payoffs"]["users"] == pytest.approx(first[:, 0].sum())
    assert saved.summary["max_regret"] is None
    assert "outside agent" in str(saved.summary["warnings"])
    assert len(equiwatt_json("compare", saved.folder, ours.folder)["runs"]) == 2


def test_an_episode_that_is_dropped_leaves_no_thread():
    before = set(threading.enumerate())
    env = DistrictEnv(two_hours(), "users")
    env.reset(), env.reset()
    with pytest.raises(ValueError, match="1 finite"):
        env.step([np.nan])
    del env
    gc.collect()
    assert set(threading.enumerate()) <= before


@pytest.mark.parametrize(("party", "cause"), [("user", "did you mean"), ("host", "nothing to choose")])
def test_a_seat_that_cannot_be_taken(party, cause):
    with pytest.raises(equiwatt.InputError, match=cause):
        DistrictEnv(two_hours(), party)


def test_the_example_improves_on_doing_nothing_even_with_its_stores_counted():
    idle, thrifty = runpy.run_path(str(ROOT / "examples" / "own_agent.py"))["main"]().values()
    assert idle["agent"] < thrifty["agent"] <= thrifty["hindsight"] >= thrifty["controller"]
    assert idle["agent"] + idle["more_left_in_stores"] < thrifty["agent"] + thrifty["more_left_in_stores"]
