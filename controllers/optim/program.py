"""Players, each with some Pyomo blocks, and the flows between those blocks."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from equiwatt.controllers.optim.recipe import Flow, Recipe
from equiwatt.controllers.optim.template import template_of, unfit


class Part:
    """One block with its numbers for this horizon. `part["p_kw"]` is the flow that its `p_kw` carries."""

    __slots__ = (
        "flows",
        "key",
        "level",
        "name",
        "numbers",
        "payee",
        "player",
        "recipe",
        "scenario",
        "template",
    )

    def __init__(self, player: Player, name: str, key: str, recipe: Recipe, payee: Player | None) -> None:
        self.player, self.name, self.key, self.recipe, self.payee = player, name, key, recipe, payee
        self.scenario = player.program.scenario
        structure, self.numbers, self.flows = recipe.take_apart()
        self.template = template_of(recipe, structure, player.program.steps)
        # How many rounds of substitution lie between its flows and plain variables.
        self.level: int = max(
            (
                part.level + part.template.port_depths[port]
                for flow in self.flows.values()
                for part, port in flow.ports
            ),
            default=0,
        )

    def __contains__(self, name: str) -> bool:
        if name in self.template.refusals:
            raise unfit(self.recipe.origin, name, self.template.refusals[name])
        return name in self.template.ports

    def __getitem__(self, name: str) -> Flow:
        if name not in self:
            raise KeyError(f"{self.name} has no component {name} with one entry for each step")
        return Flow(((self, name),), None, self.player.posts)


@dataclass(eq=False)
class Player:
    """Minimises the sum of its blocks' objectives, less the money that other players' blocks pay it."""

    program: Program
    name: str
    posts: bool = False  # whether its variables are prices
    owners: list[str] = field(default_factory=list)  # the parties whose devices it runs
    parts: list[Part] = field(default_factory=list)
    receipts: list[Part] = field(default_factory=list)

    def add(
        self, write: Callable[..., None], key: str = "", /, *, payee: Player | None = None, **data: Any
    ) -> Part:
        """Add the block that `write` writes from `data`, as `Recipe` describes.

        `payee` receives its money.
        """
        return self.add_recipe(write.__name__, key, Recipe(write, data), payee)

    def add_recipe(self, name: str, key: str, recipe: Recipe, payee: Player | None = None) -> Part:
        """In the player's Pyomo model the block is `name[key]`."""
        part = Part(self, name, key, recipe, payee)
        self.parts.append(part)
        if payee is not None:
            payee.receipts.append(part)
        return part


@dataclass(eq=False)
class Program:
    """All players of one horizon."""

    steps: int
    players: list[Player] = field(default_factory=list)
    scenario: int | None = None  # to which the blocks that are added from now on belong

    def player(self, name: str, posts: bool = False) -> Player:
        self.players.append(Player(self, name, posts))
        return self.players[-1]
