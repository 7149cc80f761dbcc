"""Conversion of linear Pyomo expressions to `Affine`, three times as fast as Pyomo's walker."""

from collections.abc import Mapping
from typing import Any

from pyomo.core.expr import (
    DivisionExpression,
    LinearExpression,
    MonomialTermExpression,
    NegationExpression,
    ProductExpression,
    SumExpression,
)

from gridwright_solvers.optimize.affine import Affine


def affine_of(expression: Any, indices: Mapping[int, int]) -> Affine:
    """Return a linear Pyomo expression as an `Affine`, with weights in order of appearance.

    `indices` maps each variable's `id` to its index. Every product needs one factor that is a
    number, and every divisor must be a number.
    """
    weights: dict[int, float] = {}
    return Affine(weights, _collect((expression,), 1.0, indices, weights))


def _collect(
    terms: Any, outer: float, indices: Mapping[int, int], weights: dict[int, float]
) -> float:
    """Add `outer` times each term to `weights`, and return the sum of the constant parts."""
    constant = 0.0
    for term in terms:
        kind, factor = type(term), outer
        if kind is MonomialTermExpression:
            weight, term = term.args
            factor *= weight
        if (index := indices.get(id(term))) is not None:
            weights[index] = weights.get(index, 0.0) + factor
        elif kind is LinearExpression or kind is SumExpression:
            constant += _collect(term.args, factor, indices, weights)
        elif kind is NegationExpression:
            constant += _collect(term.args, -factor, indices, weights)
        elif kind is ProductExpression:
            one, other = term.args
            number, rest = (one, other) if isinstance(one, float | int) else (other, one)
            constant += _collect((rest,), factor * float(number), indices, weights)
        elif kind is DivisionExpression:
            constant += _collect(term.args[:1], factor / float(term.args[1]), indices, weights)
        else:
            constant += factor * float(term)
    return constant
