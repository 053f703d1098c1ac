"""The compiler, against Pyomo's own evaluation of the same blocks. This also pins what it uses of Pyomo."""

import numpy as np
import pyomo.environ as pyo
import pytest
from support.windows import first_window

from equiwatt.controllers.games import make_game
from equiwatt.controllers.models.delay import advance, banded, refill
from equiwatt.controllers.optim.components import Penalty, Steering, positive_part
from equiwatt.controllers.optim.export import pyomo_model
from equiwatt.controllers.optim.matrices import Matrices
from equiwatt.controllers.optim.program import Program
from equiwatt.controllers.optim.qp import solve
from equiwatt.controllers.optim.recipe import total
from equiwatt.inputs.load import load_site
from equiwatt.scenarios.errors import PlanningError


def source(b):
    b.x = pyo.Var(b.steps, bounds=lambda b, t: (b.low[t], b.low[t] + b.room[t]))
    b.out = pyo.Expression(b.steps, rule=lambda b, t: (b.a[t] - b.k) ** 2 * b.x[t] / (1 + b.k) - b.a[t])
    b.cost = pyo.Objective(b.steps, rule=lambda b, t: b.k * (b.x[t] - b.a[t]) ** 2 - b.a[t] * b.x[t])


def sink(b):
    b.y = pyo.Var(b.steps, bounds=(-3, 3))
    positive_part(b, "over", lambda b, t: b.drawn[t] - b.y[t] - b.limit)
    b.mixed = pyo.Constraint(b.steps, rule=lambda b, t: sum(b.m[t, s] * b.y[s] for s in b.m_columns[t]) <= 1)
    b.penalty = Penalty(b.steps, rule=lambda b, t: 2 * b.over[t])
    b.smooth = Steering(
        b.steps, rule=lambda b, t: (b.y[t] - b.y[t - 1] + b.drawn[t]) ** 2 if t else b.y[0] ** 2
    )


@pytest.mark.parametrize("seed", range(6))
def test_refilled_templates_give_the_optimum_that_highs_finds_in_the_written_model(seed):
    rng, player = np.random.default_rng(seed), Program(5).player("one")
    numbers = [
        {
            "low": rng.normal(0, 3, 5),
            "room": rng.choice([0, 1, 4.0], 5),
            "a": rng.normal(0, 1, 5),
            "k": rng.choice([0, 2]),
        }
        for _ in range(3)
    ]
    sources = [player.add(source, str(at), **data) for at, data in enumerate(numbers)]
    drawn = total([*(each["out"] for each in sources), rng.normal(0, 1, 5)], 5)
    player.add(
        sink, drawn=drawn, limit=rng.normal(0, 9), m=banded(np.triu(np.tril(rng.random((5, 5)), 1), -1))
    )
    assert len({each.template for each in sources}) == 1

    matrices = Matrices(player.program)
    program = matrices.qp([player])
    values = matrices.at(solve(program).x)
    model = pyomo_model([player], values)
    assert pyo.value(model.objective) == pytest.approx(values.cost(player)) == program.objective(values.point)
    pyo.assert_optimal_termination(pyo.SolverFactory("highs").solve(model))
    assert pyo.value(model.objective) == pytest.approx(values.cost(player), rel=1e-5)


def test_parties_of_one_structure_and_later_horizons_compile_nothing_new():
    def templates(*overrides):
        site = load_site("district", overrides)
        problem = make_game(site).market(first_window(site)).close()
        return {part.key: part.template for player in problem.program.players for part in player.parts}

    today = templates()
    assert today["flats_battery"] is today["houses_battery"]
    assert today["flats electricity"] is today["shops electricity"]
    assert templates("time.start=2025-02-03T00:00", "devices.flats_battery.capacity_kwh=7") == today


def test_a_constraint_on_constants_that_fails_is_named():
    def stuck(b):
        b.x = pyo.Var(b.steps, bounds=(b.at, b.at))
        b.ceiling = pyo.Constraint(b.steps, rule=lambda b, t: b.x[t] <= 1)

    player = Program(2).player("one")
    player.add(stuck, "pump", at=3.0)
    with pytest.raises(PlanningError, match=r"pump\.ceiling\.0, which is off by 2"):
        Matrices(player.program)


def test_a_shared_block_cannot_build_in_a_parameters_value():
    def peeking(b):
        b.x = pyo.Var(b.steps, bounds=(0, pyo.value(b.most)))

    with pytest.raises(ValueError, match="invalid value"):
        Program(2).player("one").add(peeking, most=3.0)


def test_delays_move_heat_as_worked_out_by_hand():
    edges_s = np.array([0, 900, 1800, 5400])
    assert advance(edges_s, 300).toarray() == pytest.approx(
        np.array([[2 / 3, 1 / 3, 0], [0, 2 / 3, 1 / 3], [0, 0, 1]])
    )
    assert refill(edges_s, 600).toarray() == pytest.approx(
        np.array([[1 / 3, 0, 0], [1 / 3, 0, 0], [0, 0, 0]])
    )
