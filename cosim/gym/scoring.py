"""An agent's episode, beside what our controller earns on the same days, and beside the best in hindsight."""

import tempfile
from dataclasses import replace
from pathlib import Path

from equiwatt.inputs.site import Site
from equiwatt.scenarios.messages import Json
from equiwatt.world.runner import run_site


class Scorer:
    """Plays each run that it compares with once for each seed."""

    def __init__(self, party: str, leads: bool) -> None:
        self._party, self._leads = party, leads
        self._summaries: dict[tuple[int, bool], Json] = {}

    def score(self, site: Site, agent: Json) -> Json:
        """`agent` is the episode's summary."""
        party, ours = self._party, self._summary(site, foresight=False)
        if self._leads:
            hindsight = self._summary(site, foresight=True)["payoffs"][party]
        else:  # each run may have had other prices, and ended with other stores
            known = [run for run in (agent, ours) if party in (run["hindsight_regret"] or {})]
            hindsight = max(
                (run["payoffs"][party] + run["hindsight_regret"][party] for run in known), default=None
            )
        return {
            "agent": agent["payoffs"][party],
            "controller": ours["payoffs"][party],
            "hindsight": hindsight,
            "more_left_in_stores": agent["left_in_stores"]["worth"] - ours["left_in_stores"]["worth"],
        }

    def _summary(self, site: Site, foresight: bool) -> Json:
        scenario = site.scenario
        if (key := (scenario.seed, foresight)) not in self._summaries:
            if foresight:
                perfect = scenario.forecast.model_copy(update={"method": "perfect"})
                site = replace(site, scenario=scenario.model_copy(update={"forecast": perfect}))
            with tempfile.TemporaryDirectory() as scratch:
                self._summaries[key] = run_site(site, Path(scratch)).summary
        return self._summaries[key]
