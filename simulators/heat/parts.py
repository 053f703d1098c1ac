"""A step whose valves were set several times, as one."""

from dataclasses import dataclass, replace

import numpy as np

from equiwatt.scenarios.messages import Array
from equiwatt.simulators.heat.circuit import Passage
from equiwatt.simulators.heat.pumping import Pumped


@dataclass(frozen=True)
class Part:
    """A span of steady flows."""

    asked_kg_s: Array  # by junction, before the pump's limit
    pumped: Pumped
    passage: Passage


def joined(parts: list[Part]) -> Part:
    """Means over parts of equal length. What a substation returns is weighted by its flow."""
    if len(parts) == 1:
        return parts[0]
    pumps, passages = [part.pumped for part in parts], [part.passage for part in parts]

    def means(items: list, *names: str) -> dict:
        return {name: sum(getattr(item, name) for item in items) / len(items) for name in names}

    pumped = replace(
        pumps[-1],
        converged=all(one.converged for one in pumps),
        **means(pumps, "station_kg_s", "flow_kg_s", "dp_bar", "pump_kw"),
    )
    weights = np.abs([one.station_kg_s for one in pumps]) + 1e-30
    t_return_c = np.average([one.t_return_c for one in passages], axis=0, weights=weights)
    passage = Passage(t_return_c=t_return_c, **means(passages, "t_supply_c", "heat_kw", "loss_kw"))
    return Part(parts[-1].asked_kg_s, pumped, passage)
