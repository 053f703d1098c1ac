import numpy as np
import pytest
from scipy import stats

from equiwatt.controllers.disturber import STRATEGIES, evolve, replicate, stable_estimate
from equiwatt.scenarios.spec.region import Disturber


def matrix_game(payoffs):
    return lambda shares: shares @ np.array(payoffs, dtype=float).T


@pytest.mark.parametrize("hawks", [0.01, 0.5, 0.99])
def test_hawks_settle_at_value_over_cost(hawks):
    value, cost = 2, 5
    game = matrix_game([[(value - cost) / 2, value], [0, value / 2]])
    path = replicate(np.array([hawks, 1 - hawks]), game, np.linspace(0, 60, 601))
    assert path[-1, 0] == pytest.approx(value / cost, abs=1e-9)


@pytest.mark.parametrize(("stags", "stable"), [(0.74, 0), (0.76, 1)])
def test_a_stag_hunt_tips_at_its_mixed_equilibrium(stags, stable):
    path = replicate(np.array([stags, 1 - stags]), matrix_game([[4, 0], [3, 3]]), np.linspace(0, 60, 601))
    assert path[-1, 0] == pytest.approx(stable, abs=1e-9)


def test_a_constant_advantage_follows_the_logistic_curve():
    times = np.linspace(0, 10, 11)
    path = replicate(np.array([0.1, 0.9]), lambda _: np.array([1.5, 1.0]), times)
    assert path[:, 0] == pytest.approx(1 / (1 + 9 * np.exp(-0.5 * times)))


@pytest.mark.parametrize("step", [0.01, 1, 1e6])
def test_shares_stay_on_the_simplex_and_the_extinct_stay_extinct(step):
    rng = np.random.default_rng(1)
    shares = np.column_stack([rng.dirichlet(np.ones(5), 30), np.zeros(30)])
    path = replicate(shares, matrix_game(rng.normal(0, 100, (6, 6))), step * np.arange(50))
    assert path.min() >= 0
    assert path.sum(axis=-1) == pytest.approx(1, abs=1e-12)
    assert not path[..., -1].any()


@pytest.mark.parametrize(("alpha", "beta"), [(4, 4), (2, 6), (9, 3)])
def test_at_one_price_the_stable_strategy_is_the_mode_of_the_next_beta(alpha, beta):
    # The loss is proportional to 1 − x, so the fitness is the density of Beta(α, β + 1).
    price = np.array([0.3])
    estimate = stable_estimate(np.array([100.0]), 200, price, price, Disturber(alpha=alpha, beta=beta))
    assert estimate[0] == pytest.approx(80 + 40 * (alpha - 1) / (alpha + beta - 1), abs=20 / STRATEGIES)


@pytest.mark.parametrize(("alpha", "beta"), [(16, 3.2), (30, 4), (4, 4)])
def test_eq_14_cuts_the_density_off_below_the_lowest_output(alpha, beta):
    settings, price = Disturber(alpha=alpha, beta=beta, density="truncated"), np.full(2, 0.3)
    found = evolve(np.array([100.0, 0.0]), 200, price, price, settings)
    density = stats.beta(alpha, beta, scale=120).pdf(80 + 40 * (np.arange(STRATEGIES) + 0.5) / STRATEGIES)
    assert found.shares[0, 0] == pytest.approx(density / density.sum(), rel=1e-9)
    mode_kw = 120 * (alpha - 1) / (alpha + beta - 1)  # of the next Beta, as above
    assert found.estimate_kw == pytest.approx([max(mode_kw, 80), 0], abs=20.1 / STRATEGIES)


def test_a_dearer_shortfall_lowers_the_estimate_unless_the_site_exports_anyway():
    forecast, buy, sell = np.full(2, 100.0), np.array([0.1, 1.0]), np.full(2, 0.1)
    cheap, dear = stable_estimate(forecast, 200, buy, sell, Disturber())
    assert 80 < dear < cheap < 100
    assert evolve(forecast, 200, buy, sell, Disturber(), import_kw=-50).estimate_kw == pytest.approx(cheap)


def test_night_rating_and_odd_prices():
    forecast = np.array([0.0, 100.0, 50.0, 50.0])
    price = np.array([0.3, 0.3, 0.0, -0.1])
    night, full, free, negative = stable_estimate(forecast, 100, price, price, Disturber())
    assert night == 0
    assert 80 < full < 100
    assert free == pytest.approx(50)
    assert 50 < negative < 60  # it is surplus that costs money now
