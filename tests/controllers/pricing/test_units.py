"""The equilibrium does not depend on the currency, or on the size of the site."""

import pytest
import yaml
from support.windows import first_plan

from equiwatt.inputs.load import bundled_cases, load_site


def scaled(case, money, power):
    scenario = yaml.safe_load(bundled_cases()[case].read_text())
    del scenario["feeder"], scenario["heat_network"]  # they could not carry a thousand times the power
    for key, value in scenario["tariffs"].items():
        scenario["tariffs"][key] = value | {"scale": money} if isinstance(value, dict) else value * money
    factors = {
        "per_kwh": money,
        "per_kw2h": money / power,
        "per_k2h": money * power,
        **dict.fromkeys(("_kw", "_kwh", "_kw_per_h", "_kw_per_k", "_kwh_per_k"), power),
    }
    for device in scenario["devices"].values():
        device.pop("bus", None), device.pop("junction", None)
        for key, value in device.items():
            factor = next((factor for ending, factor in factors.items() if key.endswith(ending)), None)
            if isinstance(value, dict):
                value["annual_kwh"] *= power
            elif factor is not None:
                device[key] = value * factor
    return first_plan(load_site(scenario))


@pytest.mark.parametrize("case", ["community", "park"])
@pytest.mark.parametrize(("money", "power"), [(1000, 1), (1, 1000), (0.001, 0.001)])
def test_scaling_prices_or_powers_gives_the_same_equilibrium(case, money, power):
    plain, other = scaled(case, 1, 1), scaled(case, money, power)
    assert other.leader_payoff / (money * power) == pytest.approx(plain.leader_payoff, rel=1e-6)
    for name, prices in plain.prices.items():
        assert other.prices[name] / money == pytest.approx(prices, rel=1e-3)
    for name, payoff in plain.payoffs.items():
        assert other.payoffs[name] / (money * power) == pytest.approx(payoff, rel=1e-4)
    assert max(other.regrets.values()) <= 1e-4
