"""The ways from one community to another, with what the feeder and the pipes take of a trade (eqs. 25-27).

A community trades at the bus and junction of its largest generator, and the host trades heat at the network's
source. Of a power P, electricity loses P²·R/U². Heat at constant flow loses P·(1 − exp(−ΣUA/(c·ṁ))) along the
supply pipes. At variable flow it is lossless and prompt, since the pipes lose no more for carrying more.
"""

from collections import Counter
from dataclasses import dataclass
from itertools import permutations

import numpy as np

from equiwatt.inputs.heat_draws import sized_substations
from equiwatt.inputs.site import Site
from equiwatt.networks.heat.model import HeatModel
from equiwatt.networks.heat.pipework import SUPPLY
from equiwatt.networks.heat.steady import steady_state
from equiwatt.networks.heat.water import CP_KJ_PER_KGK
from equiwatt.scenarios.messages import Array, Carrier
from equiwatt.scenarios.spec.devices import Converter, Device, Renewable, Store
from equiwatt.scenarios.spec.scenario import Scenario

CARRIERS: tuple[Carrier, ...] = ("electricity", "heat")
_ROOM = 1.1  # a limit that bound together with the seller's ratings would leave its price open
_MOST_LINE_LOSS = 0.25  # of what is sent; at twice this, sending more would deliver less


@dataclass(frozen=True)
class Route:
    """Of P kW sent, `loss_share`·P + `loss_per_kw`·P² is lost, and the rest arrives `delay_s` later."""

    seller: str
    buyer: str
    carrier: Carrier
    most_kw: float
    loss_per_kw: float = 0.0
    loss_share: float = 0.0
    delay_s: float = 0.0

    def loss_kw(self, sent_kw: Array) -> Array:
        return (self.loss_share + self.loss_per_kw * sent_kw) * sent_kw

    def lag(self, sent_edges_s: np.ndarray, edges_s: np.ndarray) -> Array:
        """The matrix that turns mean power leaving in some steps into mean power arriving in others."""
        arrival_s = sent_edges_s + self.delay_s
        overlap_s = np.minimum(edges_s[1:, None], arrival_s[1:]) - np.maximum(
            edges_s[:-1, None], arrival_s[:-1]
        )
        return np.asarray(np.maximum(overlap_s, 0) / np.diff(edges_s)[:, None])

    def arriving_kw(self, sent_kw: Array, sent_edges_s: np.ndarray, edges_s: np.ndarray) -> Array:
        return self.lag(sent_edges_s, edges_s) @ (sent_kw - self.loss_kw(sent_kw))


def traders(scenario: Scenario) -> list[str]:
    """The operators, the host first. A producer trades too, as a community without users."""
    return scenario.parties_with("operator") + scenario.parties_with("producer")


def trader_for(scenario: Scenario, party: str) -> str:
    return scenario.operator_of(party) if scenario.parties[party].role == "consumer" else party


def find_routes(site: Site) -> list[Route]:
    """One for each seller, buyer and carrier that the seller can give and the buyer can use."""
    scenario, routes = site.scenario, []
    operators = traders(scenario)
    if len(operators) < 2 or not scenario.market.region.trade:
        return []
    feeder = site.planning_feeder if scenario.market.network_aware else None
    heat = site.planning_heat if scenario.market.network_aware else None
    # At variable flow heat power arrives at once, and the pipes lose no more for carrying more of it.
    pipes = _Pipes(site, heat) if heat and heat.spec.regime == "constant_flow" else None
    for carrier in CARRIERS:
        for seller, buyer in permutations(operators, 2):
            output_kw = sum(_output_kw(device, carrier) for device in _devices(scenario, seller, carrier))
            most_kw = _ROOM * output_kw
            if not most_kw or not _devices(scenario, buyer, carrier):
                continue
            start, end = (str(hub_place(site, operator, carrier)) for operator in (seller, buyer))
            if carrier == "electricity" and feeder:
                kv = float(feeder.bus_kv[feeder.bus_index(start)])
                loss_per_kw = feeder.resistance_between(start, end) / (1000 * kv**2)
                most_kw = min(most_kw, _MOST_LINE_LOSS / loss_per_kw) if loss_per_kw else most_kw
                routes.append(Route(seller, buyer, carrier, most_kw, loss_per_kw))
            elif carrier == "heat" and pipes:
                if pipes.leads(start, end):
                    loss_share, delay_s = pipes.between(start, end, output_kw)
                    routes.append(Route(seller, buyer, carrier, most_kw, 0.0, loss_share, delay_s))
            else:
                routes.append(Route(seller, buyer, carrier, most_kw))
    return routes


def hub_place(site: Site, operator: str, carrier: Carrier) -> str | None:
    """The bus or junction where a community trades: that of its largest generator, or else of most devices.

    The host trades heat at the network's source.
    """
    scenario = site.scenario
    if carrier == "heat" and site.planning_heat and operator == scenario.host:
        return site.planning_heat.source
    devices = _devices(scenario, operator, carrier)
    places = [device.bus if carrier == "electricity" else device.junction for device in devices]
    counts = Counter(places)
    ranks = [
        (device.owner == operator and _output_kw(device, carrier), counts[place])
        for device, place in zip(devices, places, strict=True)
    ]
    return places[ranks.index(max(ranks))] if places else None


def _devices(scenario: Scenario, operator: str, carrier: Carrier) -> list[Device]:
    return [
        device
        for device in scenario.devices.values()
        if trader_for(scenario, device.owner) == operator and carrier in device.carriers
    ]


def _output_kw(device: Device, carrier: Carrier) -> float:
    if isinstance(device, Converter):
        return device.rating_kw * max(
            -device.flows_per_kw["p_kw" if carrier == "electricity" else "heat_kw"], 0
        )
    if isinstance(device, Store):
        return device.discharge_max_kw
    return device.p_max_kw if isinstance(device, Renewable) else 0.0


class _Pipes:
    """The supply pipes at their constant flows."""

    def __init__(self, site: Site, model: HeatModel) -> None:
        self._model = model
        substations = sized_substations(site, model)
        state = steady_state(model, substations, np.zeros_like(substations.max_kg_s), model.t_ground_mean_c)
        self._flow_kg_s = np.abs(state.flow_kg_s[:, 0])
        self._pipe_into = dict(zip(model.tree.order[1:], model.tree.pipes, strict=True))

    def leads(self, start: str, end: str) -> bool:
        """Whether the water passes `start` on its way to `end`. It carries heat in no other direction."""
        return self._from_source(start) <= self._from_source(end)

    def between(self, start: str, end: str, output_kw: float) -> tuple[float, float]:
        """The share lost (λ of eq. 27) and the delay. A still pipe is taken to carry `output_kw`."""
        model = self._model
        path = sorted(self._from_source(end) - self._from_source(start))
        design_kg_s = output_kw / (CP_KJ_PER_KGK * (model.t_supply_c - model.t_return_c))
        flow_kg_s = np.where(self._flow_kg_s[path] > 0, self._flow_kg_s[path], design_kg_s)
        decay = model.pipework.loss_kw_per_k[SUPPLY, path] / (CP_KJ_PER_KGK * flow_kg_s)
        return float(-np.expm1(-decay.sum())), float((model.thermal_kg[SUPPLY, path] / flow_kg_s).sum())

    def _from_source(self, name: str) -> set[int]:
        junction, pipes = self._model.junction_index(name), set()
        while junction != self._model.source_index:
            pipes.add(int(self._pipe_into[junction]))
            junction = self._model.tree.parent[junction]
        return pipes
