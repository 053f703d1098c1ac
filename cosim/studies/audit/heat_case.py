"""What could be wrong in a heat network, and how each fault would show in its checks."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from equiwatt.networks.heat.pipework import RETURN, SUPPLY
from equiwatt.networks.heat.water import CP_KJ_PER_KGK
from equiwatt.scenarios.messages import Array
from equiwatt.studies.audit.draws import FREE, STEADY, WITH_LOAD, draw_kw
from equiwatt.studies.audit.evidence import Fields, completed, offset_spread
from equiwatt.studies.audit.heat_checks import HEAT_BALANCE, Answers, HeatChecks
from equiwatt.studies.audit.heat_meters import FLOW, HEAT, SCALED, T_RETURN, T_SUPPLY, HeatMeters
from equiwatt.studies.audit.heat_replay import ALL_PIPES, WET_SIDES, HeatState, replay_heat
from equiwatt.studies.audit.periods import shifted
from equiwatt.studies.audit.result import MODEL_SPREAD
from equiwatt.studies.audit.search import Fault, Linearised
from equiwatt.studies.validation.meters import Accuracy

_MOST_VALUES, _PERIODS = 20_000_000, (12, 400)  # of the effects, and of the sample in which faults are sought
_PIPE_SPREAD = 0.05  # of healthy pipes around their rating
_MESH_SPREAD = 0.1  # of the flows in a mesh, whose split rests on roughness and fittings
_LEAST_SEEN = 0.01  # of all flow, in one period
_LEAST_WET = 0.2  # of its rating: a pipe that loses less than that more is healthy
_ASSUMED_SPREAD, _ASSUMED_K = 0.2, 3.0  # of a flow or temperature that no meter gives
_OWN_COOLING = 0.03  # share of the cooling on the way that one thermometer may always miss
_UNIFORM = 3**-0.5
_MOST_FORESEEN = 24  # periods
_UPWARDS = -np.inf


def _added(parts: Iterable[Array]) -> Array:
    return np.asarray(sum(parts))


class HeatCase:
    def __init__(self, meters: HeatMeters, accuracy: Accuracy) -> None:
        self.meters, self._accuracy, model = meters, accuracy, meters.model
        self.checks = HeatChecks(
            meters, accuracy, replay_heat(meters, meters.periods.sample(50), []).station_kg_s.mean(axis=1)
        )
        effects = 4 * (len(model.pipe_names) + len(model.junction_names)) + 18 * len(meters.places)
        self.sample = meters.periods.sample(
            int(np.clip(_MOST_VALUES // (effects * self.checks.count), *_PERIODS))
        )
        self._read = meters.corrected(self.sample)
        self.free_kw: Array | None = None
        self.doubtful_kw = np.zeros(0)
        self._usual_kw = max(float(np.maximum(self._read[HEAT], 0).sum(axis=0).mean()), 1e-6)
        self._usual_kg_s = max(float(np.maximum(self._read[FLOW], 0).sum(axis=0).mean()), 1e-6)
        file_net = model.pipework.file_net
        self.has_return = file_net is None or len(file_net.taps) > 1
        # By side and period: how fast the water at the plant warms, in K/s.
        at_plant_c = completed(meters.values[T_SUPPLY:, meters.source].astype(float))
        self.warming = (
            np.gradient(at_plant_c, meters.periods.step_s, axis=1)
            if at_plant_c.shape[1] > 1
            else 0 * at_plant_c
        )

    def replayed(self, periods: np.ndarray, faults: list[Fault]) -> HeatState:
        return replay_heat(self.meters, periods, faults, self.free_kw)

    def balance(self, faults: list[Fault]) -> tuple[Array, Array, float]:
        state = self.replayed(self.sample, faults)
        residual, _, noise = self.checks.compared(state)
        return completed(residual)[HEAT_BALANCE], state.load, float(noise[HEAT_BALANCE].mean())

    def in_balance_kw(self, fault: Fault) -> Array | None:
        if not self.meters.has_balance or fault.variant == "flow":
            return None
        own_kw = self._read[HEAT, fault.at]
        return np.asarray(self._read[HEAT].sum(axis=0) - own_kw if fault.at == self.meters.source else own_kw)

    def linearised(self, faults: list[Fault]) -> Linearised:
        state = self.replayed(self.sample, faults)
        (residual, predicted, noise), answers = self.checks.compared(state), self.checks.answers(state)
        if self.free_kw is not None:
            residual[HEAT_BALANCE] = np.nan  # a free draw explains any balance, wherever it is
        parts = [
            *self._pipe_faults(answers),
            *self._junction_faults(state, answers),
            *self._meter_faults(answers),
        ]

        def scaled(blocks: list[Array]) -> Fields:
            values = np.concatenate(blocks, axis=2)
            values *= (np.asarray(np.isfinite(residual).any(axis=1))[:, None] / noise)[..., None]
            return Fields(values)

        tolerances = scaled(list(self._tolerances(faults, state, answers, completed(residual))))
        candidates = [fault for own, _ in parts for fault in own]
        return Linearised(
            residual / noise, predicted / noise, tolerances, candidates, scaled([block for _, block in parts])
        )

    def foreseen(self, faults: list[Fault]) -> tuple[list[str], Array]:
        meters, periods = self.meters, self.meters.periods.sample(_MOST_FORESEEN)
        readings = np.stack([self.replayed(periods, [fault]).t_c.mean(axis=2) for fault in faults], axis=2)
        readings[
            :, replay_heat(meters, periods, []).t_c[SUPPLY].mean(axis=1) == meters.ground_c[periods].mean()
        ] = 0
        readings[SUPPLY, meters.junctions[meters.known.read[T_SUPPLY]]] = 0
        readings[RETURN, meters.junctions[meters.known.read[T_RETURN] | meters.known.station]] = 0
        names = [
            f"{name}.{signal}" for signal in ("t_supply_c", "t_return_c") for name in meters.junction_names
        ]
        return names, readings.reshape(len(names), -1) / self._accuracy.thermometer_k

    def _pipe_faults(self, answers: Answers) -> Iterator[tuple[list[Fault], Array]]:
        harmless, names = (_UPWARDS, _LEAST_WET), self.meters.model.pipe_names
        for variant, sides in WET_SIDES.items():
            rarity = 0 if variant == "both" else 1
            faults = [
                Fault("wet", name, at, variant, usual=3, harmless=harmless, rarity=rarity)
                for at, name in enumerate(names)
            ]
            yield faults, _added(answers.of_loss[side] for side in sides)
        every = Fault("wet", "all pipes", ALL_PIPES, "both", usual=0.5, harmless=(-_LEAST_WET, _LEAST_WET))
        yield (
            [replace(every, rarity=-2 * np.log(len(names)))],
            _added(answers.of_loss).sum(axis=2, keepdims=True),
        )

    def _junction_faults(self, state: HeatState, answers: Answers) -> Iterator[tuple[list[Fault], Array]]:
        meters, upwards = self.meters, (_UPWARDS, 0.0)
        rarities = np.full(len(meters.junction_names), 3.0)  # a substation is likelier than a joint
        rarities[meters.junctions[meters.known.station & ~meters.known.plant]] = 0.0
        bypasses = [
            Fault("bypass", name, at, usual=0.05 * self._usual_kg_s, harmless=upwards, rarity=rarities[at])
            for at, name in enumerate(meters.junction_names)
        ]
        yield bypasses, answers.of_bypass
        rarities[meters.unmetered] = -4.0
        of_draw = answers.of_heat + answers.of_bypass / (CP_KJ_PER_KGK * state.cooling_k[:, None])
        usual_kw = 0.05 * self._usual_kw
        kinds = [
            Fault("draw", "", 0, (STEADY,), usual=usual_kw, harmless=upwards),
            Fault(
                "draw", "", 0, (WITH_LOAD,), usual=usual_kw, harmless=upwards, course=(0, 1 / self._usual_kw)
            ),
        ]
        for kind in kinds if self.free_kw is None else [Fault("draw", "", 0, (FREE,), 1.0)]:
            places = enumerate(meters.junction_names)
            course_kw = draw_kw(replace(kind, size=1.0), self.sample, state.load, self.free_kw)
            yield (
                [replace(kind, place=name, at=at, rarity=rarities[at]) for at, name in places],
                of_draw * course_kw[:, None],
            )

    def _meter_faults(self, answers: Answers) -> Iterator[tuple[list[Fault], Array]]:
        meters, read, of_reading = self.meters, self.meters.known.read, answers.of_reading
        separate, limit = read[HEAT] & read[FLOW], 2 * self._accuracy.heat
        # Heat and flow that are wrong together show only in the balances, which cannot see a trickle.
        seen = (
            np.abs(self._read[FLOW]).mean(axis=1) * len(self.sample) ** 0.5 > _LEAST_SEEN * self._usual_kg_s
        )
        for variant, signals in SCALED.items():
            effects = _added(of_reading[signal] * self._read[signal].T for signal in signals)
            # A flow that follows from the heat shares its factor, but not its sign.
            factors = np.flatnonzero(meters.known.station & seen if variant == "both" else separate)
            signs = np.flatnonzero(
                {"heat": read[HEAT], "flow": separate, "both": read[FLOW] & seen}[variant]
                & ~meters.known.plant
            )
            yield (
                [
                    Fault("factor", meters.places[at], int(at), variant, 0, 0.5, (-limit, limit))
                    for at in factors
                ],
                effects[..., factors],
            )
            yield (
                [Fault("sign", meters.places[at], int(at), variant, -2.0) for at in signs],
                effects[..., signs],
            )
        for signal in (T_SUPPLY, T_RETURN):
            chosen, limit = np.flatnonzero(read[signal]), 3 * self._accuracy.thermometer_k
            offsets = [
                Fault("offset", meters.places[at], int(at), signal, 0, 2.0, (-limit, limit)) for at in chosen
            ]
            yield offsets, -of_reading[signal][..., chosen]
        for shift in meters.periods.clock_shifts():
            changes = np.nan_to_num(shifted(meters.values, self.sample, shift) - self._read)
            clocks = [Fault("clock", place, at, shift, 1.0) for at, place in enumerate(meters.places)]
            yield (
                clocks,
                _added(answer * change.T for answer, change in zip(of_reading, changes, strict=True)),
            )

    def _tolerances(
        self, faults: list[Fault], state: HeatState, answers: Answers, residual: Array
    ) -> Iterator[Array]:
        known, accuracy, checks, of_reading = (
            self.meters.known,
            self._accuracy,
            self.checks,
            answers.of_reading,
        )
        rated = _added(
            answer * factors for answer, factors in zip(answers.of_loss, state.factors, strict=True)
        )
        yield _PIPE_SPREAD * rated
        yield _MESH_SPREAD * answers.of_circling
        yield MODEL_SPREAD * rated.sum(axis=2, keepdims=True)
        # Where the file has no return, ours is a guess.
        yield (MODEL_SPREAD if self.has_return else 0.5) * answers.of_loss[RETURN].sum(axis=2, keepdims=True)
        for signal, bound, sure in ((HEAT, accuracy.heat, known.heat), (FLOW, accuracy.flow, known.flow)):
            effects = of_reading[signal] * state.values[signal].T
            yield effects * np.where(sure, bound * _UNIFORM, _ASSUMED_SPREAD)
            yield _ASSUMED_SPREAD * effects[..., ~sure].sum(axis=2, keepdims=True)

        stated_k, rows, cooled_k = (
            accuracy.thermometer_k * _UNIFORM,
            checks.supply_rows,
            checks.cooled_k(state),
        )
        offsets_k = residual[rows].mean(axis=1)
        spread = offset_spread(offsets_k / np.hypot(stated_k, _OWN_COOLING * cooled_k.mean(axis=1)))
        spreads_k = np.where(known.read[T_SUPPLY:], stated_k * max(spread, 1), _ASSUMED_K * known.plant)
        spreads_k[SUPPLY, checks.supplied] = stated_k * spread
        yield from (
            answer * spread_k for answer, spread_k in zip(of_reading[T_SUPPLY:], spreads_k, strict=True)
        )
        own = np.zeros((*residual.shape, len(rows)))
        own[rows, :, np.arange(len(rows))] = _OWN_COOLING * spread * cooled_k
        yield own
        yield self._unsettled(state, residual.shape)
        for fault in (
            fault for fault in faults if fault.kind == "draw"
        ):  # how far it cools its water is a guess
            flow_kg_s = draw_kw(fault, self.sample, state.load, self.free_kw) / (
                CP_KJ_PER_KGK * state.cooling_k
            )
            yield _ASSUMED_SPREAD * answers.of_bypass[..., [fault.at]] * flow_kg_s[:, None]
            if fault.variant[0] == FREE:
                flow_kg_s = self.doubtful_kw[self.sample] / (CP_KJ_PER_KGK * state.cooling_k)
                yield answers.of_bypass[..., [fault.at]] * flow_kg_s[:, None]

    def storing_kw(self, periods: np.ndarray) -> Array:
        """Roughly what the pipes' water and walls take up as the plant's temperatures change."""
        return np.asarray(CP_KJ_PER_KGK * self.meters.model.thermal_kg.sum(axis=1) @ self.warming[:, periods])

    def _unsettled(self, state: HeatState, shape: tuple[int, ...]) -> Array:
        """To first order, what a settled state lacks: the pipes store heat, and delay a change."""
        effects, checks = np.zeros((*shape, 2)), self.checks
        effects[HEAT_BALANCE, :, 0] = self.storing_kw(self.sample)
        delays_s = np.nan_to_num(state.sides[SUPPLY].delay_s()[self.meters.junctions[checks.supplied]])
        effects[checks.supply_rows, :, 1] = -delays_s * self.warming[SUPPLY, self.sample]
        return effects
