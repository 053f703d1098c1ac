import csv
from itertools import combinations

import networkx as nx
import numpy as np
import pytest

from equiwatt.controllers.games.region.alliances import form_alliances, greedy_groups, small_world
from equiwatt.scenarios.spec.region import Alliances


def clique(users):
    return [(a, b, 1.0) for a, b in combinations(users, 2)]


@pytest.fixture
def dolphins(outside_data):
    with (outside_data / "social" / "dolphins.csv").open() as file:
        return [(row["source"], row["target"], 1.0) for row in csv.DictReader(file)]


@pytest.mark.outside_data
def test_dolphins_unweighted(dolphins):
    groups, modularity = greedy_groups(nx.Graph((int(a), int(b)) for a, b, _ in dolphins))
    assert [len(group) for group in groups] == [23, 22, 15, 2]
    assert modularity == pytest.approx(0.4955, abs=5e-5)


@pytest.mark.outside_data
def test_dolphins_by_the_papers_equations(dolphins):
    grouping = form_alliances({str(user): 1 + user % 7 for user in range(62)}, dolphins, Alliances())
    assert [len(group) for group in grouping.alliances] == [17, 15, 12, 11, 7]
    assert grouping.modularity == pytest.approx(0.551, abs=5e-4)


def walk(users, ties):
    """M of eqs. 1 and 2."""
    familiarity = np.zeros((len(users), len(users)))
    for a, b, value in ties:
        familiarity[users.index(a), users.index(b)] = familiarity[users.index(b), users.index(a)] = value
    similarity = familiarity / np.sqrt(np.outer(familiarity.sum(0), familiarity.sum(0)))
    return similarity / similarity.sum(0)


LOADS = dict(zip("abcdefg", [5.0, 1, 0, 2, 7, 1, 4], strict=True))
START = np.array(list(LOADS.values())) / 20
# A triangle with a tail, and apart from it a path, which is bipartite.
TIES = [("a", "b", 1), ("b", "c", 3), ("a", "c", 2), ("c", "d", 1), ("e", "f", 1), ("f", "g", 4)]


def test_the_papers_influence_is_the_mean_of_the_walks_last_two_steps():
    step = walk(list(LOADS), TIES)
    late = np.linalg.matrix_power(step, 2000) @ START
    assert np.abs(step @ late - late).max() > 0.1  # eq. 4 as printed has no limit here
    influence = form_alliances(LOADS, TIES, Alliances()).influence
    assert list(influence.values()) == pytest.approx((late + step @ late) / 2)


def test_damped_influence_solves_the_pagerank_equation():
    expected = np.linalg.solve(np.eye(7) - 0.7 * walk(list(LOADS), TIES), 0.3 * START)
    influence = form_alliances(LOADS, TIES, Alliances(influence="damped", damping=0.7)).influence
    assert list(influence.values()) == pytest.approx(expected)


@pytest.mark.parametrize("influence", ["paper", "damped"])
def test_two_cliques_and_a_loner(influence):
    ties = [*clique("abcd"), *clique("efgh"), ("d", "e", 1.0), ("i", "outsider", 1.0)]
    grouping = form_alliances(dict.fromkeys("abcdefghi", 1.0), ties, Alliances(influence=influence))
    assert grouping.alliances == [list("abcd"), list("efgh"), ["i"]]


@pytest.mark.parametrize("ties", [[], TIES, clique("abcdefg")])
@pytest.mark.parametrize("loads", [LOADS, dict.fromkeys(LOADS, 0.0), LOADS | dict.fromkeys("efg", 0.0)])
def test_any_count_can_be_had(loads, ties):
    for count in range(1, 10):
        alliances = form_alliances(loads, ties, Alliances(count=count)).alliances
        assert len(alliances) == min(count, 7)
        assert sorted(user for alliance in alliances for user in alliance) == list("abcdefg")


def test_strangers_that_must_join_are_the_lightest():
    ties = [*clique("abcd"), *clique("efg"), *clique("hi")]
    grouping = form_alliances(dict.fromkeys("abcdefghi", 1.0), ties, Alliances(count=2))
    assert grouping.alliances == [list("efghi"), list("abcd")]


def test_the_generated_graph_follows_the_seed():
    users = [f"u{index}" for index in range(20)]
    assert small_world(users, 1) == small_world(users, 1) != small_world(users, 2)
    assert small_world(users[:1], 1) == []
