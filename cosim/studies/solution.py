"""One game over one horizon, with no plant."""

import time
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from equiwatt.controllers.forecasting import Forecaster
from equiwatt.controllers.rolling import RollingController
from equiwatt.controllers.window import Game
from equiwatt.inputs.site import Site
from equiwatt.results.files import make_folder
from equiwatt.results.plain import plain
from equiwatt.scenarios.messages import Json, Plan
from equiwatt.scenarios.spec.scenario import Scenario

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, repr=False)
class Solution:
    """What `solve` found. Its tables have one row for each planning step, dated at its start."""

    scenario: Scenario
    game: str
    plan: Plan
    seconds: float

    def __repr__(self) -> str:
        return f"<Solution of {self.scenario.name}: {self.game}, {self.seconds:.2f} s>"

    @property
    def summary(self) -> Json:
        """What `equiwatt solve --json` prints."""
        plan, scenario = self.plan, self.scenario
        summary = {
            "name": scenario.name,
            "game": self.game,
            "method": scenario.market.method,
            "currency": scenario.currency,
            "payoffs": plan.payoffs,
            "regrets": plan.regrets,
            "max_regret": max(plan.regrets.values(), default=None),
            "seconds": self.seconds,
            "edges": [scenario.time.local(int(edge)) for edge in plan.edges_s],
            "prices": plan.prices,
            "details": {key: value for key, value in plan.details.items() if key != "plots"},
        }
        if plan.leader_payoff is not None:
            summary |= {"leader_payoff": plan.leader_payoff, "upper_bound": plan.upper_bound}
        return dict(plain(summary))

    def prices(self) -> "pd.DataFrame":
        """The posted price curves, per kWh."""
        return self._frame(self.plan.prices)

    def schedules(self) -> "pd.DataFrame":
        """What each device is to do, as `device.signal`."""
        schedules = self.plan.schedules
        return self._frame(
            {f"{name}.{key}": schedules[name][key] for name in schedules for key in schedules[name]}
        )

    def _frame(self, columns: Json) -> "pd.DataFrame":
        import pandas as pd

        starts = pd.to_datetime(self.plan.edges_s[:-1], unit="s", utc=True)
        return pd.DataFrame(columns, index=starts.tz_convert(self.scenario.time.zone).rename("start"))


def solve_site(
    site: Site,
    models_folder: Path | None = None,
    game: Game | None = None,
    forecaster: Forecaster | None = None,
) -> Solution:
    if models_folder is not None:
        make_folder(models_folder)  # before the solve, which may be long
    controller = RollingController(site, game, forecaster)
    started = time.perf_counter()
    plan = controller.plan(site.scenario.time.start_s, models_folder=models_folder)
    if controller.notes:
        plan.details["notes"] = [*map(str, controller.notes), *plan.details.get("notes", [])]
    name = site.scenario.market.game if game is None else type(game).__name__
    return Solution(site.scenario, name, plan, time.perf_counter() - started)
