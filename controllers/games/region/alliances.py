"""Alliances from a social network: similarity, influence and greedy modularity (eqs. 1-7)."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import networkx as nx

from equiwatt.scenarios.spec.region import Alliances

Tie = tuple[str, str, float]  # two users and their familiarity


@dataclass(frozen=True)
class Grouping:
    """The alliances among some users."""

    alliances: list[list[str]]  # largest first
    modularity: float
    influence: dict[str, float]  # W of eq. 4, which adds up to 1
    ties: list[Tie]


def form_alliances(shiftable: Mapping[str, float], ties: Iterable[Tie], settings: Alliances) -> Grouping:
    """Group the users that are the keys of `shiftable`, their shiftable loads in any one unit.

    Ties to anyone else are ignored. A user without ties stays alone, unless `settings.count` forbids it.
    """
    users = list(shiftable)
    ties = [tie for tie in ties if tie[0] in shiftable and tie[1] in shiftable and tie[2] > 0]
    # Numbered nodes, because sets of strings come in another order in every process.
    number = {user: index for index, user in enumerate(users)}
    graph = nx.empty_graph(len(users))
    graph.add_weighted_edges_from(((number[a], number[b], value) for a, b, value in ties), "familiarity")

    known = dict(graph.degree(weight="familiarity"))
    for a, b, edge in graph.edges(data=True):
        edge["similarity"] = edge["familiarity"] / math.sqrt(known[a] * known[b])  # eq. 1
    total = sum(shiftable.values())
    start = {number[user]: load / total if total else 1 / len(users) for user, load in shiftable.items()}
    influence = _influence(graph, start, settings)
    for a, b, edge in graph.edges(data=True):
        edge["weight"] = (influence[a] + influence[b]) * edge["similarity"] / 2  # eq. 5

    groups, modularity = greedy_groups(graph, settings.count)
    return Grouping(
        [[users[index] for index in group] for group in groups],
        modularity,
        {user: influence[number[user]] for user in users},
        ties,
    )


def _influence(graph: nx.Graph, start: dict[int, float], settings: Alliances) -> dict[int, float]:
    """Where a walk along the similarities ends up, from the shares of shiftable load (eqs. 2-4)."""
    if settings.influence == "damped":
        ranks = nx.pagerank(graph, settings.damping, start, max_iter=5000, tol=1e-13, weight="similarity")
        return dict(ranks)
    # Eq. 4's limit in closed form: a component keeps its share, and spreads it by weighted degree. On a
    # bipartite component the walk swings for ever, and this is its mean.
    degree = dict(graph.degree(weight="similarity"))
    influence: dict[int, float] = {}
    for component in nx.connected_components(graph):
        share, volume = sum(start[node] for node in component), sum(degree[node] for node in component)
        influence |= {node: share * (degree[node] / volume if volume else 1.0) for node in component}
    return influence


def greedy_groups(graph: nx.Graph, count: int | None = None) -> tuple[list[list[int]], float]:
    """Newman's greedy merging by `weight` (eqs. 6-7), to `count` groups or to the highest modularity."""
    graph = graph.copy()
    graph.remove_edges_from([(a, b) for a, b, weight in graph.edges(data="weight", default=1) if weight <= 0])
    if not graph.number_of_edges():
        groups = [[node] for node in graph]
    else:
        # Asked for fewer groups than components, networkx would join the largest, which is the worst choice.
        stop = count and min(max(count, nx.number_connected_components(graph)), len(graph))
        found = nx.community.greedy_modularity_communities(graph, "weight", cutoff=stop or 1, best_n=stop)
        groups = [sorted(group) for group in found]
    degree = dict(graph.degree(weight="weight"))
    while count and len(groups) > count:
        # Joining strangers costs modularity in proportion to the product of their weights.
        groups.sort(key=lambda group: (sum(degree[node] for node in group), len(group), group))
        groups[:2] = [sorted(groups[0] + groups[1])]
    groups.sort(key=lambda group: (-len(group), group))
    return groups, nx.community.modularity(graph, groups) if graph.number_of_edges() else 0.0


def small_world(users: list[str], seed: int) -> list[Tie]:
    """A Watts-Strogatz graph with four ties a user, of which a fifth lead to anyone."""
    neighbours = 4
    if len(users) <= neighbours:
        graph = nx.complete_graph(len(users))
    else:
        graph = nx.watts_strogatz_graph(len(users), neighbours, 0.2, seed=seed)
    return [(users[a], users[b], 1.0) for a, b in graph.edges]
