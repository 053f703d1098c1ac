"""Networks with faults, and their meters' readings, made with pandapower and pandapipes alone."""

import copy
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import networkx as nx
import numpy as np
import pandapipes as ppi
import pandapower as pp
import pandapower.networks
import pandas as pd

KELVIN = 273.15
FAULT_SHARES = (0.02, 0.10)  # of the throughput
FEEDERS = {
    "case33bw": pandapower.networks.case33bw,
    "cigre_mv": pandapower.networks.create_cigre_network_mv,
    "cigre_lv": pandapower.networks.create_cigre_network_lv,
}


@dataclass(frozen=True)
class Trial:
    net: Any
    readings: pd.DataFrame  # without any error
    kind: str = ""  # none, in a healthy network
    place: str = ""
    size: float = 0.0  # kWh, or kg/s for a bypass, or hours for a clock
    neighbours: tuple[str, ...] = ()


def read_by_meters(readings: pd.DataFrame, rng: np.random.Generator, harshness: float = 1.0) -> pd.DataFrame:
    """Each reading stays within 1 %, 0.2 % of a voltage, or 0.2 K: half is constant, and half is noise.

    A `harshness` of 2 lets each of the two halves fill those bounds.
    """
    signals = [column.rpartition(".")[2] for column in readings]
    is_temperature = np.array([signal.startswith("t_") for signal in signals])
    halves = harshness / 2 * np.where(is_temperature, 0.2, [0.002 if s == "vm_pu" else 0.01 for s in signals])
    errors = halves * (rng.uniform(-1, 1, len(signals)) + rng.uniform(-1, 1, readings.shape))
    return readings + errors * np.where(is_temperature, 1, readings)


def demand(rng: np.random.Generator, times: pd.DatetimeIndex, count: int) -> np.ndarray:
    """Periods × customers, around 1: each has its own peaks in the day, and its own lasting whims."""
    hours = (times.hour + times.minute / 60).to_numpy()[:, None]
    shape = 0.5 + sum(
        rng.uniform(0.2, 1, count)
        * np.exp(-(((hours - rng.normal(peak, 1.2, count) + 12) % 24 - 12) ** 2) / 12)
        for peak in (8, 13, 19)
    )
    whims = rng.normal(0, 0.15, (len(times), count))
    for row in range(1, len(times)):
        whims[row] += 0.6 * whims[row - 1]
    profile = shape * np.exp(whims)
    return profile / profile.mean(axis=0)


def hidden_course(rng: np.random.Generator, times: pd.DatetimeIndex, kind: int) -> np.ndarray:
    """Steady, like any customer, or for half of each day."""
    switched = 2.0 * ((times.hour.to_numpy() - rng.integers(24)) % 24 < 12)
    return [np.ones(len(times)), demand(rng, times, 1)[:, 0], switched][kind % 3]


class Feeder:
    """One series of power flows serves all trials: each customer's true draw has a part that
    can be hidden."""

    def __init__(self, name: str, rng: np.random.Generator, periods: int = 336, hidden: int = 9) -> None:
        self.net = net = FEEDERS[name]()
        net.bus["name"] = [f"b{index}" for index in net.bus.index]
        if (
            name == "cigre_mv"
        ):  # two loads stand for other feeders, and would be nine tenths of the throughput
            net.load.loc[net.load.bus.isin([1, 12]), ["p_mw", "q_mvar"]] *= 0.03
        times = pd.date_range("2025-03-03", periods=periods, freq="30min", tz="UTC", name="time")
        rated = 500 * net.load.groupby("bus")[["p_mw", "q_mvar"]].sum()
        self.buses, self.hours = rated.index.tolist(), 0.5
        p_kw = demand(rng, times, len(rated)) * rated.p_mw.to_numpy()
        q_kvar = p_kw * (rated.q_mvar / rated.p_mw).to_numpy()
        self.hidden_kw = {}
        for number, at in enumerate(rng.permutation(len(rated))[:hidden]):
            share = rng.uniform(*FAULT_SHARES)
            self.hidden_kw[self.buses[at]] = share * hidden_course(rng, times, number)
        # The shares are of all that is drawn, the hidden parts too.
        whole_kw = p_kw.sum(axis=1).mean()
        p_kw *= 1 - sum(course.mean() for course in self.hidden_kw.values())
        q_kvar *= p_kw.sum(axis=1).mean() / whole_kw
        for bus, course in self.hidden_kw.items():
            course *= whole_kw
            p_kw[:, self.buses.index(bus)] += course
        self.readings = self._solved(times, p_kw, q_kvar)
        self._graph = pp.topology.create_nxgraph(net)

    def _solved(self, times: pd.DatetimeIndex, p_kw: np.ndarray, q_kvar: np.ndarray) -> pd.DataFrame:
        net, rows = copy.deepcopy(self.net), []
        net.load = net.load.iloc[:0]
        pp.create_loads(net, self.buses, 0.0)
        pp.runpp(net, numba=False)
        losses_kw = []
        for p, q in zip(p_kw, q_kvar, strict=True):
            net.load["p_mw"], net.load["q_mvar"] = p / 1000, q / 1000
            pp.runpp(net, numba=False, recycle={"bus_pq": True, "trafo": False, "gen": False})
            rows.append([1000 * net.res_ext_grid.p_mw.sum(), *p, *q, *net.res_bus.vm_pu[self.buses]])
            losses_kw.append(1000 * (net.res_line.pl_mw.sum() + net.res_trafo.pl_mw.sum()))
        self.loss_kwh = self.hours * sum(losses_kw)
        columns = [f"b{bus}.{signal}" for signal in ("p_kw", "q_kvar", "vm_pu") for bus in self.buses]
        return pd.DataFrame(rows, times, ["grid.p_kw", *columns])

    def healthy(self) -> Trial:
        return Trial(self.net, self.readings)

    def faulty(self, kind: str, rng: np.random.Generator, bus: int | None = None) -> Trial | None:
        """None if no meter has the size for it."""
        readings, whole_kw = self.readings.copy(), self.readings["grid.p_kw"].mean()
        shares = np.array([readings[f"b{one}.p_kw"].mean() for one in self.buses]) / whole_kw
        if bus is None:
            fitting = {"draw": list(self.hidden_kw), **_fitting_meters(self.buses, shares)}[kind]
            if not fitting:
                return None
            bus = fitting[rng.integers(len(fitting))]
        own, size = [f"b{bus}.p_kw", f"b{bus}.q_kvar"], 0.0
        if kind == "draw":
            readings[own[0]] -= self.hidden_kw[bus]
        else:
            size = _spoil(readings, own, kind, shares[self.buses.index(bus)], rng, 2)
        size = size or self.hours * (self.readings[own[0]] - readings[own[0]]).sum()
        return Trial(
            self.net, readings, kind, f"b{bus}", size, tuple(f"b{near}" for near in self._graph[bus])
        )


def _fitting_meters(places: list, shares: np.ndarray) -> dict[str, list]:
    low, high = FAULT_SHARES
    ranges = {"factor": (low / 0.8, 1), "sign": (low / 2, high / 2), "clock": (low, high)}
    return {
        kind: [p for p, s in zip(places, shares, strict=True) if a <= s <= b]
        for kind, (a, b) in ranges.items()
    }


def _spoil(
    readings: pd.DataFrame,
    columns: list[str],
    kind: str,
    share: float,
    rng: np.random.Generator,
    per_hour: int,
) -> float:
    """In place. Gives the hours by which a clock is ahead."""
    if kind == "clock":
        hours = int(rng.choice([-1, 1]))
        readings[columns] = readings[columns].shift(per_hour * hours)
        return hours
    lacking = (
        rng.uniform(FAULT_SHARES[0], min(FAULT_SHARES[1], 0.8 * share)) / share if kind == "factor" else 2
    )
    readings[columns] *= 1 - lacking
    return 0


class HeatNetwork:
    """A random tree of trenches with a substation at most junctions, and perhaps some meshes.

    Each hour is a copy of the network, so that one call of pandapipes solves them all.
    """

    def __init__(self, rng: np.random.Generator, junctions: int, meshes: int = 0, periods: int = 72) -> None:
        self._graph = nx.Graph((int(rng.integers(max(0, at - 3), at)), at) for at in range(1, junctions))
        tree = nx.bfs_tree(self._graph, 0)
        self.stations = [at for at in range(1, junctions) if not tree.out_degree(at) or rng.random() < 0.6]
        rated_kw = dict(zip(self.stations, rng.uniform(30, 120, len(self.stations)), strict=True))
        self._ends = list(tree.edges)
        behind_kw = [
            sum(rated_kw.get(at, 0) for at in {end, *nx.descendants(tree, end)}) for _, end in self._ends
        ]
        while len(self._ends) < junctions - 1 + meshes:
            ends = tuple(map(int, rng.choice(range(1, junctions), 2, replace=False)))
            if not self._graph.has_edge(*ends):
                self._graph.add_edge(*ends)
                self._ends.append(ends)
                behind_kw.append(200)
        self._bore_mm = 4 * np.sqrt(behind_kw) + 10
        self._length_km, self._count = rng.uniform(0.06, 0.25, len(self._ends)), junctions
        self.times = pd.date_range("2025-01-13", periods=periods, freq="1h", tz="UTC", name="time")
        self._rated_kw = np.array(list(rated_kw.values()))
        self._heat_kw = self._rated_kw * demand(rng, self.times, len(self.stations))
        self._flow_kg_s = self._heat_kw / (
            4.19 * rng.uniform(25, 35, len(self.stations)) * rng.uniform(0.95, 1.05, self._heat_kw.shape)
        )
        self._sent_c = 80 + 5 * np.sin(np.arange(periods) / 9)
        self.net = self._built(self._rated_kw[None], self._rated_kw[None] / 125, [80.0], named=True)
        self._copies = self._built(self._heat_kw, self._flow_kg_s, self._sent_c)
        offsets = 2 * junctions * np.arange(periods)
        ppi.create_heat_consumers(
            self._copies,
            offsets,
            offsets + junctions,
            qext_w=0.0,
            controlled_mdot_kg_per_s=1.0,
            in_service=False,
        )
        self.readings, self.loss_kwh = self._solved(self._copies)

    def _built(self, heat_kw: np.ndarray, flow_kg_s: np.ndarray, sent_c: Any, named: bool = False) -> Any:
        net, count, copies = (
            ppi.create_empty_network(fluid="water", add_stdtypes=False),
            self._count,
            len(sent_c),
        )
        names = [f"{side}{at}" for side in "JR" for at in range(count)] if named else None
        ppi.create_junctions(
            net, 2 * count * copies, 6, np.tile(np.repeat([353.0, 323.0], count), copies), name=names
        )
        offsets, (starts, ends) = 2 * count * np.arange(copies)[:, None], np.array(self._ends).T
        ppi.create_pipes_from_parameters(
            net,
            (offsets + np.append(starts, ends + count)).ravel(),
            (offsets + np.append(ends, starts + count)).ravel(),
            length_km=np.tile(self._length_km, 2 * copies),
            inner_diameter_mm=np.tile(self._bore_mm, 2 * copies),
            k_mm=0.05,
            u_w_per_m2k=np.tile((0.12 + 0.001 * self._bore_mm) / (np.pi * self._bore_mm / 1000), 2 * copies),
            text_k=8 + KELVIN,
            name=[f"{side}{at}" for side in ("pipe", "back") for at in range(len(starts))] if named else None,
        )
        at = (offsets + self.stations).ravel()
        ppi.create_heat_consumers(
            net, at, at + count, qext_w=1000 * heat_kw.ravel(), controlled_mdot_kg_per_s=flow_kg_s.ravel()
        )
        for offset, t_c in zip(offsets[:, 0], sent_c, strict=True):
            ppi.create_circ_pump_const_pressure(net, offset + count, offset, 12, 8, t_flow_k=t_c + KELVIN)
        return net

    def _solved(self, net: Any) -> tuple[pd.DataFrame, float]:
        with warnings.catch_warnings(action="ignore"):
            ppi.pipeflow(net, mode="sequential", use_numba=False, iter=100)
        periods, plant = len(self.times), net.res_circ_pump_pressure
        taken = net.res_heat_consumer.iloc[: self._heat_kw.size]
        t_c = net.res_junction.t_k.to_numpy().reshape(periods, -1) - KELVIN
        flow_kg_s, back_c = plant.mdot_from_kg_per_s.abs().to_numpy(), t_c[:, self._count]
        fed_kw = (
            flow_kg_s
            * net.fluid.get_heat_capacity((self._sent_c + back_c) / 2 + KELVIN)
            * (self._sent_c - back_c)
            / 1000
        )
        signals = {
            "heat_kw": (fed_kw, self._heat_kw),
            "m_dot_kg_s": (flow_kg_s, self._flow_kg_s),
            "t_supply_c": (self._sent_c, t_c[:, self.stations]),
            "t_return_c": (back_c, taken.t_outlet_k.to_numpy().reshape(periods, -1) - KELVIN),
        }
        columns = [f"J{at}.{signal}" for signal in signals for at in (0, *self.stations)]
        readings = pd.DataFrame(
            np.column_stack([part for both in signals.values() for part in both]), self.times, columns
        )
        return readings, float(fed_kw.sum() - self._heat_kw.sum())

    def healthy(self) -> Trial:
        return Trial(self.net, self.readings)

    def faulty(self, kind: str, rng: np.random.Generator) -> Trial | None:
        share, whole_kwh = rng.uniform(*FAULT_SHARES), self.readings["J0.heat_kw"].sum()
        if kind == "wet":
            return self._wet(int(rng.integers(len(self._ends))), share * whole_kwh)
        shares = self._rated_kw * len(self.times) / whole_kwh
        fitting = _fitting_meters(self.stations, shares).get(kind, self.stations)
        if not fitting:
            return None
        at = fitting[rng.integers(len(fitting))]
        trial = Trial(
            self.net, self.readings.copy(), kind, f"J{at}", 0, tuple(f"J{near}" for near in self._graph[at])
        )
        if kind in ("bypass", "draw"):
            course = hidden_course(rng, self.times, int(rng.integers(2)) if kind == "draw" else 0)
            flow_kg_s = share * self.readings["J0.m_dot_kg_s"].mean() * course
            heat_kw = (kind == "draw") * share * whole_kwh / len(self.times) * course
            net, extra = copy.deepcopy(self._copies), self._copies.heat_consumer.index[self._heat_kw.size :]
            net.heat_consumer.loc[extra, ["from_junction", "to_junction"]] += at
            net.heat_consumer.loc[extra, "in_service"] = True
            net.heat_consumer.loc[extra, "qext_w"] = 1000 * heat_kw
            net.heat_consumer.loc[extra, "controlled_mdot_kg_per_s"] = flow_kg_s
            return replace(trial, readings=self._solved(net)[0], size=heat_kw.sum() or flow_kg_s.mean())
        own = [column for column in self.readings if column.startswith(f"J{at}.")]
        own = {"factor": own[:2], "sign": own[:1], "clock": own}[kind]
        hours = _spoil(trial.readings, own, kind, shares[self.stations.index(at)], rng, 1)
        return replace(trial, size=hours or (self.readings[own[0]] - trial.readings[own[0]]).sum())

    def _wet(self, pipe: int, more_kwh: float) -> Trial:
        net, trenches = copy.deepcopy(self._copies), len(self._ends)
        rated_kwh = (0.12 + 0.001 * self._bore_mm[pipe]) * self._length_km[pipe] * (72 + 42) * len(self.times)
        net.pipe.loc[net.pipe.index % trenches == pipe, "u_w_per_m2k"] *= 1 + more_kwh / rated_kwh
        readings, loss_kwh = self._solved(net)
        near = [
            f"pipe{at}"
            for at, ends in enumerate(self._ends)
            if at != pipe and set(ends) & set(self._ends[pipe])
        ]
        return Trial(self.net, readings, "wet", f"pipe{pipe}", loss_kwh - self.loss_kwh, tuple(near))


def faults_of(network: Feeder | HeatNetwork, count: int, rng: np.random.Generator) -> Iterator[Trial]:
    if isinstance(network, Feeder):
        kinds = ["draw", "factor", "draw", "sign", "draw", "clock"]
    else:
        kinds = ["wet", "bypass", "draw", "wet", "factor", "sign", "wet", "clock"]
    trials = (network.faulty(kinds[turn % len(kinds)], rng) for turn in range(10 * count))
    for _, trial in zip(range(count), filter(None, trials), strict=False):
        yield trial
