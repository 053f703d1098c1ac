"""A quadratic program with an engine that is on or off."""

import numpy as np
import pytest
from scipy import sparse

from equiwatt.controllers.optim.integer_qp import solve_integer_qp
from equiwatt.controllers.optim.mixed_integer import Effort
from equiwatt.controllers.optim.qp import Qp, Solver


@pytest.mark.parametrize("misjudging", [False, True])
def test_a_feasible_commitment_is_kept_even_if_the_quick_solver_calls_it_infeasible(misjudging, monkeypatch):
    """p² − 8·p + 10·on, with p ≤ 10·on. Running at p = 4 gives −6, and standing still gives 0."""
    qp = Qp(
        squares=np.array([2.0, 0.0]),
        linear=np.array([-8.0, 10.0]),
        offset=0.0,
        equal=sparse.csr_array((0, 2)),
        equal_to=np.zeros(0),
        below=sparse.csr_array([[1.0, -10.0]]),
        below_of=np.zeros(1),
        low=np.zeros(2),
        high=np.array([10.0, 1.0]),
    )
    if misjudging:
        monkeypatch.setattr(Solver, "attempt", lambda *_: None)
    answer = solve_integer_qp(qp, np.array([False, True]), Effort(60, 1e-6), "scip")
    assert answer.x == pytest.approx([4, 1], abs=1e-4)
    assert answer.least_cost == pytest.approx(-6, abs=1e-3)
