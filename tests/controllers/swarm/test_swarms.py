import numpy as np
import pytest
from scipy import stats

from equiwatt.controllers.swarm import bcoa, icoa
from equiwatt.controllers.swarm.chaos import doubling, skew_shift
from equiwatt.scenarios.errors import PlanningError
from equiwatt.scenarios.spec.swarm import Swarm

LOW, HIGH = np.array([0.2, 0.2, 0.02, 0.5]), np.array([1.2, 1.2, 0.08, 0.5])
PEAK = np.array([0.9, 1.5, 0.03, 0.5])  # the second lies outside the box
PLAIN = dict.fromkeys(["chaotic_start", "inertia", "beetle_search", "regrouping", "crossover"], False)


def hill(point):
    return -np.sum(((point - PEAK) / [1, 1, 0.06, 1]) ** 2)


def search(method, objective=hill, seed=0, scale=1, **settings):
    return method(objective, LOW * scale, HIGH * scale, Swarm(**settings), np.random.default_rng(seed))


@pytest.mark.parametrize("method", [icoa, bcoa])
@pytest.mark.parametrize("budget", [1, 7, 333])
def test_the_budget_is_exact_and_every_try_is_inside_the_box(method, budget):
    tried = []
    result = search(method, lambda point: tried.append(point) or hill(point), evaluations=budget)
    values = [hill(point) for point in tried]
    assert len(tried) == result.evaluations == budget
    assert (np.array(tried) >= LOW).all() and (np.array(tried) <= HIGH).all()
    np.testing.assert_array_equal(result.history, np.maximum.accumulate(values))
    assert result.value == max(values) == hill(result.best)


@pytest.mark.parametrize("method", [icoa, bcoa])
@pytest.mark.parametrize("switches", [{}, PLAIN])
def test_it_finds_a_peak_on_the_edge(method, switches):
    result = search(method, evaluations=3000, population=20, **switches)
    assert result.value == pytest.approx(-(0.3**2), abs=1e-3)


@pytest.mark.parametrize(
    ("method", "own"), [(icoa, {"chaotic_start", "inertia"}), (bcoa, set(PLAIN) - {"inertia"})]
)
def test_each_switch_changes_its_own_method_only(method, own):
    def tries(**switches):
        tried = []
        search(method, lambda point: tried.append(point) or hill(point), evaluations=400, **switches)
        return np.array(tried)

    usual = tries()
    assert {name for name in PLAIN if not np.array_equal(tries(**{name: False}), usual)} == own


@pytest.mark.parametrize("method", [icoa, bcoa])
def test_the_currency_does_not_matter(method):
    scaled = search(method, lambda point: hill(point / 1024), scale=1024, evaluations=500)
    np.testing.assert_array_equal(scaled.best / 1024, search(method, evaluations=500).best)


@pytest.mark.parametrize("method", [icoa, bcoa])
def test_refused_points_are_avoided_and_nan_is_an_error(method):
    result = search(method, lambda point: hill(point) if point[0] < 0.4 else -np.inf, evaluations=500)
    assert result.best[0] < 0.4
    with pytest.raises(PlanningError, match="not a number"):
        search(method, lambda point: np.nan)


@pytest.mark.parametrize(
    ("orbit", "step"),
    [(doubling, lambda z: 2 * z % 1), (skew_shift, lambda z: np.where(z <= 0.6, z / 0.6, (z - 0.6) / 0.4))],
)
def test_the_chaotic_orbits_obey_their_maps_and_do_not_collapse(orbit, step):
    values = orbit(10_000, np.random.default_rng(0))
    assert values[1:] == pytest.approx(step(values[:-1]), abs=1e-12)
    assert stats.kstest(values, "uniform").statistic < 0.03
