"""The environment itself."""

import weakref
from collections.abc import Callable
from pathlib import Path
from typing import Any

import gymnasium
import numpy as np
from gymnasium.error import ResetNeeded

from equiwatt.api import ScenarioSource, load
from equiwatt.controllers.agents.follower import FollowerSeat
from equiwatt.controllers.agents.leader import LED_GAMES, LeaderSeat
from equiwatt.controllers.agents.seat import Seat, Turn
from equiwatt.gym.episode import Episode
from equiwatt.gym.scoring import Scorer
from equiwatt.inputs.load import reseeded
from equiwatt.inputs.site import Site
from equiwatt.report import write_report
from equiwatt.results.results import Results
from equiwatt.scenarios.errors import InputError
from equiwatt.scenarios.messages import Array, Json
from equiwatt.scenarios.text import suggestion

_LARGEST = 1e9  # of an observation, which is in real units
_SEEDS = 2**31


class DistrictEnv(gymnasium.Env[Array, Array]):
    """An agent plays `party` in the co-simulation, while all others play the game. One step is one interval.

    A follower's action is its setpoints, and a leader's its prices. The reward is the party's settled payoff.
    With `score`, the last step's `info["score"]` compares the episode with runs of our own controller.
    """

    def __init__(self, site: Site | ScenarioSource, party: str, *, score: bool = True) -> None:
        self._site = site if isinstance(site, Site) else load(site)
        self._party, self._leads = party, _leads(self._site, party)
        self._curves: list[str] | None = None
        seat = self._seat(self._site, lambda turn: turn.advice())
        self.action_names, self.observation_names = seat.actions, seat.observations
        self.action_space = gymnasium.spaces.Box(-1.0, 1.0, (len(seat.actions),), np.float64)
        self.observation_space = gymnasium.spaces.Box(
            -_LARGEST, _LARGEST, (len(seat.observations),), np.float64
        )
        self._scorer = Scorer(party, self._leads) if score else None
        self._episode: Episode | None = None
        self._turn: Turn | None = None
        self._closing: Callable[[], object] = lambda: None

    def reset(self, *, seed: int | None = None, options: Json | None = None) -> tuple[Array, Json]:
        """`seed` takes the place of the scenario's. Without one, the first episode has the scenario's own."""
        if options:
            raise ValueError("this environment takes no options; change the site instead")
        if seed is None and self._np_random is None:
            seed = self._site.scenario.seed
        super().reset(seed=seed)
        self.close()
        site = self._site = reseeded(
            self._site, int(self.np_random.integers(_SEEDS)) if seed is None else seed
        )
        self._episode = Episode(site, lambda ask: self._seat(site, ask))
        self._closing = weakref.finalize(self, self._episode.close)
        turn = self._episode.begin()
        assert isinstance(turn, Turn)
        self._turn = turn
        return turn.observation, {}

    def step(self, action: Array) -> tuple[Array, float, bool, bool, Json]:
        """An episode never terminates. It is truncated at the end of `time.duration`."""
        episode, _ = self._waiting()
        action = np.asarray(action, dtype=float)
        if action.shape != self.action_space.shape or not np.isfinite(action).all():
            raise ValueError(
                f"an action is {len(self.action_names)} finite numbers, in the order of action_names"
            )
        self._turn = None
        outcome = episode.act(np.clip(action, -1, 1))
        if isinstance(outcome, Turn):
            self._turn = outcome
            return outcome.observation, episode.payoff, False, False, {}
        assert episode.last_step
        observation = episode.seat.observation(episode.last_step.time_s, episode.last_step.observed)
        info = {"score": self._scorer.score(episode.site, outcome.summary)} if self._scorer else {}
        return observation, episode.payoff, False, True, info

    def controller_action(self) -> Array:
        """What our own controller would do in the agent's place now."""
        return self._waiting()[1].advice()

    def save(self, out: str | Path) -> Results:
        """Store the episode so far as an ordinary run, with its report, in a new folder."""
        if self._episode is None:
            raise ResetNeeded("there is no episode to save; call reset() first")
        results = Results(self._episode.folder).copy(out)
        write_report(results.folder, results.summary)
        return results

    def close(self) -> None:
        self._closing()
        self._episode = self._turn = None

    def _waiting(self) -> tuple[Episode, Turn]:
        if self._episode is None or self._turn is None:
            raise ResetNeeded("no episode is under way; call reset() first")
        return self._episode, self._turn

    def _seat(self, site: Site, ask: Callable[[Turn], Any]) -> Seat:
        if not self._leads:
            return FollowerSeat(site, self._party, ask)
        seat = LeaderSeat(site, self._party, ask, self._curves)
        self._curves = seat.curves
        return seat


def _leads(site: Site, party: str) -> bool:
    """An operator that posts no prices, as under `tariff`, runs its devices like a follower."""
    scenario = site.scenario
    if party not in scenario.parties:
        raise InputError.at("party", f"there is no party {party!r}; {suggestion(party, scenario.parties)}")
    if scenario.hardware is not None:
        raise InputError.at(
            "hardware", "an episode cannot wait for its agent with devices attached; set it to null"
        )
    if scenario.market.game == "region" and scenario.parties[party].role == "operator":
        raise InputError.at("party", f"an agent can lead {', '.join(LED_GAMES)}, but not region")
    return party == scenario.host and scenario.market.game in LED_GAMES
