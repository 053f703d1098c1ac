"""The rolling horizon: read the sensors, update the forecasts, play the game, apply its first step."""

import math
import re
import time
import traceback
from dataclasses import replace
from pathlib import Path

import numpy as np

from equiwatt.controllers.chargers import charger_orders_kw
from equiwatt.controllers.derating import OrderWatch
from equiwatt.controllers.forecasting.forecaster import Forecaster
from equiwatt.controllers.forecasting.forecasts import Forecasts
from equiwatt.controllers.games import LEADER_GAMES, make_game, unused_rules
from equiwatt.controllers.horizon import horizon_edges
from equiwatt.controllers.networks import NetworkPlanner
from equiwatt.controllers.output_caps import cap_renewables
from equiwatt.controllers.plan_checks import check_plan
from equiwatt.controllers.shortfalls import shortfalls
from equiwatt.controllers.ties import weakened_ties, with_fast_method
from equiwatt.controllers.window import Game, Problems, Window
from equiwatt.inputs.site import Site
from equiwatt.scenarios.errors import PlanningError, Problem
from equiwatt.scenarios.messages import PLAN_ITEMS, Decision, Json, Observation, Plan, Signals, restored_plan
from equiwatt.scenarios.stacking import stacked, unstacked

_REVIEWS = 4  # times that the networks may send a plan back


class RollingController:
    """Knows the scenario, the tariffs and what the sensors have said, and nothing of the plant."""

    def __init__(self, site: Site, game: Game | None = None, forecaster: Forecaster | None = None) -> None:
        self._scenario, self._tariffs = site.scenario, site.tariffs
        self._extensions = site.extensions
        self._visits = {name: stays.expected for name, stays in site.profiles.stays.items()}
        self._game = game or make_game(site)
        self._forecasts = Forecasts(site, forecaster)
        self._networks = NetworkPlanner(site)
        self._measured: Signals = {}
        self._plan: Plan | None = None
        self._tie_shares: dict[str, float] = {}
        self._announced: list[tuple[str, float, int, int]] = []
        self._noted: set[str] = set()
        self.notes = [*self._forecasts.notes, *([] if game else unused_rules(site.scenario))]
        self._searches = game is None and site.scenario.market.game in LEADER_GAMES
        self._orders: Signals = {}
        self._watch = OrderWatch(site.scenario, self.notes)

    def observe(self, observation: Observation) -> None:
        self._measured = observation.signals
        clock = self._scenario.time
        if (observation.time_s - clock.start_s) % clock.step == 0:  # an event within a step ends none
            self._forecasts.observe(observation)
            self._networks.observe(observation)
            self._watch.observe(observation, self._orders)

    def announce_price(self, tariff: str, price: float, from_s: int, until_s: int) -> None:
        """Plan with this price in place of a tariff."""
        current = [message for message in self._announced if message[3] > from_s]
        self._announced = [*current, (tariff, price, from_s, until_s)]

    def window(self, time_s: int) -> Window:
        """The horizon from `time_s`, with the networks' terms."""
        edges_s = horizon_edges(self._scenario.time, time_s)
        tariffs = {key: self._tariffs.means(key, edges_s) for key in self._tariffs.values}
        for key, price, from_s, until_s in self._announced:
            share = np.diff(np.clip(edges_s, from_s, until_s)) / np.diff(edges_s)
            tariffs[key] += share * (price - tariffs[key])
        tariffs["grid_sell"] = np.minimum(tariffs["grid_sell"], tariffs["grid_buy"])
        forecasts = self._forecasts.predict(edges_s)
        window = Window(
            self._scenario,
            edges_s,
            tariffs,
            forecasts,
            self._measured,
            previous=self._plan,
            extensions=self._extensions,
            tie_shares=self._tie_shares,
            visits=self._visits,
            deratings=self._watch.deratings(time_s),
        )
        return replace(window, network=self._networks.terms(window))

    def plan(
        self,
        time_s: int,
        deadline: float = math.inf,
        models_folder: Path | None = None,
        problems: Problems | None = None,
    ) -> Plan:
        """Play until the networks can carry the plan. Raises `PlanningError` if there is none in time."""
        window = replace(
            self.window(time_s), deadline=deadline, models_folder=models_folder, problems=problems
        )
        method = self._scenario.market.method
        if self._searches and method == "exact":  # so that only the game that stands need be proven
            draft, plan = self._play_until_carried(with_fast_method(window))
            window = replace(window, network=draft.network, guess=plan)
        elif self._searches and self._plan is None and method != "fast":
            self._play_in_money(with_fast_method(window))  # so that a swarm need play only once
        window, plan = self._play_until_carried(window)
        plan.network = self._networks.assumed(window, plan) | plan.network
        cap_renewables(window, plan, self._networks)
        if notes := shortfalls(window, plan):
            plan.details = plan.details | {"notes": [*plan.details.get("notes", []), *notes]}
        window.check_deadline()
        return plan

    def decide(self, time_s: int, cause: str = "") -> Decision:
        """A new plan; failing that, the last good one; failing that, each device's safe rule."""
        started, deadline = time.monotonic(), self._scenario.market.deadline
        try:
            plan = self.plan(
                time_s, started + (self._scenario.time.interval if deadline is None else deadline)
            )
            decision = Decision(time_s, self._setpoints(plan, time_s), plan, "", cause)
            self._pass_on_notes(plan.details.get("notes", []), time_s)
            self._plan = plan
        except PlanningError as error:
            decision = self._fallback(time_s, cause, str(error))
        except Exception as error:  # noqa: BLE001  # no fault in a game may leave the plant uncontrolled
            self._pass_on_notes([f"the game failed, and the run fell back: {_located(error)}"], time_s)
            decision = self._fallback(time_s, cause, _located(error))
        self._orders = decision.setpoints
        return replace(decision, seconds=time.monotonic() - started)

    def _fallback(self, time_s: int, *causes: str) -> Decision:
        cause = "; ".join(filter(None, causes))
        if self._plan is None or time_s >= self._plan.edges_s[-1]:
            return Decision(time_s, {}, None, "safe_rule", cause)
        return Decision(time_s, self._setpoints(self._plan, time_s), self._plan, "last_plan", cause)

    def _pass_on_notes(self, notes: list[str], time_s: int) -> None:
        """The first of each kind only, since re-plans repeat a note with other figures."""
        for note in notes:
            kind = re.sub(r"[-+.,:e]*\d+", "", note)
            if kind not in self._noted:
                self._noted.add(kind)
                self.notes.append(
                    Problem(f"the plan of {self._scenario.time.local(time_s):%Y-%m-%d %H:%M}", note)
                )

    def _play_until_carried(self, window: Window) -> tuple[Window, Plan]:
        """The plan that the networks can carry, and the window with their last terms."""
        plan = self._play_in_money(window)
        for _ in range(_REVIEWS):
            terms = self._networks.review(window, plan)
            if terms is None:
                break
            window = replace(window, network=terms, guess=plan)
            plan = self._play_in_money(window)
        return window, plan

    def _play_in_money(self, window: Window) -> Plan:
        """Play until no tie-break costs a follower too much. One that was weakened stays so for the run."""
        while True:
            window = replace(window, tie_shares=self._tie_shares)
            plan = self._play(window)
            self._tie_shares = weakened_ties(window, plan)
            if self._tie_shares == window.tie_shares:
                return plan
            window = replace(window, guess=plan)

    def _play(self, window: Window) -> Plan:
        window.check_deadline()
        plan = self._game.play(window)
        check_plan(window, plan)
        return plan

    def _setpoints(self, plan: Plan, time_s: int) -> Signals:
        step, devices = plan.step_at(time_s), self._scenario.devices
        setpoints = {
            name: {
                signal: float(schedule[signal][step])
                for signal in devices[name].setpoints
                if signal in schedule
            }
            for name, schedule in plan.schedules.items()
        }
        if self._visits:
            edges_s = horizon_edges(self._scenario.time, time_s)
            now = Window(self._scenario, edges_s, {}, {}, self._measured, visits=self._visits)
            setpoints |= {name: {"p_kw": p_kw} for name, p_kw in charger_orders_kw(now, plan).items()}
        if "t_supply_c" in plan.network:
            setpoints["heat_network"] = {"t_supply_c": float(plan.network["t_supply_c"][step])}
        return setpoints

    def state(self) -> Json:
        plan: Json | None = None
        if self._plan is not None:
            lists = {key: [vars(item) for item in getattr(self._plan, key)] for key in PLAN_ITEMS}
            plan = vars(self._plan) | lists | {"details": {}}
            plan |= {"schedules": stacked(self._plan.schedules), "network": stacked({"": self._plan.network})}
        return {
            "measured": stacked(self._measured),
            "plan": plan,
            "tie_shares": self._tie_shares,
            "noted": sorted(self._noted),
            "announced": [list(message) for message in self._announced],
            "forecasts": self._forecasts.state(),
            "networks": self._networks.state(),
            "orders": stacked(self._orders),
            "watch": self._watch.state(),
        }

    def restore(self, state: Json) -> None:
        self._measured, self._noted = unstacked(state["measured"]), set(state["noted"])
        self._tie_shares = state.get("tie_shares", {})
        self._announced = [tuple(message) for message in state["announced"]]
        self._forecasts.restore(state["forecasts"])
        self._networks.restore(state["networks"])
        self._orders = unstacked(state.get("orders", {}))
        self._watch.restore(state.get("watch", {}), self._measured)
        self._plan = _restored(state["plan"]) if state["plan"] else None


def _restored(plan: Json) -> Plan:
    network = plan["network"] if isinstance(plan["network"], dict) else unstacked(plan["network"])[""]
    return restored_plan(plan | {"schedules": unstacked(plan["schedules"]), "network": network})


def _located(error: Exception) -> str:
    """With the place at which it was raised, since no traceback is shown."""
    frame = traceback.extract_tb(error.__traceback__)[-1]
    text = ": ".join(filter(None, [type(error).__name__, str(error)]))
    return f"{text} ({Path(frame.filename).name}, line {frame.lineno})"
