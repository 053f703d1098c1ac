"""A heat network's checks: their residuals, their noise, and how each answers a change."""

from dataclasses import dataclass

import numpy as np

from equiwatt.networks.heat.pipework import RETURN, SUPPLY
from equiwatt.networks.heat.water import CP_KJ_PER_KGK
from equiwatt.scenarios.messages import Array
from equiwatt.studies.audit.heat_meters import FLOW, HEAT, T_RETURN, T_SUPPLY, HeatMeters
from equiwatt.studies.audit.heat_replay import HeatState
from equiwatt.studies.validation.meters import Accuracy

HEAT_BALANCE, FLOW_BALANCE = 0, 1
_UNSETTLED = 0.1  # share of the cooling on the way, by which a settled state may miss one period's reading
_MOST_SECANT = 5.0  # in a pipe that carries little else, the water is near the ground's temperature
_NOISE_SHARE = 0.5  # of a meter's accuracy


@dataclass(frozen=True)
class Answers:
    """Checks × periods × what changes: how much of the residuals one unit of it would explain."""

    of_reading: list[Array]  # by signal, for each metered junction's true value
    of_loss: list[Array]  # by side, for each pipe's loss in units of its rating
    of_bypass: Array  # for 1 kg/s past each junction
    of_heat: Array  # for 1 kW taken out of that
    of_circling: Array  # for as much water circling in each mesh as its pipes carry on average


class HeatChecks:
    """The two balances, the supply's thermometers, the return's, and each meter's heat against its flow."""

    def __init__(self, meters: HeatMeters, accuracy: Accuracy, mean_kg_s: Array) -> None:
        self._meters, self._accuracy, known = meters, accuracy, meters.known
        others = known.station & ~known.plant
        self._has_flows = bool(known.flow[known.station].all() and known.station[meters.source])
        mixes = (known.read[T_RETURN] | (known.flow & known.heat))[others].all()
        # These are positions among the metered junctions.
        self.supplied = np.flatnonzero(known.read[T_SUPPLY] & ~known.plant)
        self.returned = np.flatnonzero(known.read[T_RETURN] & ~others & mixes)
        self._whole = np.flatnonzero(known.read.all(axis=0))
        ends = np.cumsum([2, len(self.supplied), len(self.returned), len(self._whole)])
        self.supply_rows, self.return_rows, self._own_rows = map(np.arange, ends[:-1], ends[1:])
        self.count = int(ends[-1])

        tree = meters.model.tree
        self._meshes = tree.flows_kg_s(np.zeros((len(mean_kg_s), len(tree.chords))), np.eye(len(tree.chords)))
        hydraulics, step_kg_s = meters.model.hydraulics, 0.01 * max(float(np.abs(mean_kg_s).max()), 1e-3)
        more_kg_s = hydraulics.flows_kg_s(mean_kg_s[:, None] + step_kg_s * np.eye(len(mean_kg_s)))[0]
        self._paths = (
            more_kg_s - hydraulics.flows_kg_s(mean_kg_s[:, None])[0]
        ) / step_kg_s  # sides × pipes × junctions

    def compared(self, state: HeatState) -> tuple[Array, Array, Array]:
        """The residuals, the predictions, and the noise that the stated accuracy allows."""
        meters, values, accuracy = self._meters, state.values, self._accuracy
        supply_c, return_c = state.t_c[:, meters.junctions]
        own = values[:, self._whole]
        own_kw = CP_KJ_PER_KGK * own[FLOW] * (own[T_SUPPLY] - own[T_RETURN])
        needed_kw = state.loss_kw.sum(axis=(0, 1)) + state.unmetered_kw
        residual = np.vstack(
            [
                -values[HEAT].sum(axis=0) - needed_kw + (0 if meters.has_balance else np.nan),
                -values[FLOW].sum(axis=0)
                - state.unmetered_kg_s.sum(axis=0)
                + (0 if self._has_flows else np.nan),
                self._in_moving_water(state, SUPPLY, self.supplied, values[T_SUPPLY] - supply_c),
                self._in_moving_water(state, RETURN, self.returned, values[T_RETURN] - return_c),
                own[HEAT] - own_kw,
            ]
        )
        passing_kg_s = np.maximum(state.station_kg_s, 0).sum(axis=0)
        predicted = np.vstack(
            [state.load, passing_kg_s, self.cooled_k(state), return_c[self.returned], own_kw]
        )

        def of_sum(parts: Array) -> Array:
            return np.asarray(np.linalg.norm(parts, axis=0) + 0.05 * np.abs(parts).mean() + 1e-9)

        bounds = [
            accuracy.heat * of_sum(values[HEAT]),
            accuracy.flow * of_sum(values[FLOW]),
            np.hypot(accuracy.thermometer_k, 2 * _UNSETTLED * self.cooled_k(state)),
            np.full((len(self.returned), len(state.load)), 2 * accuracy.thermometer_k),
            accuracy.heat * (np.abs(own[HEAT]) + 0.2 * np.abs(own[HEAT]).mean(axis=1, keepdims=True)) + 1e-6,
        ]
        return residual, predicted, _NOISE_SHARE * np.vstack(bounds)

    def cooled_k(self, state: HeatState) -> Array:
        """On the way to each thermometer of the supply."""
        sent_c = state.t_c[SUPPLY].max(axis=0)
        return np.asarray(sent_c - state.t_c[SUPPLY, self._meters.junctions[self.supplied]])

    def _in_moving_water(self, state: HeatState, side: int, chosen: np.ndarray, residual_k: Array) -> Array:
        """A thermometer in standing water, as at an idle substation, says nothing of the pipes."""
        meters = self._meters
        idle = meters.known.station[chosen, None] & (state.values[FLOW, chosen] == 0)
        still = state.t_c[side, meters.junctions[chosen]] == state.ground_c
        return np.where(idle | still, np.nan, residual_k[chosen])

    def _secant(self, state: HeatState) -> Array:
        """By pipe: the mean effect of all the unmetered flow passing it, over that of a little more.

        Cooling goes with the inverse of the flow. Without this, the place that holds the flow now would win.
        """
        flow_kg_s = state.flow_kg_s[SUPPLY]
        own_kg_s = np.abs(flow_kg_s - self._paths[SUPPLY] @ state.unmetered_kg_s)
        ratio = flow_kg_s**2 / (own_kg_s * (own_kg_s + state.unmetered_kg_s.sum(axis=0)) + 1e-30)
        return np.where(np.asarray(self._meshes.any(axis=1))[:, None], 1.0, np.minimum(ratio, _MOST_SECANT))

    def answers(self, state: HeatState) -> Answers:
        meters, junctions = self._meters, self._meters.junctions
        periods, count, pipes = len(state.load), state.t_c.shape[1], state.factors.shape[1]
        entering, of_passing = (
            np.zeros((2, self.count, periods, count)),
            np.zeros((self.count, periods, count)),
        )
        further = np.zeros_like(of_passing)
        of_circling = np.zeros((self.count, periods, self._meshes.shape[1]))
        of_loss = [np.zeros((self.count, periods, pipes)) for _ in (SUPPLY, RETURN)]
        for side, rows, chosen in (
            (SUPPLY, self.supply_rows, self.supplied),
            (RETURN, self.return_rows, self.returned),
        ):
            reach, by_loss, by_flow = state.sides[side].answers(
                junctions[chosen], state.t_c[side] - state.ground_c
            )
            entering[side, rows], of_loss[side][rows] = reach, by_loss
            of_loss[side][HEAT_BALANCE] = state.loss_kw[side].T
            of_loss[side] /= state.factors[side]
            by_flow = by_flow * np.sign(state.flow_kg_s[side].T)
            of_passing[rows] = np.tensordot(by_flow, self._paths[side], 1)
            if side == SUPPLY and state.unmetered_kg_s.any():
                further[rows] = np.tensordot(by_flow * (self._secant(state).T - 1), self._paths[side], 1)
            usual_kg_s = (
                np.abs(state.flow_kg_s[side].T) @ np.abs(self._meshes) / np.abs(self._meshes).sum(axis=0)
            )
            of_circling[rows] = np.tensordot(by_flow, self._meshes, 1) * usual_kg_s
        of_passing[FLOW_BALANCE] = 1
        of_bypass = of_passing + further + entering[RETURN] * (state.t_c[SUPPLY] - state.t_c[RETURN]).T
        of_heat = -entering[RETURN] / CP_KJ_PER_KGK
        of_heat[HEAT_BALANCE] = 1

        station_kg_s, (to_supply, to_return) = state.station_kg_s[junctions].T, entering[..., junctions]
        beyond_k = (state.out_c - state.t_c)[:, junctions].swapaxes(1, 2)
        of_flow = of_passing[..., junctions] + np.where(
            station_kg_s < 0, -to_supply * beyond_k[SUPPLY], to_return * beyond_k[RETURN]
        )
        of_flow[FLOW_BALANCE + 1 :, :, meters.source] = (
            0  # in the replay, the source gives what the others take
        )
        of_own_heat = np.zeros_like(of_flow)
        of_own_heat[HEAT_BALANCE] = 1
        # Without a return thermometer, the heat decides how warm the water goes back.
        cooled = ~meters.known.read[T_RETURN] & ~meters.known.plant
        own_k = (state.t_c[SUPPLY] - state.out_c)[junctions].T
        of_own_heat[..., cooled] -= to_return[..., cooled] / CP_KJ_PER_KGK
        of_flow[..., cooled] += (to_return * own_k)[..., cooled]
        of_reading = [
            of_own_heat,
            of_flow,
            to_supply * np.maximum(-station_kg_s, 0),
            to_return * np.maximum(station_kg_s, 0),
        ]

        of_reading[T_SUPPLY][self.supply_rows, :, self.supplied] -= 1
        of_reading[T_RETURN][self.return_rows, :, self.returned] -= 1
        own = np.nan_to_num(state.values[:, self._whole])
        per_k = CP_KJ_PER_KGK * own[FLOW]
        for answer, slope in zip(
            of_reading, (-1, CP_KJ_PER_KGK * (own[T_SUPPLY] - own[T_RETURN]), per_k, -per_k), strict=True
        ):
            answer[self._own_rows, :, self._whole] = slope
        return Answers(of_reading, of_loss, of_bypass, of_heat, of_circling)
