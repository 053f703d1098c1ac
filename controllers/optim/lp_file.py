"""Programs as CPLEX LP files, which nearly every solver reads."""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import sparse

from equiwatt.controllers.optim.qp import Qp
from equiwatt.scenarios.messages import Array


class Model(NamedTuple):
    program: Qp
    variables: list[str]
    integer: np.ndarray
    objective: float  # in the plan


def write_models(folder: Path, models: dict[str, Model]) -> None:
    """`NAME.lp` for each, and `objectives.json`."""
    folder.mkdir(parents=True, exist_ok=True)
    objectives: dict[str, float] = {}
    for name, (qp, variables, integer, objective) in models.items():
        stem = re.sub(r"[^\w +-]", "_", name)
        while stem.casefold() in map(str.casefold, objectives):
            stem += "_"
        (folder / f"{stem}.lp").write_text("\n".join(_lines(qp, variables, integer)) + "\n", encoding="ascii")
        objectives[stem] = objective
    (folder / "objectives.json").write_text(json.dumps(objectives, indent=2) + "\n", encoding="ascii")


def _lines(qp: Qp, variables: list[str], integer: np.ndarray) -> Iterator[str]:
    # The number keeps names apart, and stops them from starting with a digit or an `e`.
    names = [f"x{i}_{re.sub(r'[^A-Za-z0-9]', '_', name)[-200:]}" for i, name in enumerate(variables)]
    yield "\\ Each variable is a share of its device's range. The objective is in money."
    yield "Minimize"
    yield f" cost: {qp.offset:+.17g} one"
    yield from (f"  {weight:+.17g} {name}" for weight, name in zip(qp.linear, names, strict=True))
    if qp.squares.any():
        yield "  + ["
        yield from (f"  {qp.squares[i]:+.17g} {names[i]}^2" for i in np.flatnonzero(qp.squares))
        yield "  ] / 2"
    yield "Subject To"
    yield " constant: one = 1"
    yield from _rows("balance", qp.equal, "=", qp.equal_to, names)
    yield from _rows("limit", qp.below, "<=", qp.below_of, names)
    yield "Bounds"
    for low, high, name in zip(qp.low, qp.high, names, strict=True):
        yield f" {low:+.17g} <= {name} <= {high:+.17g}"
    if integer.any():
        yield "General"
        yield from (f" {names[i]}" for i in np.flatnonzero(integer))
    yield "End"


def _rows(label: str, matrix: sparse.csr_array, sense: str, sides: Array, names: list[str]) -> Iterator[str]:
    for row, side in enumerate(sides):
        yield f" {label}{row}:"
        for entry in range(matrix.indptr[row], matrix.indptr[row + 1]):
            yield f"  {matrix.data[entry]:+.17g} {names[matrix.indices[entry]]}"
        yield f"  {sense} {side:+.17g}"
