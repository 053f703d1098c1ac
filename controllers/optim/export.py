"""Players' blocks, written out as one Pyomo model for any solver."""

from collections.abc import Sequence
from math import isfinite

import pyomo.core as pyo

from equiwatt.controllers.optim.components import Block, Formula, Penalty, Steering, derivations
from equiwatt.controllers.optim.matrices import Values
from equiwatt.controllers.optim.program import Part, Player
from equiwatt.controllers.optim.recipe import Flow


def pyomo_model(players: Sequence[Player], values: Values) -> pyo.ConcreteModel:
    """The players' joint problem, with all that others choose held at `values`.

    Its variables start there too.

    The blocks' own objectives are deactivated, and `objective` is their sum: a cost, to be minimised.
    """
    model = pyo.ConcreteModel(name=players[0].name)
    blocks: dict[Part, Block] = {}
    components: dict[Part, dict] = {}
    parts = [part for player in players for part in player.parts]
    paying = [part for player in players for part in player.receipts]
    for part in sorted(parts, key=lambda part: part.level):  # so that each flow is written before it is read
        blocks[part] = _place(model, part)
        _write(blocks[part], part, components, values)

    costs: list[Formula] = [-values.money_of(part) for part in paying if part not in blocks]
    for part, block in blocks.items():
        for objective in list(block.component_objects(pyo.Objective, active=True)):
            if part.payee not in players or isinstance(objective, Penalty | Steering):
                costs += [each.expr * int(each.sense) for each in objective.values() if each.active]
            objective.deactivate()
    model.objective = pyo.Objective(expr=sum(costs))
    return model


def _place(model: pyo.ConcreteModel, part: Part) -> Block:
    home = model if part.scenario is None else _inner(model, "scenario", part.scenario)
    return _inner(home, part.name, part.key)


def _inner(home: Block, name: str, key: str | int) -> Block:
    if home.component(name) is None:
        home.add_component(name, pyo.Block(pyo.Any, dense=False))
    return home.component(name)[key]


def _write(block: Block, part: Part, written: dict[Part, dict], values: Values) -> None:
    steps = values.matrices.program.steps
    part.recipe.declare(block, steps, filled=True)
    for name, flow in part.flows.items():
        own = [written[giver][port] for giver, port in flow.ports if giver in written]
        held = values[Flow(tuple(port for port in flow.ports if port[0] not in written), flow.given)].tolist()
        if own:
            sums = {step: sum(each[step] for each in own) + held[step] for step in range(steps)}
            block.add_component(name, pyo.Expression(block.steps, initialize=sums))
        else:
            block.add_component(name, pyo.Param(block.steps, initialize=dict(enumerate(held)), mutable=True))
    part.recipe.complete(block)
    components = block.component_objects((pyo.Var, pyo.Expression))
    written[part] = {each.getname(fully_qualified=True, relative_to=block): each for each in components}
    _start_at(block, part, values)


def _start_at(block: Block, part: Part, values: Values) -> None:
    """Also gives each derived variable the highest value that the numerical pass found for it."""
    graph, derived = values.matrices.graph, derivations(block)
    nodes = {label: graph.start_of[part] + node for node, label in enumerate(part.template.labels)}
    for variable in block.component_objects(pyo.Var):
        name = variable.getname(fully_qualified=True, relative_to=block)
        for index, entry in variable.items():
            node = nodes[name, index]
            entry.set_value(float(values.by_node[node]), skip_validation=True)
            if id(variable) in derived and isfinite(highest := float(values.matrices.presolved.high[node])):
                entry.setub(highest)
