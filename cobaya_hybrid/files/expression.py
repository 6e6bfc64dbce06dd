"""Arithmetic and conditions on columns, for weights and row selections.

The text is parsed into a syntax tree and only the nodes listed here are given a meaning, so
nothing that a user writes is ever executed. All numbers are float64.
"""

import ast
import re
import unicodedata
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

from cobaya_hybrid.errors import InputError
from cobaya_hybrid.files.table import Column

MAX_EXPRESSION_CHARACTERS = 2000
MAX_EXPRESSION_DEPTH = 100


@dataclass(frozen=True)
class Operand:
    """A column that an expression reads, as text if it is compared with a quoted string."""

    column: Column
    text: bool = False


Values = Mapping[Operand, Any]
Term = Callable[[Values], Any]


@dataclass(frozen=True)
class Expression:
    """A parsed expression, to be called with an array for each of its operands."""

    operands: tuple[Operand, ...]
    term: Term

    def __call__(self, values: Values) -> Any:
        """Its value in each row. A condition gives 1 or 0; an undefined result is NaN."""
        with np.errstate(all="ignore"):
            return self.term(values)


def _bitwise(operation: np.ufunc) -> Callable[[Any, Any], Any]:
    def apply(left: Any, right: Any) -> Any:
        exact = (np.abs(left) < 2**53) & (np.abs(right) < 2**53)
        if not np.all(exact & (left == np.rint(left)) & (right == np.rint(right))):
            raise InputError("& and | need whole numbers below 2**53; for logic, use and, or")
        return operation(np.asarray(left, np.int64), np.asarray(right, np.int64))

    return apply


_OPERATORS: dict[type, Callable[..., Any]] = {
    **{ast.Add: np.add, ast.Sub: np.subtract, ast.Mult: np.multiply, ast.Div: np.divide},
    **{ast.Pow: np.power, ast.Mod: np.mod, ast.USub: np.negative, ast.UAdd: np.positive},
    **{ast.And: np.logical_and, ast.Or: np.logical_or, ast.Not: np.logical_not},
    **{ast.Lt: np.less, ast.LtE: np.less_equal, ast.Gt: np.greater, ast.GtE: np.greater_equal},
    **{ast.Eq: np.equal, ast.NotEq: np.not_equal},
    ast.BitAnd: _bitwise(np.bitwise_and),
    ast.BitOr: _bitwise(np.bitwise_or),
}
_FUNCTIONS: dict[str, np.ufunc] = {
    **{"abs": np.abs, "sqrt": np.sqrt, "exp": np.exp, "log": np.log, "log10": np.log10},
    **{"isfinite": np.isfinite, "isnan": np.isnan},
}
_HINTS: dict[type, str] = {
    ast.BitXor: "write powers with **",
    ast.Invert: "write `not` in place of ~",
}
# Signs as a word processor or a paper prints them. Quoted text is matched so that it is kept.
_PLAIN_SIGNS = {
    **dict.fromkeys("\u2013\u2014\u2212", "-"),
    **{"\u00d7": "*", "\u2264": "<=", "\u2265": ">=", "\u2260": "!="},
}
_TYPESET = re.compile(rf"""'[^']*'|"[^"]*"|[{"".join(_PLAIN_SIGNS)}]""")


def parse_expression(text: str) -> Expression:
    """The expression in `text`, such as `W_SYS * (W_CP + W_NOZ - 1)` or `0.43 < Z < 0.7`."""
    if len(text) > MAX_EXPRESSION_CHARACTERS:
        raise InputError(f"an expression is over {MAX_EXPRESSION_CHARACTERS:,} characters long")
    text = " ".join(text.splitlines()).strip()
    text = _TYPESET.sub(lambda match: _PLAIN_SIGNS.get(match[0], match[0]), text)
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(text, mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise InputError(
            f"cannot read the expression {text!r}; conditions use ==, <, >, and, or, not"
        ) from None
    operands: list[Operand] = []
    try:
        if _depth(tree) > MAX_EXPRESSION_DEPTH:
            raise InputError(f"it is nested more than {MAX_EXPRESSION_DEPTH} deep")
        term = _term(tree, operands)
    except (InputError, OverflowError) as error:
        raise InputError(f"in the expression {text!r}, {error}") from None
    return Expression(tuple(dict.fromkeys(operands)), term)


def _depth(tree: ast.AST) -> int:
    depth, level = 0, [tree]
    while level:
        depth, level = depth + 1, [child for node in level for child in ast.iter_child_nodes(node)]
    return depth


def _term(node: ast.expr, operands: list[Operand]) -> Term:
    """The function that computes `node`. The columns that it reads are added to `operands`."""
    if (column := _column(node)) is not None:
        return _operand(Operand(column), operands)
    match node:
        case ast.Constant(value=int(value) | float(value)):
            number = np.float64(value)
            return lambda _: number
        case ast.UnaryOp(op, operand) if type(op) in _OPERATORS:
            return _apply(_OPERATORS[type(op)], _term(operand, operands))
        case ast.BinOp(left, op, right) if type(op) in _OPERATORS:
            return _apply(_OPERATORS[type(op)], _term(left, operands), _term(right, operands))
        case ast.BoolOp(op, parts):
            return _fold(_OPERATORS[type(op)], [_term(part, operands) for part in parts])
        case ast.Compare(left, ops, rights):
            sides = [left, *rights]
            if len(ops) > 1 and any(map(_is_bitwise, sides)):
                raise InputError("join comparisons with and, or; or put each in parentheses")
            links = zip(sides, ops, rights, strict=False)
            return _fold(np.logical_and, [_comparison(*link, operands) for link in links])
        case ast.Call(ast.Name(name), [argument], []) if name in _FUNCTIONS:
            return _apply(_FUNCTIONS[name], _term(argument, operands))
    hint = _HINTS.get(type(getattr(node, "op", None)), "")
    raise InputError(f"`{ast.unparse(node)}` is not allowed" + (hint and f"; {hint}"))


def _column(node: ast.expr) -> Column | None:
    match node:
        case ast.Name(name):
            return name
        case ast.Subscript(ast.Name(name), ast.Constant(value=int(component))):
            return f"{name}[{component}]"
        case ast.Call(ast.Name("column"), [ast.Constant(value=int(which) | str(which))], []):
            return which
    return None


def _comparison(left: ast.expr, op: ast.cmpop, right: ast.expr, operands: list[Operand]) -> Term:
    if isinstance(op, ast.In | ast.NotIn) and isinstance(right, ast.Tuple | ast.List | ast.Set):
        choices = [_comparison(left, ast.Eq(), choice, operands) for choice in right.elts]
        among = _fold(np.logical_or, choices or [lambda _: np.float64(0)])
        return among if isinstance(op, ast.In) else _apply(np.logical_not, among)
    if type(op) not in _OPERATORS:
        raise InputError("compare with ==, !=, <, <=, >, >=, or `in` and a list")
    if _quoted(left) is not None:
        left, right = right, left
    if (word := _quoted(right)) is None:
        return _apply(_OPERATORS[type(op)], _term(left, operands), _term(right, operands))
    if (column := _column(left)) is None or not isinstance(op, ast.Eq | ast.NotEq):
        raise InputError("quoted text can only be compared with a column, by == or !=")
    cells = _operand(Operand(column, text=True), operands)
    return _apply(_OPERATORS[type(op)], cells, lambda _: word)


def _quoted(node: ast.expr) -> str | None:
    if isinstance(node, ast.Constant) and isinstance(node.value, str):
        return unicodedata.normalize("NFC", node.value.strip())
    return None


def _is_bitwise(node: ast.expr) -> bool:
    return isinstance(node, ast.BinOp) and isinstance(node.op, ast.BitAnd | ast.BitOr)


def _operand(operand: Operand, operands: list[Operand]) -> Term:
    operands.append(operand)
    return lambda values: values[operand]


def _apply(function: Callable[..., Any], *terms: Term) -> Term:
    return lambda values: np.asarray(function(*(term(values) for term in terms)), np.float64)


def _fold(function: Callable[..., Any], terms: list[Term]) -> Term:
    return _apply(lambda *parts: reduce(function, parts), *terms)
