"""`market.solver`, and the limit on a model's size."""

import signal
import threading

import numpy as np
import pytest
from scipy import sparse
from support.cli import equiwatt as command

import equiwatt
from equiwatt.controllers.optim.mixed_integer import Effort, MixedInteger
from equiwatt.controllers.optim.solvers import solve_mixed_integer

SHORT = {
    "time.start": "2025-01-15T05:00",
    "time.horizon": "4h",
    "market.method": "exact",
    "market.exact_gap": 1e-3,
}


@pytest.mark.parametrize("solver", ["scip", "highs", "scip_direct"])
def test_a_mixed_integer_square(solver):
    # x² − 5.2·x + 1 over the integers is least at x = 3, where it is −5.6.
    program = MixedInteger(
        np.array([-5.2, 1.0]), 1.0, sparse.csr_array([[1.0, 0.0]]), np.array([-np.inf]), np.array([9.0]),
        np.zeros(2), np.array([10.0, 100.0]), np.array([True, False]), np.array([[0, 1]]),
    )  # fmt: skip
    found = solve_mixed_integer(program, Effort(60, 1e-6), solver)
    assert (found.points[0][0], found.bound) == pytest.approx((3, -5.6), abs=1e-4)
    assert solve_mixed_integer(program, Effort(60, 1e-6, cutoff=-6), solver).bound == -6


def test_exact_proves_the_same_through_pyomo():
    ours, theirs = (
        equiwatt.solve(equiwatt.load("community", SHORT | {"market.solver": each})).plan
        for each in ("scip", "highs")
    )
    assert theirs.leader_payoff == pytest.approx(ours.leader_payoff, rel=1e-3)
    assert ours.leader_payoff <= theirs.upper_bound <= 1.0011 * ours.leader_payoff


@pytest.mark.parametrize(("solver", "cause"), [("xpress_direct", "not installed"), ("touch", "not a solver")])
def test_a_missing_solver_is_bad_input_and_those_found_are_listed(solver, cause):
    result = command("solve", "community", "--set", f"market.solver={solver}")
    assert result.exit_code == 2
    assert all(words in " ".join(result.stderr.split()) for words in ("market.solver", cause, "scip, highs"))


@pytest.mark.skipif(not hasattr(signal, "SIGUSR1"), reason="needs POSIX signals")
def test_a_signal_handler_runs_during_a_solve_and_can_end_it():
    # Market split: a few dozen binaries that keep a solver busy for hours (Cornuéjols and Dawande, 1999).
    weights = np.random.default_rng(0).integers(0, 100, (7, 60)).astype(float)
    halves = weights.sum(axis=1) // 2
    program = MixedInteger(
        np.ones(60),
        0.0,
        sparse.csr_array(weights),
        halves,
        halves,
        np.zeros(60),
        np.ones(60),
        np.ones(60, bool),
    )

    def end(*_):
        raise TimeoutError

    before = signal.signal(signal.SIGUSR1, end)
    try:
        threading.Timer(0.5, signal.raise_signal, [signal.SIGUSR1]).start()
        with pytest.raises(TimeoutError):
            solve_mixed_integer(program, Effort(3600, 0.0), "scip")
    finally:
        signal.signal(signal.SIGUSR1, before)


@pytest.mark.parametrize(
    ("horizon", "size"), [("3650d", "87,603 steps"), ("1000d", "24,003 steps × 28 devices")]
)
def test_a_model_beyond_the_limit_is_refused(horizon, size):
    with pytest.raises(equiwatt.InputError, match=size) as raised:
        equiwatt.load("district", {"time.horizon": horizon})
    assert [problem.place for problem in raised.value.problems] == ["time.horizon"]
