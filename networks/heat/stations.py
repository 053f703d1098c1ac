"""What a pandapipes file says of its consumers and plants: their heat and their temperatures.

Heat consumers and heat exchangers are substations, as are the sinks of a network without a return. Each keeps
its own `treturn_k` or `deltat_k`, and one that has a heat and a flow keeps their ratio.
"""

import math
from collections import defaultdict
from dataclasses import replace
from typing import Any

import numpy as np

from equiwatt.networks.heat.design import LEAST_SPREAD_K
from equiwatt.networks.heat.pipework import Station
from equiwatt.networks.heat.sides import Sides, key_of, number
from equiwatt.networks.heat.water import CP_KJ_PER_KGK, KELVIN
from equiwatt.scenarios.errors import Problem
from equiwatt.scenarios.text import some

SUPPLY_RANGE_C = (25, 180)
_COLDEST_RETURN_C = 5


class Stations:
    """By the file's junction. `settings` are the network's, as far as a heat network could have them."""

    def __init__(self, sides: Sides) -> None:
        self._sides = sides
        self.notes: list[Problem] = []
        self.settings = self._settings()
        self._t_supply_c = self.settings.get("t_supply_c", 80)
        self._t_return_c = self.settings.get("t_return_c", min(45, self._t_supply_c - 15))
        self.own: dict[int, Station] = defaultdict(Station)
        self.consumers_kw: dict[int, float] = {}
        self.producers_kw: dict[int, float] = {}
        self._add_consumers()
        self._add_producers()
        for junction, flow_kg_s in sides.bypasses:
            station = self.own[junction]
            self.own[junction] = replace(station, bypass_kg_s=station.bypass_kg_s + flow_kg_s)

    def _settings(self) -> dict[str, float]:
        settings, t_supply_c = {}, _sent_c(self._sides.plant)
        if SUPPLY_RANGE_C[0] <= t_supply_c <= SUPPLY_RANGE_C[1]:
            settings["t_supply_c"] = t_supply_c
            returns_c = [
                number(row, "treturn_k", t_supply_c + KELVIN - number(row, "deltat_k")) - KELVIN
                for _, row in self._sides.consumers
            ]
            if usual_c := [t_c for t_c in returns_c if _COLDEST_RETURN_C < t_c <= t_supply_c - 10]:
                settings["t_return_c"] = round(float(np.median(usual_c)), 6)
        elif not math.isnan(t_supply_c):
            cause = f"its {t_supply_c:g} °C is no supply temperature, so heat_network.t_supply_c counts"
            self.notes.append(Problem("the source", cause))
        if (lift_bar := number(self._sides.plant, "plift_bar")) > 0:
            settings["pump_max_bar"] = lift_bar
        return settings

    def _flow_kg_s(self, row: Any) -> float:
        flow_kg_s = number(row, "controlled_mdot_kg_per_s", number(row, "mdot_flow_kg_per_s"))
        flow_kg_s = number(row, "mdot_kg_per_s", flow_kg_s) * number(row, "scaling", 1)
        return abs(self._sides.controlled_kg_s.get(key_of(row), flow_kg_s))

    def _heat_kw(self, row: Any) -> float:
        """Where only a flow is given, it is cooled by the design spread."""
        t_return_c = number(row, "treturn_k", self._t_return_c + KELVIN) - KELVIN
        cooling_k = number(row, "deltat_k", self._t_supply_c - t_return_c)
        return abs(number(row, "qext_w", 1000 * CP_KJ_PER_KGK * self._flow_kg_s(row) * cooling_k)) / 1000

    def _add_consumers(self) -> None:
        """Several at one junction become one that passes their heat with their flow."""
        by_junction, impossible = defaultdict(list), []
        for junction, row in self._sides.consumers:
            station, heat_kw = self._station(row), self._heat_kw(row)
            if not self._is_possible(station):
                station = Station()
                impossible.append(str(junction))
            by_junction[junction].append((station, heat_kw if heat_kw > 0 else 0.0))
        for junction, group in by_junction.items():
            stations, heats_kw = zip(*group, strict=True)
            if sum(heats_kw):
                self.consumers_kw[junction] = sum(heats_kw)
            if len(set(stations)) == 1:
                self.own[junction] = stations[0]
                continue
            weights = heats_kw if sum(heats_kw) else None
            cooling_k = 1 / float(np.average([1 / self._cooling_k(one) for one in stations], weights=weights))
            fixed = not any(math.isnan(one.cooling_k) for one in stations)
            mixed = Station(cooling_k=cooling_k) if fixed else Station(self._t_supply_c - cooling_k)
            self.own[junction] = mixed
        if impossible:
            cause = (
                f"at junction {some(impossible)}, the return would not lie between {_COLDEST_RETURN_C} °C "
                "and the supply, so heat_network.t_return_c counts there"
            )
            self.notes.append(Problem("consumers", cause))

    def _station(self, row: Any) -> Station:
        """A consumer with a heat and a flow keeps their ratio, which is its cooling, at any other demand."""
        if not math.isnan(t_return_k := number(row, "treturn_k")):
            return Station(t_return_c=round(t_return_k - KELVIN, 6))
        if not math.isnan(cooling_k := number(row, "deltat_k")):
            return Station(cooling_k=cooling_k)
        if number(row, "qext_w") > 0 and self._flow_kg_s(row) > 0:
            return Station(cooling_k=row.qext_w / (1000 * CP_KJ_PER_KGK * self._flow_kg_s(row)))
        return Station()

    def _cooling_k(self, station: Station) -> float:
        if not math.isnan(station.cooling_k):
            return station.cooling_k
        return self._t_supply_c - (self._t_return_c if math.isnan(station.t_return_c) else station.t_return_c)

    def _is_possible(self, station: Station) -> bool:
        return LEAST_SPREAD_K <= self._cooling_k(station) < self._t_supply_c - _COLDEST_RETURN_C

    def _add_producers(self) -> None:
        even_share_kw = sum(self.consumers_kw.values()) / (len(self._sides.producers) + 1)
        for junction, row in self._sides.producers:
            made_kw = self._heat_kw(row) if self._heat_kw(row) > 0 else even_share_kw
            self.producers_kw[junction] = self.producers_kw.get(junction, 0) + made_kw
            if self._t_return_c + 10 <= (t_sent_c := _sent_c(row)) <= SUPPLY_RANGE_C[1]:
                self.own[junction] = replace(self.own[junction], t_supply_c=t_sent_c)
            elif not math.isnan(t_sent_c):
                cause = f"its {t_sent_c:g} °C is no supply temperature, so it sends that of the main plant"
                self.notes.append(Problem(f"the plant at junction {junction}", cause))


def _sent_c(plant: Any) -> float:
    """NaN if the plant sets only a pressure."""
    if getattr(plant, "type", "") == "p":
        return math.nan
    return round(number(plant, "t_flow_k", number(plant, "t_k")) - KELVIN, 6)
