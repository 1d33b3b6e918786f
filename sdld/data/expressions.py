"""Arithmetic inside a formula, such as ``I(age^2)``.

The text is parsed and never executed: this interpreter knows only the operations listed here.
"""

from __future__ import annotations

import ast
from collections.abc import Callable, Mapping
from functools import reduce
from itertools import pairwise
from typing import Any

import numpy as np

FACTORS = ("factor", "as.factor")
FUNCTIONS: dict[str, tuple[Callable[..., Any], int]] = {
    **dict.fromkeys(["I", *FACTORS], (lambda x: x, 1)),
    "as.numeric": (lambda x: np.add(x, 0.0), 1),
    **{name: (getattr(np, name), 1) for name in ("log", "log2", "log10", "log1p", "exp", "sqrt", "abs")},
    "pmin": (np.minimum, 2),
    "pmax": (np.maximum, 2),
    "ifelse": (np.where, 3),
}
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
    ast.Not: np.logical_not,
    ast.And: np.logical_and,
    ast.Or: np.logical_or,
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
    ast.Eq: np.equal,
    ast.NotEq: np.not_equal,
}


def evaluate(source: str, names: Mapping[str, Any]) -> Any:
    """Return the value of an expression whose columns, texts and functions are keys of `names`.

    Raises ValueError for anything outside the small language.
    """
    try:
        with np.errstate(all="ignore"):
            return _value(ast.parse(source.strip(), mode="eval").body, names)
    except (SyntaxError, RecursionError, MemoryError) as error:
        raise ValueError("it is not an arithmetic expression") from error
    except TypeError as error:
        raise ValueError("labels can only be compared with == or != to text in quotes") from error


def _value(node: ast.expr, names: Mapping[str, Any]) -> Any:
    match node:
        case ast.Constant(value=int() | float() as number):
            return np.float64(number)
        case ast.Name(id=name) if name in names and not isinstance(names[name], tuple):
            return names[name]
        case ast.UnaryOp(op=op, operand=operand) if type(op) in _OPERATORS:
            return _apply(op, _value(operand, names))
        case ast.BinOp(left=left, op=op, right=right) if type(op) in _OPERATORS:
            return _apply(op, _value(left, names), _value(right, names))
        case ast.BoolOp(op=op, values=values):
            return reduce(lambda a, b: _apply(op, a, b), (_value(value, names) for value in values))
        case ast.Compare(left=left, ops=ops, comparators=rest) if all(type(o) in _OPERATORS for o in ops):
            pairs = pairwise(_value(value, names) for value in (left, *rest))
            return reduce(np.logical_and, (_apply(o, *pair) for o, pair in zip(ops, pairs, strict=True)))
        case ast.Call(func=ast.Name(id=name), args=args, keywords=[]) if isinstance(names.get(name), tuple):
            function, count = names[name]
            if len(args) != count:
                raise ValueError(f"a function there takes {count} argument{'s' * (count > 1)}")
            return function(*(_value(argument, names) for argument in args))
    raise ValueError("it is not an arithmetic expression")


def _apply(op: ast.AST, *operands: Any) -> Any:
    text = [np.asarray(operand).dtype.kind == "U" for operand in operands]
    if not any(text):
        return _OPERATORS[type(op)](*(np.asarray(operand, dtype=float) for operand in operands))
    if not (all(text) and isinstance(op, ast.Eq | ast.NotEq)):
        raise TypeError
    for labels, wanted in (operands, operands[::-1]):
        if np.ndim(labels) and not np.ndim(wanted) and wanted not in labels:
            raise ValueError(f"nobody has the label {str(wanted)!r}")
    return (operands[0] == operands[1]) == isinstance(op, ast.Eq)
