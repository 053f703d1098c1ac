"""The solvers that `market.solver` may name.

The list is closed, because Pyomo would run any program on the path that a scenario named.
"""

from typing import NamedTuple

from equiwatt.controllers.optim.mixed_integer import Effort, Found, MixedInteger
from equiwatt.scenarios.errors import Problem

BUNDLED = "scip"


class _Interface(NamedTuple):
    gap_option: str
    linear: bool = False


_THROUGH_PYOMO = {
    "highs": _Interface("mip_rel_gap", linear=True),
    "appsi_highs": _Interface("mip_rel_gap", linear=True),
    "cbc": _Interface("ratioGap", linear=True),
    "glpk": _Interface("mipgap", linear=True),
    "scip_direct": _Interface("limits/gap"),
    "gurobi": _Interface("MIPGap"),
    "gurobi_direct": _Interface("MIPGap"),
    "cplex": _Interface("mip_tolerances_mipgap"),
    "cplex_direct": _Interface("mip_tolerances_mipgap"),
    "xpress_direct": _Interface("miprelstop"),
    "mosek_direct": _Interface("dparam.mio_tol_rel_gap"),
}


def solve_mixed_integer(program: MixedInteger, effort: Effort, solver: str) -> Found:
    if solver == BUNDLED:
        from equiwatt.controllers.optim.scip import solve_with_scip

        return solve_with_scip(program, effort)
    from equiwatt.controllers.optim.pyomo_solver import solve_with_pyomo

    return solve_with_pyomo(program, effort, solver, *_THROUGH_PYOMO[solver])


def solver_problems(solver: str) -> list[Problem]:
    if solver == BUNDLED or (solver in _THROUGH_PYOMO and _is_installed(solver)):
        return []
    found = ", ".join([BUNDLED, *filter(_is_installed, _THROUGH_PYOMO)])
    cause = (
        "is not installed here, or has no licence"
        if solver in _THROUGH_PYOMO
        else "is not a solver that equiwatt knows"
    )
    return [Problem("market.solver", f"{solver!r} {cause}; these were found: {found}")]


def _is_installed(solver: str) -> bool:
    from pyomo.common.log import LoggingIntercept
    from pyomo.environ import SolverFactory

    with LoggingIntercept(module="pyomo"):  # it warns of each that is missing
        return bool(SolverFactory(solver).available(exception_flag=False))
