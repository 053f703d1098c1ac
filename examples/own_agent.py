"""An agent that charges a battery when power is cheaper than it will be, and discharges when it is dearer.

python examples/own_agent.py
"""

import numpy as np

import equiwatt
from equiwatt.gym import DistrictEnv


def thrifty(env, observation):
    seen = dict(zip(env.observation_names, observation, strict=True))
    prices = [value for name, value in seen.items() if name.startswith("buy_price")]
    action = np.zeros(env.action_space.shape)
    low, high = np.quantile(prices, [0.25, 0.75])
    action[env.action_names.index("battery.p_kw")] = 0.5 * (prices[0] <= low) - 0.5 * (prices[0] >= high)
    return action


def idle(env, observation):
    return np.zeros(env.action_space.shape)


def play(env, agent):
    (observation, info), over = env.reset(seed=1), False
    while not over:
        observation, _, _, over, info = env.step(agent(env, observation))
    return info["score"]


def main():
    env = DistrictEnv(equiwatt.load("community", {"market.game": "tariff"}), party="users")
    scores = {agent.__name__: play(env, agent) for agent in (idle, thrifty)}
    for name, score in scores.items():
        print(name, {key: round(value, 2) for key, value in score.items()})
    return scores


if __name__ == "__main__":
    main()
