"""A feeder's meters on common periods, and its flows at what they read."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from equiwatt.networks.feeder.model import FeederModel
from equiwatt.networks.feeder.phases import Phasors
from equiwatt.networks.feeder.source import Net, in_service, unique_names
from equiwatt.scenarios.errors import InputError, Problem
from equiwatt.scenarios.messages import Array
from equiwatt.scenarios.text import some
from equiwatt.studies.audit.names import GRID, Meter, Names
from equiwatt.studies.audit.periods import common_edges_s, shifted, usable
from equiwatt.studies.audit.readings import Readings
from equiwatt.studies.audit.search import Fault

_USUAL_KVAR_PER_KW = 0.33  # a power factor of 0.95
_OTHER_LEVEL = 0.01  # voltages that are all off by more show that the grid's is not the file's


def add_feeder_names(names: Names, model: FeederModel, net: Net) -> None:
    positions = {bus: at for at, bus in enumerate(model.circuit.buses)}
    names.add(GRID, GRID, 0)
    for at, name in enumerate(model.bus_names):
        names.add("bus", name, at)
    for bus, at in positions.items():
        names.add("bus", str(bus), at)
    for table in ("load", "sgen", "storage", "asymmetric_load"):
        for load, bus in zip(unique_names(net[table].name), net[table].bus, strict=True):
            if load and bus in positions and not load.isdigit():
                names.add("bus", load, positions[bus], load)
    if not any(name.lower().startswith("bus") for name in model.bus_names):
        for bus, at in positions.items():
            names.add("bus", f"bus {bus}", at)
    for at, name in enumerate(model.branch_names):
        names.add("branch", name, at)
    for at, (table, index) in enumerate(model.branches.elements):
        names.add("branch", f"{table} {index}", at)


@dataclass(frozen=True)
class Replayed:
    """One column for each period, which is NaN if it has no power flow."""

    grid_kva: Phasors
    p_in_kw: Array  # by branch
    loss_kw: Array  # by branch
    vm_pu: Array  # by bus
    wards_kw: Array


class FeederMeters:
    """`p_kw` has a row for each meter at a bus, then one for the grid, then one for each at a branch."""

    def __init__(self, model: FeederModel, net: Net, readings: Readings) -> None:
        self.model, self.notes, self._readings = model, readings.notes, readings
        self.draws = readings.of("bus", "p_kw")
        if not self.draws:
            raise InputError(
                [Problem("--meters", "no bus of the feeder has a meter, such as BUS.p_kw"), *self.notes]
            )
        self.count, self.buses = len(self.draws), np.array([meter.at for meter in self.draws])
        self.branches = readings.of("branch", "p_in_kw", "p_out_kw")
        grid = next(iter(readings.of(GRID, "p_kw")), None)
        self.has_grid, balance = grid is not None, [*self.draws, *filter(None, [grid])]
        edges_s = common_edges_s(readings, balance)
        self.p_kw = readings.means([*self.draws, grid, *self.branches], edges_s)
        called = [meter.called for meter in balance]
        self.periods, self.estimated_kwh = usable(edges_s, self.p_kw[: len(balance)], called, self.notes)

        # Results call the buses what the meters call them.
        numbers = list(map(str, model.circuit.buses))
        by_number = 2 * sum(meter.called == numbers[meter.at] for meter in self.draws) > self.count
        self.bus_names = numbers if by_number else model.bus_names
        self.places = [self.bus_names[bus] for bus in self.buses] + [GRID]
        self.places += [model.branch_names[meter.at] for meter in self.branches]

        self._file_kva = _file_loads_kva(model, net)
        self.unmetered = self._unmetered()
        self._read_reactive(edges_s)
        self.level = np.ones(len(edges_s) - 1)  # the grid's voltage over that in the file
        if model.has_moving_parts:
            self._settle_moving_parts()
        self._read_voltages(edges_s)
        self._match_reactive(edges_s)

    def corrected(self, periods: np.ndarray, faults: Iterable[Fault] = ()) -> tuple[Array, Array]:
        """All active powers, and the buses' reactive ones, with the faults of meters put right."""
        p_kw, q_kvar = self.p_kw[:, periods].astype(float), np.full((self.count, len(periods)), np.nan)
        q_kvar[self._with_q] = self._q_kvar[:, periods]
        for fault in sorted(faults, key=lambda fault: fault.kind != "clock"):
            if fault.kind == "clock":
                p_kw[fault.at] = shifted(self.p_kw[fault.at], periods, fault.variant)
                if fault.at in self._with_q:
                    q_kvar[fault.at] = shifted(
                        self._q_kvar[self._with_q.index(fault.at)], periods, fault.variant
                    )
            elif fault.kind in ("factor", "sign"):
                p_kw[fault.at] *= 1 + fault.size
                if fault.variant == "pq" and fault.at < self.count:
                    q_kvar[fault.at] *= 1 + fault.size
        return p_kw, np.where(np.isnan(q_kvar), self.kvar_per_kw[:, None] * p_kw[: self.count], q_kvar)

    def error_kw(self, fault: Fault, periods: np.ndarray) -> Array:
        """What a faulty meter should have read, less what it did."""
        read_kw = self.p_kw[fault.at, periods].astype(float)
        return (
            shifted(self.p_kw[fault.at], periods, fault.variant) - read_kw
            if fault.kind == "clock"
            else fault.size * read_kw
        )

    def at_buses(self, p_kw: Array, q_kvar: Array) -> Phasors:
        draw_kva = np.zeros((len(self.bus_names), p_kw.shape[1]), dtype=complex)
        if len(set(self.buses)) == self.count:
            draw_kva[self.buses] = p_kw[: self.count] + 1j * q_kvar
        else:
            np.add.at(draw_kva, self.buses, p_kw[: self.count] + 1j * q_kvar)
        return draw_kva

    def replay(self, draw_kva: Phasors, level: Array | float = 1.0) -> Replayed:
        """With all voltages k times as high and all powers k² times, a power flow is still one."""
        circuit, squared = self.model.circuit, np.square(level)
        flow = self.model.flow(draw_kva / squared, hand_over=False, metered=True)
        slacks = circuit.slacks
        fed = (
            flow.voltages[slacks] * (circuit.no_load.admittance[slacks] @ flow.voltages).conj()
            + flow.rated[slacks]
        )
        grid_kva = flow.grid_kw + 1j * circuit.base_kw * fed.imag.sum(axis=0)
        powers = (grid_kva * squared, flow.p_kw * squared, flow.loss_kw * squared)
        return Replayed(*powers, flow.vm_pu * level, flow.unmetered_kw * squared)

    def checks(self, replayed: Replayed) -> Array:
        """What the grid's meter, the branches' and the voltmeters should read."""
        branches = [meter.at for meter in self.branches]
        outgoing = np.array([meter.signal == "p_out_kw" for meter in self.branches], dtype=bool)[:, None]
        at_branches_kw = replayed.p_in_kw[branches] - outgoing * replayed.loss_kw[branches]
        return np.vstack([replayed.grid_kva.real, at_branches_kw, replayed.vm_pu[self.voltage_buses]])

    def finer_kva(self, edges_s: Array) -> Phasors:
        """The buses' draws on other periods, as they were read."""
        p_kw = self._readings.means(self.draws, edges_s)
        q_kvar = self._readings.means(self._q_meters, edges_s)
        return self.at_buses(p_kw, np.where(np.isnan(q_kvar), self.kvar_per_kw[:, None] * p_kw, q_kvar))

    @property
    def usual_step_s(self) -> float:
        return float(np.median([self._readings.step_s(meter) for meter in self.draws]))

    def _unmetered(self) -> list[int]:
        nodes = self.model.circuit.bus_nodes
        buses = np.flatnonzero((self._file_kva != 0) & ~np.isin(nodes, nodes[self.buses])).tolist()
        if buses:
            cause = "the file has a load there but no meter does, so what it draws counts as unexplained"
            self.notes.append(Problem(some([self.bus_names[bus] for bus in buses]), cause))
        return buses

    def _read_reactive(self, edges_s: Array) -> None:
        own = {(meter.at, meter.load): meter for meter in self._readings.of("bus", "q_kvar")}
        self._q_meters = [own.pop((meter.at, meter.load), None) for meter in self.draws]
        if own:
            alone = some([f"{meter.called}.q_kvar" for meter in own.values()])
            self.notes.append(Problem(alone, "not used: there is no p_kw beside it"))
        self._with_q = [at for at, meter in enumerate(self._q_meters) if meter]
        self._q_kvar = self._readings.means([self._q_meters[at] for at in self._with_q], edges_s)
        self.has_q = np.array([meter is not None for meter in self._q_meters])
        file_kva, whole_kva = self._file_kva[self.buses], self._file_kva.sum()
        usual = whole_kva.imag / whole_kva.real if whole_kva.real > 0 else _USUAL_KVAR_PER_KW
        sample = self.periods.sample(500)
        p_kw = self.p_kw[: self.count, sample].astype(float)
        ratios = np.where(p_kw.sum(axis=1) < 0, 0.0, usual)
        self.kvar_per_kw: Array = np.divide(file_kva.imag, file_kva.real, out=ratios, where=file_kva.real > 0)
        read_kw = np.where(np.isnan(self._q_kvar[:, sample]), 0, p_kw[self._with_q])
        products = (read_kw * np.nan_to_num(self._q_kvar[:, sample])).sum(axis=1)
        self.kvar_per_kw[self._with_q] = products / np.maximum((read_kw**2).sum(axis=1), 1e-30)

    def _match_reactive(self, edges_s: Array) -> None:
        """The grid's reactive power, if it is metered, settles that of the buses which lack a meter."""
        sample, grid = self.periods.sample(200), self._readings.of(GRID, "q_kvar")
        source = "the network file"
        p_kw, q_kvar = self.corrected(sample)
        guessed = ~self.has_q & (p_kw[: self.count].sum(axis=1) > 0)
        if grid and guessed.any():
            replayed = self.replay(self.at_buses(p_kw, q_kvar), self.level[sample])
            rest_kvar = self._readings.means(grid, edges_s)[0, sample] - replayed.grid_kva.imag
            known = np.isfinite(rest_kvar)
            if known.any():
                more = rest_kvar[known].mean() / p_kw[: self.count][guessed].sum(axis=0).mean()
                self.kvar_per_kw[guessed] += np.clip(more, -1, 1)
                source = "grid.q_kvar"
        if grid and source != "grid.q_kvar":
            self.notes.append(Problem("grid.q_kvar", "not used: it only stands in for buses without q_kvar"))
        if lacking := [self.places[at] for at in np.flatnonzero(~self.has_q)]:
            self.notes.append(
                Problem(some(lacking), f"no q_kvar, so the power factor is taken from {source}")
            )

    def _settle_moving_parts(self) -> None:
        mean_kva = self.at_buses(*self.corrected(self.periods.sample(500))).mean(axis=1)
        engine = self.model.circuit.new_engine()
        self.model = (
            self.model.settled_at(mean_kva, engine)
            or self.model.settled_at(0 * mean_kva, engine)
            or self.model
        )
        self.notes.append(
            Problem("", "taps and compensators stay where the mean load takes them", self.model.file)
        )

    def _read_voltages(self, edges_s: Array) -> None:
        circuit = self.model.circuit
        at_grid = np.flatnonzero(np.isin(circuit.bus_nodes, circuit.slacks))
        meters: list[Meter] = self._readings.of(GRID, "vm_pu") + self._readings.of("bus", "vm_pu")
        self.voltage_buses = [int(at_grid[0]) if meter.element == GRID else meter.at for meter in meters]
        self.vm_pu = self._readings.means(meters, edges_s)
        for row, bus, meter in zip(self.vm_pu, self.voltage_buses, meters, strict=True):
            row[row <= 0] = np.nan  # the meter had no supply
            if np.isfinite(row).any():
                # Per unit, percent, or kV or V between the phases or to earth.
                rated = np.append([1, 100], np.outer([1, 1000], [1, 3**-0.5]) * self.model.bus_kv[bus])
                misses = np.abs(np.log(np.nanmedian(row) / rated))
                row /= rated[0 if misses[0] < 0.25 else misses.argmin()]
                if misses.min() > 0.25:
                    row[:] = np.nan
                    self.notes.append(
                        Problem(f"{meter.called}.vm_pu", "not used: it is far from the bus's rated voltage")
                    )
        if not meters:
            return
        sample = self.periods.sample(200)
        replayed = self.replay(self.at_buses(*self.corrected(sample)))
        ratios = self.vm_pu[:, sample] / replayed.vm_pu[self.voltage_buses]
        own = [
            at
            for at, bus in enumerate(self.voltage_buses)
            if bus in at_grid and np.isfinite(ratios[at]).any()
        ]
        chosen = ratios[own or slice(None)]
        level = float(np.nanmedian(chosen)) if np.isfinite(chosen).any() else 1.0
        if abs(level - 1) > _OTHER_LEVEL:
            self.level[:] = level
            cause = (
                f"the voltmeters show the grid's voltage at {level:.3f} times that in the file, which is used"
            )
            self.notes.append(Problem("", cause))


def _file_loads_kva(model: FeederModel, net: Net) -> Phasors:
    loads = in_service(net, "load")
    sums = (
        loads.groupby("bus")[["p_mw", "q_mvar"]].sum().reindex(model.circuit.buses).astype(float).fillna(0.0)
    )
    return np.asarray(1000 * (sums.p_mw.to_numpy() + 1j * sums.q_mvar.to_numpy()))
