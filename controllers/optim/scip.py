"""SCIP, the default solver of mixed-integer programs. It runs beside the interpreter, which stays free."""

from concurrent.futures import ThreadPoolExecutor, wait
from itertools import pairwise
from math import inf

import numpy as np
import pyscipopt as scip
from scipy import sparse

from equiwatt.controllers.optim.mixed_integer import Effort, Found, MixedInteger, finite
from equiwatt.scenarios.errors import PlanningError

_POLL_S = 0.05
_KEPT = 3  # solutions
_ALWAYS = {"misc/catchctrlc": False, "nlp/disable": True, "misc/usesymmetry": 0, "presolving/maxrestarts": 0}
# The start is nearly always the optimum, so all effort goes into the bound: cheap nodes in place of long
# rounds of cuts and trial branches. A dive keeps the simplex basis, and the next starts at the weakest node.
_PROVING = {
    "separating/maxroundsroot": 8,
    "separating/maxrounds": 0,
    "nodeselection/bfs/stdpriority": 1_000_000,
    "nodeselection/bfs/minplungedepth": 1_000,
    "nodeselection/bfs/maxplungedepth": 1_000,
    "branching/relpscost/inititer": 40,
    "branching/relpscost/maxreliable": 1,
    "branching/relpscost/sbiterquot": 0.1,
    "branching/relpscost/sbiterofs": 20_000,
}


def solve_with_scip(program: MixedInteger, effort: Effort) -> Found:
    model, z = _model(program)
    model.setHeuristics(scip.SCIP_PARAMSETTING.OFF if effort.proving else scip.SCIP_PARAMSETTING.FAST)
    model.setParams(_ALWAYS | (_PROVING if effort.proving else {}))
    model.setParams({"limits/gap": effort.gap, "limits/time": min(effort.seconds, model.infinity())})
    model.setParam("limits/nodes", effort.nodes)
    if effort.cutoff < inf:
        model.setObjlimit(effort.cutoff)
    _optimise(model)
    bound = model.getDualbound()
    points = [np.array([solution[each] for each in z]) for solution in model.getSols()[:_KEPT]]
    return Found(points, min(bound * inf if model.isInfinity(abs(bound)) else bound, effort.cutoff))


def _optimise(model: scip.Model) -> None:
    """In a thread, so that signal handlers run meanwhile. Whatever they raise stops the solver."""
    with ThreadPoolExecutor(1, "scip") as pool:
        solving = pool.submit(model.optimizeNogil)
        try:
            while not solving.done():
                wait([solving], _POLL_S)
        finally:
            while not solving.done():
                model.interruptSolve()
                wait([solving], _POLL_S)
    if error := solving.exception():  # pyscipopt raises a bare Exception
        raise PlanningError(f"SCIP failed: {error}") from error


def _model(program: MixedInteger) -> tuple[scip.Model, list[scip.Variable]]:
    model = scip.Model()
    model.hideOutput()
    z = [
        model.addVar(
            lb=finite(low), ub=finite(high), vtype="C" if not whole else "B" if (low, high) == (0, 1) else "I"
        )
        for low, high, whole in zip(program.low, program.high, program.integer, strict=True)
    ]
    for row, least, most in zip(_sums(program.rows, z), program.at_least, program.at_most, strict=True):
        model.addCons(scip.ExprCons(row, lhs=finite(least), rhs=finite(most)))
    for root, square in program.squares:
        model.addCons(z[root] * z[root] <= z[square])
    for first, second, product in program.products:
        model.addCons(z[first] * z[second] == z[product])
    for switch, switched in program.indicators:
        model.addConsIndicator(z[switched] <= 0, z[switch])
    model.setObjective(_sums(sparse.csr_array(program.cost[None, :]), z)[0] + program.offset)
    return model, z


def _sums(matrix: sparse.csr_array, variables: list[scip.Variable]) -> list[scip.Expr]:
    matrix.sum_duplicates()
    terms = [scip.scip.Term(variable) for variable in variables]
    entries = list(
        zip((terms[column] for column in matrix.indices.tolist()), matrix.data.tolist(), strict=True)
    )
    return [scip.Expr(dict(entries[first:end])) for first, end in pairwise(matrix.indptr.tolist())]
