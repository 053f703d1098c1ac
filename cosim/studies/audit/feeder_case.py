"""What could be wrong in a feeder, and how each fault would show in its checks."""

from dataclasses import replace

import numpy as np

from equiwatt.networks.feeder.phases import Phasors
from equiwatt.scenarios.messages import Array
from equiwatt.studies.audit.draws import FREE, STEADY, WITH_LOAD, draw_kw
from equiwatt.studies.audit.evidence import Products, completed, offset_spread
from equiwatt.studies.audit.feeder_meters import FeederMeters, Replayed
from equiwatt.studies.audit.periods import shifted
from equiwatt.studies.audit.result import MODEL_SPREAD
from equiwatt.studies.audit.search import Fault, Linearised

_MOST_VALUES, _PERIODS = 600_000, (600, 3000)  # of the sample in which faults are sought
_KVAR_SPREAD = 0.15  # of a power factor's tangent, where it is assumed
_LEAST_LEVEL_PU = 0.002  # by which the voltages of one level may all be off
_MOST_CLOCKS = 40  # for each shift, the meters that are weighed in full
_UNIFORM = 3**-0.5  # standard deviation of an error that may be anywhere within ±1


class FeederCase:
    """The checks are the grid's power, the branches' powers and the voltages, on a sample of the periods."""

    def __init__(self, meters: FeederMeters, accuracy: float, voltage_accuracy: float) -> None:
        self.meters, self._accuracy, self._voltage_accuracy = meters, accuracy, voltage_accuracy
        self.sample = meters.periods.sample(int(np.clip(_MOST_VALUES // len(meters.bus_names), *_PERIODS)))
        self.free_kw: Array | None = None  # by period: a draw that follows no pattern, once one is sought
        self.doubtful_kw = np.zeros(0)
        self.start = self._outsized()
        self._read_kw = np.nan_to_num(meters.corrected(self.sample)[0])
        p_kw, q_kvar = meters.corrected(self.sample, self.start)
        self._mean_kva = meters.at_buses(p_kw, q_kvar).mean(axis=1, keepdims=True)
        self._drawing = np.flatnonzero(p_kw[: meters.count].sum(axis=1) >= 0)
        self._usual_kw = max(float(np.abs(p_kw[: meters.count]).sum(axis=0).mean()), 1e-6)
        if not np.isfinite(meters.replay(self._mean_kva).grid_kva).all():
            self._mean_kva *= 0
        self._powers = 1 + len(meters.branches)  # the first checks
        self._per_kw, self._per_kvar = self._sensitivity(1), self._sensitivity(1j)
        self._idle = meters.checks(meters.replay(0 * self._mean_kva, meters.level[:1]))

    def draw_kw(self, fault: Fault, periods: np.ndarray, p_kw: Array) -> Array:
        return draw_kw(fault, periods, self._load(p_kw), self.free_kw)

    def replayed(self, periods: np.ndarray, faults: list[Fault]) -> tuple[Array, Replayed]:
        """The meters' powers and the flows, with the faults put right."""
        p_kw, q_kvar = self.meters.corrected(periods, faults)
        draw_kva = self.meters.at_buses(p_kw, q_kvar)
        for fault in (fault for fault in faults if fault.kind == "draw"):
            draw_kva[fault.at] += (1 + 1j * fault.variant[1]) * self.draw_kw(fault, periods, p_kw)
        return p_kw, self.meters.replay(draw_kva, self.meters.level[periods])

    def balance(self, faults: list[Fault]) -> tuple[Array, Array, float]:
        p_kw, replayed = self.replayed(self.sample, faults)
        rest_kw = completed(p_kw[None, self.meters.count] - replayed.grid_kva.real)[0]
        return rest_kw, self._usual_kw * self._load(p_kw), float(self.noise(p_kw)[0])

    def in_balance_kw(self, fault: Fault) -> Array | None:
        count = self.meters.count
        if fault.at == count:
            return np.asarray(self._read_kw[:count].sum(axis=0))
        return self._read_kw[fault.at] if fault.at < count else None

    def noise(self, p_kw: Array) -> Array:
        """By check: the most that the stated accuracy allows, as a standard deviation."""
        count, squares = self.meters.count, (np.nan_to_num(p_kw) ** 2).mean(axis=1)
        carried = self._per_kw[: self._powers, self.meters.buses] ** 2 @ squares[:count]
        powers_kw = self._accuracy * np.sqrt(squares[count:] + carried + (1e-3 * self._usual_kw) ** 2)
        return np.append(
            powers_kw, np.full(len(self.meters.voltage_buses), self._voltage_accuracy * _UNIFORM)
        )

    def linearised(self, faults: list[Fault]) -> Linearised:
        meters = self.meters
        p_kw, replayed = self.replayed(self.sample, faults)
        predicted = meters.checks(replayed)
        residual = np.vstack([p_kw[meters.count :], meters.vm_pu[:, self.sample]]) - predicted
        for fault in (fault for fault in faults if fault.kind == "offset"):
            residual[fault.at] -= fault.size
        if self.free_kw is not None:
            residual[0] = np.nan  # a free draw explains any balance, wherever it is
        noise = self.noise(p_kw)[:, None]
        p_kw, predicted, known = np.nan_to_num(p_kw), completed(predicted), completed(residual)
        parts = [
            self._draws(faults, p_kw, known[0]),
            *self._meter_faults(faults, known / noise**2),
            self._offsets(),
        ]
        tolerances = self._tolerances(
            faults, p_kw, predicted, known, completed(replayed.loss_kw.sum(axis=0)[None])
        )
        effects = Products.joined([effects for _, effects in parts])
        return Linearised(
            residual / noise,
            predicted / noise,
            Products(tolerances.patterns / noise, tolerances.courses),
            [fault for candidates, _ in parts for fault in candidates],
            Products(effects.patterns / noise, effects.courses),
        )

    def foreseen(self, faults: list[Fault]) -> tuple[list[str], Array]:
        meters, draw_kva = self.meters, np.repeat(self._mean_kva, len(faults), axis=1)
        for column, fault in enumerate(faults):
            if fault.kind == "draw":
                draw_kva[fault.at, column] += self.draw_kw(fault, self.sample, self._read_kw).mean()
            elif fault.kind in ("factor", "sign") and fault.at < meters.count:
                draw_kva[meters.buses[fault.at], column] += fault.size * self._read_kw[fault.at].mean()
        replayed = meters.replay(draw_kva)
        band_kw = self._accuracy * np.maximum(np.abs(replayed.p_in_kw).max(axis=1), 0.01 * self._usual_kw)
        names = [f"{name}.p_in_kw" for name in meters.model.branch_names] + [
            f"{name}.vm_pu" for name in meters.bus_names
        ]
        readings = np.vstack([replayed.p_in_kw / band_kw[:, None], replayed.vm_pu / self._voltage_accuracy])
        readings[[meter.at for meter in meters.branches]] = 0
        readings[[len(band_kw) + bus for bus in meters.voltage_buses]] = 0
        return names, readings

    def _outsized(self) -> list[Fault]:
        """A meter that dwarfs all others, as one in W does, would leave no power flow to start from."""
        meters = self.meters
        sizes_kw = np.abs(meters.p_kw[: meters.count + 1, self.sample]).mean(axis=1)
        at = int(sizes_kw[:-1].argmax())
        if not sizes_kw[at] > 2 * (sizes_kw.sum() - sizes_kw[at]) > 0:
            return []
        return [
            replace(
                self._factor(at, "p" if meters.has_q[at] else "pq"),
                size=sizes_kw[-1] / sizes_kw[at] / meters.count - 1,
            )
        ]

    def _sensitivity(self, direction: complex) -> Array:
        """Checks × buses, at the mean load."""
        count, step_kw = len(self._mean_kva), 1e-3 * self._usual_kw
        base, parts = self.meters.checks(self.meters.replay(self._mean_kva)), []
        for buses in np.array_split(np.arange(count), count // 250 + 1):
            draw_kva: Phasors = np.repeat(self._mean_kva, len(buses), axis=1)
            draw_kva[buses, np.arange(len(buses))] += direction * step_kw
            parts.append(self.meters.checks(self.meters.replay(draw_kva)) - base)
        return np.nan_to_num(np.hstack(parts)) / step_kw

    def _load(self, p_kw: Array) -> Array:
        return np.asarray(p_kw[self._drawing].sum(axis=0) / self._usual_kw)

    def _patterns(self, reactive: bool) -> Array:
        """Checks × meters, for 1 kW more in a meter's true value."""
        meters = self.meters
        at_buses = (
            self._per_kw[:, meters.buses] + reactive * meters.kvar_per_kw * self._per_kvar[:, meters.buses]
        )
        return np.hstack([at_buses, -np.eye(len(at_buses), self._powers)])

    def _factor(self, at: int, variant: str) -> Fault:
        harmless = -2 * self._accuracy, 2 * self._accuracy
        return Fault("factor", self.meters.places[at], at, variant, usual=0.5, harmless=harmless)

    def _meter_faults(self, faults: list[Fault], weighted: Array) -> list[tuple[list[Fault], Products]]:
        meters, whole, parts = self.meters, self._patterns(reactive=True), []
        every = [at for at in range(len(meters.places)) if self._read_kw[at].any()]
        with_q = [at for at in every if at < meters.count and meters.has_q[at]]
        for variant, patterns, chosen in (
            ("pq", whole, every),
            ("p", self._patterns(reactive=False), with_q),
        ):
            effects = Products(patterns, self._read_kw)[chosen]
            signs = [Fault("sign", meters.places[at], at, variant, -2.0) for at in chosen]
            parts += [([self._factor(at, variant) for at in chosen], effects), (signs, effects)]
        for shift in meters.periods.clock_shifts():
            effects = Products(whole, np.nan_to_num(shifted(meters.p_kw, self.sample, shift)) - self._read_kw)
            likely = np.argsort(-effects.along(weighted) / np.sqrt(effects.squares() + 1e-30))[:_MOST_CLOCKS]
            chosen = sorted({*likely.tolist(), *(fault.at for fault in faults if fault.kind == "clock")})
            parts.append(
                ([Fault("clock", meters.places[at], at, shift, 1.0) for at in chosen], effects[chosen])
            )
        return parts

    def _offsets(self) -> tuple[list[Fault], Products]:
        names, limit = self.meters.bus_names, 2 * self._voltage_accuracy
        candidates = [
            Fault("offset", names[bus], self._powers + at, usual=0.02, harmless=(-limit, limit))
            for at, bus in enumerate(self.meters.voltage_buses)
        ]
        return candidates, Products(
            np.eye(len(self._per_kw))[:, self._powers :], np.ones((len(candidates), len(self.sample)))
        )

    def _draws(self, faults: list[Fault], p_kw: Array, rest_kw: Array) -> tuple[list[Fault], Products]:
        """At each bus, at two power factors: a steady draw, and one that rises with the load as the rest
        does.
        """
        meters, load = self.meters, self._load(p_kw)
        known = {fault: fault for fault in faults if fault.kind == "draw"}
        rest_kw = rest_kw + sum(self.draw_kw(fault, self.sample, p_kw) for fault in known)
        basis = np.column_stack([np.ones(len(load)), load])
        fit = np.linalg.lstsq(basis, rest_kw, rcond=1e-3)[0]
        fit /= np.copysign(max(np.sqrt(np.mean((basis @ fit) ** 2)), 1e-30), (basis @ fit).mean())
        rarities = np.full(len(meters.bus_names), 3.0)  # a customer's bus is likelier than a joint
        rarities[meters.buses], rarities[meters.unmetered] = 0.0, -4.0
        usual = np.clip(self._mean_kva.imag.sum() / self._usual_kw, 0.3, 1)
        candidates = []
        for kvar_per_kw in (0.0, round(float(usual), 2)):
            for bus, name in enumerate(meters.bus_names):
                steady = Fault(
                    "draw", name, bus, (STEADY, kvar_per_kw), 0, 0.05 * self._usual_kw, rarity=rarities[bus]
                )
                if self.free_kw is None:
                    varying = replace(
                        steady, variant=(WITH_LOAD, kvar_per_kw), course=tuple(fit), rarity=steady.rarity + 4
                    )
                    candidates += [steady, replace(varying, course=known.get(varying, varying).course)]
                else:
                    size = 1 / max(self._per_kw[0, bus] + kvar_per_kw * self._per_kvar[0, bus], 0.5)
                    candidates.append(replace(steady, variant=(FREE, kvar_per_kw), size=size, usual=0))
        buses, ratios = [one.at for one in candidates], np.array([one.variant[1] for one in candidates])
        if self.free_kw is None:
            courses = np.array([one.course for one in candidates]) @ basis.T
        else:
            courses = np.tile(self.free_kw[self.sample], (len(candidates), 1))
        return candidates, Products(self._per_kw[:, buses] + ratios * self._per_kvar[:, buses], courses)

    def _tolerances(
        self, faults: list[Fault], p_kw: Array, predicted: Array, residual: Array, loss_kw: Array
    ) -> Products:
        meters, checks, volts = self.meters, np.eye(len(residual)), slice(self._powers, None)
        ones, gain = np.ones((len(residual), len(self.sample))), self._accuracy * _UNIFORM
        guessed = np.flatnonzero(~meters.has_q)
        per_ratio = self._per_kvar[:, meters.buses[guessed]]
        offsets_pu, stated_pu = residual[volts].mean(axis=1), self._voltage_accuracy * _UNIFORM
        parts = [
            Products(gain * self._patterns(reactive=True), p_kw),
            Products(_KVAR_SPREAD / 2 * per_ratio, p_kw[guessed]),
            Products(
                _KVAR_SPREAD * per_ratio @ p_kw[guessed].mean(axis=1, keepdims=True),
                self._load(p_kw)[None] / (self._load(p_kw).mean() or 1),
            ),
            # All impedances may be off alike, and so may the iron loss.
            Products(MODEL_SPREAD * checks[:, :1], loss_kw),
            Products(
                MODEL_SPREAD * checks[:, : self._powers] * self._idle[: self._powers, 0], ones[: self._powers]
            ),
            Products(
                MODEL_SPREAD * checks[:, 1 : self._powers] * loss_kw.mean() / self._usual_kw,
                predicted[1 : self._powers],
            ),
            Products(stated_pu * offset_spread(offsets_pu / stated_pu) * checks[:, volts], ones[volts]),
        ]
        if len(offsets_pu):
            drops_pu = predicted[volts] - self._idle[volts]
            patterns, sizes, courses = np.linalg.svd(drops_pu, full_matrices=False)
            parts.append(Products(MODEL_SPREAD * checks[:, volts] @ patterns[:, :1] * sizes[0], courses[:1]))
            parts.append(Products(MODEL_SPREAD / 4 * checks[:, volts], drops_pu))
        levels_kv = meters.model.bus_kv[meters.voltage_buses]
        for own in [levels_kv == kv for kv in np.unique(levels_kv)] + [levels_kv > 0] * bool(len(levels_kv)):
            spread_pu = max(_LEAST_LEVEL_PU, abs(float(np.median(offsets_pu[own]))))
            parts.append(Products(spread_pu * checks[:, volts] @ own[:, None], ones[:1]))
        for fault in faults:
            if fault.kind == "draw" and fault.variant[0] == FREE:  # it holds the error of the grid's meter
                courses = np.array([gain * p_kw[meters.count], self.doubtful_kw[self.sample]])
                parts.append(Products(self._per_kw[:, [fault.at] * 2], courses))
        return Products.joined(parts)
