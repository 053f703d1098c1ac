"""A heat network's meters on common periods, with what they leave out derived from what they read."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from equiwatt.networks.heat.model import HeatModel
from equiwatt.networks.heat.water import CP_KJ_PER_KGK
from equiwatt.scenarios.errors import InputError, Problem
from equiwatt.scenarios.messages import Array
from equiwatt.scenarios.text import some
from equiwatt.studies.audit.names import Meter, Names
from equiwatt.studies.audit.periods import HOUR_S, common_edges_s, shifted, usable
from equiwatt.studies.audit.readings import Readings
from equiwatt.studies.audit.search import Fault

SIGNALS = ("heat_kw", "m_dot_kg_s", "t_supply_c", "t_return_c")
HEAT, FLOW, T_SUPPLY, T_RETURN = range(4)
SCALED = {"heat": [HEAT], "flow": [FLOW], "both": [HEAT, FLOW]}  # by the variant of a wrong factor or sign
_LEAST_COOLING_K = 2.0  # below it, heat over cooling says nothing of the flow


def add_heat_names(names: Names, model: HeatModel) -> None:
    for name, at in [
        *zip(model.junction_names, range(len(model.junction_names)), strict=True),
        *model.pipework.aliases.items(),
    ]:
        names.add("junction", name, at)
    file_net = model.pipework.file_net
    if file_net is not None and "heat_consumer" in file_net.net:
        consumers = file_net.net.heat_consumer.drop_duplicates("name", keep=False)
        alone = consumers.drop_duplicates("from_junction", keep=False)
        for name, junction in zip(alone.name, alone.from_junction, strict=True):
            if isinstance(name, str) and str(junction) in model.pipework.aliases:
                names.add("junction", name, model.pipework.aliases[str(junction)])


@dataclass(frozen=True)
class Known:
    """By metered junction."""

    read: np.ndarray  # signals × junctions: whether there is such a meter
    station: np.ndarray  # whether water passes between supply and return there
    plant: np.ndarray
    heat: np.ndarray  # whether its heat is read, or follows from what is
    flow: np.ndarray


class HeatMeters:
    """`values` is signals × metered junctions × periods. Heat and flow are negative where they are fed."""

    def __init__(self, model: HeatModel, readings: Readings) -> None:
        self.model, self.notes = model, readings.notes
        meters = readings.of("junction", *SIGNALS)
        carrying = readings.of("junction", *SIGNALS[:2])
        if not any(meter.at != model.source_index for meter in carrying):
            cause = "no substation has a meter, such as JUNCTION.heat_kw or JUNCTION.m_dot_kg_s"
            raise InputError([Problem("--meters", cause), *self.notes])
        self.junctions = np.array(sorted({meter.at for meter in meters} | {model.source_index}))
        self.source = int(np.searchsorted(self.junctions, model.source_index))
        self.junction_names = list(model.junction_names)
        for meter in meters:  # results call a junction by its number if the meters do
            self.junction_names[meter.at] = (
                meter.called if meter.called.isdigit() else model.junction_names[meter.at]
            )
        self.places = [self.junction_names[at] for at in self.junctions]

        # In an hour, what the pipes delay and store is small beside what passes.
        edges_s = common_edges_s(readings, carrying, HOUR_S)
        wanted = [[Meter("junction", int(at), signal) for at in self.junctions] for signal in SIGNALS]
        self.values = np.array(
            [readings.means([m if m in readings.series else None for m in row], edges_s) for row in wanted]
        )
        self.known = known = self._known()
        self.has_balance = bool(known.heat[known.station].all() and known.station[self.source])
        self._derive()
        needed = np.flatnonzero(
            known.station & (self.has_balance | (np.arange(len(self.places)) != self.source))
        )
        power_kw = self.values[HEAT, needed]
        if known.read[T_SUPPLY, self.source]:
            power_kw[:, np.isnan(self.values[T_SUPPLY, self.source])] = np.nan
        self.periods, self.estimated_kwh = usable(
            edges_s, power_kw, [self.places[at] for at in needed], self.notes
        )
        self.values[HEAT, needed] = power_kw
        self._derive()
        self.ground_c: Array = model.t_ground_c((edges_s[:-1] + edges_s[1:]) / 2)
        self.unmetered = self._note_what_is_lacking()

    def corrected(self, periods: np.ndarray, faults: Iterable[Fault] = ()) -> Array:
        values = self.values[..., periods].astype(float)
        for fault in sorted(faults, key=lambda fault: fault.kind != "clock"):
            if fault.kind == "clock":
                values[:, fault.at] = shifted(self.values[:, fault.at], periods, fault.variant)
            elif fault.kind in ("factor", "sign"):
                values[SCALED[fault.variant], fault.at] *= 1 + fault.size
            elif fault.kind == "offset":
                values[fault.variant, fault.at] -= fault.size
        values[: FLOW + 1] = np.nan_to_num(values[: FLOW + 1])
        return values

    def sent_c(self, values: Array) -> Array:
        """By junction and period: its supply temperature, or else the plant's, or else the file's."""
        own_c = np.array(
            [getattr(self.model.pipework.stations.get(at), "t_supply_c", np.nan) for at in self.junctions]
        )
        sent_c = values[T_SUPPLY]
        for fallback in (own_c[:, None], values[T_SUPPLY, self.source], self.model.t_supply_c):
            sent_c = np.where(np.isnan(sent_c), fallback, sent_c)
        return np.asarray(sent_c)

    def _known(self) -> Known:
        model, values = self.model, self.values
        read = np.asarray(np.isfinite(values).any(axis=2))
        names = [model.junction_names[at] for at in self.junctions]
        plant = np.array(
            [
                name == model.source or (name in model.producers_kw and name not in model.consumers_kw)
                for name in names
            ]
        )
        for signal in (HEAT, FLOW):  # a plant's own meter counts what it sends as positive
            values[signal, plant & (np.nansum(values[signal], axis=1) > 0)] *= -1
        consumer = np.array([name in model.consumers_kw for name in names])
        plant |= (
            ~consumer
            & (np.nansum(values[HEAT], axis=1) + np.nansum(values[FLOW], axis=1) < 0)
            & ~(np.nansum(values[FLOW], axis=1) > 0)
        )
        cooling = read[T_SUPPLY] & read[T_RETURN]
        heat, flow = read[HEAT] | (read[FLOW] & cooling), read[FLOW] | (read[HEAT] & cooling)
        return Known(read, read[HEAT] | read[FLOW], plant, heat, flow)

    def _derive(self) -> None:
        """Heat from flow or flow from heat, at temperatures that are assumed where none are read."""
        values, known = self.values, self.known
        back_c = values[T_RETURN]
        for fallback in (values[T_RETURN, self.source], self.model.t_return_c):
            back_c = np.where(np.isnan(back_c), fallback, back_c)
        cooling_k = self.sent_c(values) - back_c
        from_flow = np.isnan(values[HEAT]) & (
            np.isfinite(values[T_SUPPLY] + values[T_RETURN]) | ~known.heat[:, None]
        )
        np.copyto(values[HEAT], CP_KJ_PER_KGK * values[FLOW] * cooling_k, where=from_flow)
        heat_kw = np.where(known.plant[:, None], values[HEAT], np.abs(values[HEAT]))
        flow_kg_s = heat_kw / (CP_KJ_PER_KGK * np.maximum(cooling_k, _LEAST_COOLING_K))
        np.copyto(values[FLOW], flow_kg_s, where=np.isnan(values[FLOW]))

    def _note_what_is_lacking(self) -> list[int]:
        model, known = self.model, self.known
        stations = set(self.junctions[known.station].tolist())
        places = map(model.junction_index, [*model.consumers_kw, *model.producers_kw])
        unmetered = [at for at in places if at not in stations]
        others = known.station & (np.arange(len(self.places)) != self.source)
        sends = known.plant & ~known.read[T_SUPPLY]
        for junctions, cause in (
            (unmetered, "the file has a station there but no meter does, so its heat counts as unexplained"),
            (
                self.junctions[others & ~known.flow],
                "no flow is metered, so it follows from assumed temperatures",
            ),
            (
                self.junctions[sends],
                "no t_supply_c, so the plant is taken to send what the network file says",
            ),
            (
                self.junctions[(known.station | known.plant) & ~known.heat],
                "its heat is not metered, so there is no balance",
            ),
        ):
            if len(junctions):
                self.notes.append(Problem(some([self.junction_names[at] for at in junctions]), cause))
        return unmetered
