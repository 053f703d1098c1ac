"""One game over one horizon, with no plant."""

import time
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from equiwatt.controllers.extending import check_users_models
from equiwatt.controllers.forecasting import Forecaster
from equiwatt.controllers.rolling import RollingController
from equiwatt.controllers.window import Game, Problems
from equiwatt.inputs.site import Site
from equiwatt.results.files import make_folder
from equiwatt.results.plain import plain
from equiwatt.scenarios.display import html_summary, html_table
from equiwatt.scenarios.errors import InputError
from equiwatt.scenarios.messages import Json, Plan
from equiwatt.scenarios.spec.scenario import Scenario
from equiwatt.scenarios.text import suggestion
from equiwatt.studies.solution_wording import worded

if TYPE_CHECKING:
    import pandas as pd
    from pyomo.core import ConcreteModel


@dataclass(frozen=True, repr=False)
class Solution:
    """What `solve` found. Its tables have one row for each planning step, dated at its start."""

    scenario: Scenario
    game: str
    plan: Plan
    seconds: float
    _problems: Problems = field(default_factory=dict, compare=False)

    def __repr__(self) -> str:
        return f"<Solution of {self.scenario.name}: {self.game}, {self.seconds:.2f} s>"

    def _repr_html_(self) -> str:
        headline, tables, remarks = worded(self.scenario, self.game, self.plan, self.seconds)
        hint = " ".join([*remarks, "equiwatt.figures(solution) plots its prices and schedules."])
        notes = self.plan.details.get("notes", [])
        return html_summary(headline, (html_table(*table) for table in tables), notes, hint)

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
            "money_regrets": plan.money_regrets,
            "max_money_regret": max(plan.money_regret_shares.values(), default=None),
            "payoffs_alone": plan.payoffs_alone,
            "worse_off_than_alone": plan.worse_off_than_alone,
            "payoff_at_caps": plan.payoff_at_caps,
            "money_at_caps": plan.money_at_caps,
            "prices_at_limits": plan.shares_at_limits,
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

    def pyomo(self, party: str) -> "ConcreteModel":
        """A new Pyomo model of a party's problem at the posted prices, whose variables hold the plan.

        A party that decides jointly with others, as in a coalition, gets their joint problem.
        """
        if party not in self._problems:
            hint = suggestion(party, self._problems) if self._problems else "this game offers none"
            raise InputError.at("", f"there is no Pyomo model of {party!r}; {hint}")
        return self._problems[party]()

    def __getstate__(self) -> Json:
        """A pickled solution keeps its plan, but not the functions that write its models."""
        return vars(self) | {"_problems": {}}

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
    check_users_models(site, own_game=game is not None)
    controller = RollingController(site, game, forecaster)
    problems: Problems = {}
    started = time.perf_counter()
    plan = controller.plan(site.scenario.time.start_s, models_folder=models_folder, problems=problems)
    if controller.notes:
        plan.details["notes"] = [*map(str, controller.notes), *plan.details.get("notes", [])]
    name = site.scenario.market.game if game is None else type(game).__name__
    return Solution(site.scenario, name, plan, time.perf_counter() - started, problems)
