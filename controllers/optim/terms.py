"""Taking Pyomo expressions apart into the terms that a convex quadratic program can have."""

from collections.abc import Iterator
from typing import Literal

import numpy as np
from pyomo.core.expr import (
    DivisionExpression,
    NegationExpression,
    PowExpression,
    ProductExpression,
    SumExpression,
)
from pyomo.core.expr.numvalue import is_potentially_variable, native_numeric_types, value
from pyomo.repn import generate_standard_repn

from equiwatt.controllers.optim.components import Formula

# A weight, and what it multiplies: an affine expression, its square, or a posted price and an affine
# expression.
Term = tuple[Literal["affine", "square", "bill"], Formula, tuple[Formula, ...]]
_FLAT = 1e-10  # of the largest curvature: a lesser one is rounding


class UnfitError(Exception):
    """An expression that the searches cannot take. The message completes a sentence about its component."""


def affine_terms(expression: Formula, numeric: bool) -> list[tuple[Formula | None, Formula]]:
    """Each variable with its weight, and None with the constant.

    Unless `numeric`, weights stay expressions.
    """
    if not is_potentially_variable(expression):
        return [(None, expression)]
    if expression.is_variable_type():
        return [(expression, 1.0)]
    form = generate_standard_repn(expression, compute_values=numeric, quadratic=False)
    if form.nonlinear_expr is not None:
        raise UnfitError("is not linear")
    return [(None, form.constant), *zip(form.linear_vars, form.linear_coefs, strict=True)]


def cost_terms(cost: Formula, prices: set[int], numeric: bool) -> list[Term]:
    """`prices` holds the `id` of each variable that a leader posts."""
    terms = list(_terms(cost, 1.0, prices))
    if numeric and any(
        kind == "other" or (kind == "square" and value(weight) < 0) for kind, weight, _ in terms
    ):
        return _completed_squares(cost)
    if any(kind == "other" for kind, _, _ in terms):
        raise UnfitError("is not a sum of linear terms, squares and bills")
    return terms


def _terms(expression: Formula, weight: Formula, prices: set[int]) -> Iterator:
    if not is_potentially_variable(expression) or expression.is_variable_type():
        yield "affine", weight, (expression,)
        return
    first, last = expression.args[0], expression.args[-1]
    if expression.is_named_expression_type():
        yield from _terms(first, weight, prices)
    elif isinstance(expression, SumExpression):
        for term in expression.args:
            yield from _terms(term, weight, prices)
    elif isinstance(expression, NegationExpression):
        yield from _terms(first, -weight, prices)
    elif isinstance(expression, DivisionExpression) and not is_potentially_variable(last):
        yield from _terms(first, weight / last, prices)
    elif isinstance(expression, PowExpression) and last.__class__ in native_numeric_types and last == 2:
        yield "square" if _is_affine(first) else "other", weight, (first,)
    elif isinstance(expression, ProductExpression) and not is_potentially_variable(first):
        yield from _terms(last, weight * first, prices)
    elif isinstance(expression, ProductExpression) and not is_potentially_variable(last):
        yield from _terms(first, weight * last, prices)
    elif isinstance(expression, ProductExpression) and id(first) in prices:
        yield "bill", weight, (first, last)
    else:
        yield "other", weight, (expression,)


def _is_affine(expression: Formula) -> bool:
    return not is_potentially_variable(expression) or expression.polynomial_degree() in (0, 1)


def _completed_squares(cost: Formula) -> list[Term]:
    """Any convex quadratic, as squares along the eigenvectors of its Hessian."""
    form = generate_standard_repn(cost, quadratic=True)
    if form.nonlinear_expr is not None:
        raise UnfitError("is neither linear nor quadratic")
    variables = list({id(each): each for pair in form.quadratic_vars for each in pair}.values())
    place = {id(variable): at for at, variable in enumerate(variables)}
    matrix = np.zeros((len(variables), len(variables)))
    for (first, second), weight in zip(form.quadratic_vars, form.quadratic_coefs, strict=True):
        matrix[place[id(first)], place[id(second)]] += weight
    curvatures, directions = np.linalg.eigh((matrix + matrix.T) / 2)
    flat = _FLAT * np.abs(curvatures).max(initial=0.0)
    if (curvatures < -flat).any():
        raise UnfitError("is not convex")
    terms: list[Term] = [("affine", 1.0, (form.constant,))]
    terms += [
        ("affine", weight, (each,)) for each, weight in zip(form.linear_vars, form.linear_coefs, strict=True)
    ]
    for curvature, direction in zip(curvatures.tolist(), directions.T.tolist(), strict=True):
        if curvature > flat:
            along = sum(
                share * each for share, each in zip(direction, variables, strict=True) if abs(share) > _FLAT
            )
            terms.append(("square", curvature, (along,)))
    return terms
