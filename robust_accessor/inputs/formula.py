"""Parses a formula, and finds the caller's names that it uses."""

import ast
import builtins
from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import pandas as pd

from robust_accessor._checks import listing, suggestion
from robust_accessor._errors import user_frames
from robust_accessor._storage import Stored

_ELEMENTWISE_NODES = (
    *(ast.Expression, ast.Name, ast.Constant, ast.BinOp, ast.UnaryOp, ast.Compare, ast.keyword),
    *(ast.operator, ast.unaryop, ast.cmpop, ast.expr_context, ast.List, ast.Tuple),
)
_ELEMENTWISE_CALLS = frozenset({"I", "Q", "C", "abs", "Treatment", "Sum"})
_NUMPY = ("np", "numpy")
_MUTABLE = (list, dict, np.ndarray, pd.Series, pd.DataFrame)


@dataclass(frozen=True)
class Expression:
    """One factor of a formula: a piece of Python code.

    Attributes
    ----------
    variables : Names used as values, which may be columns.
    functions : Names that are called, which never are.
    is_plain : Whether it is just one column.
    is_elementwise : Whether each row's value is sure to depend on that row alone.
    wants_raw : Whether it needs dates as dates, because it compares them or takes attributes.
    """

    code: str
    variables: tuple[Hashable, ...]
    functions: tuple[str, ...]
    is_plain: bool
    is_elementwise: bool
    wants_raw: bool


@dataclass(frozen=True)
class Formula:
    """A response, and terms that are products of expressions, each given by its code."""

    text: str
    response: str
    terms: tuple[tuple[str, ...], ...]
    expressions: dict[str, Expression]

    @property
    def predictors(self) -> list[str]:
        return list(dict.fromkeys(code for term in self.terms for code in term))

    @property
    def variables(self) -> list[Hashable]:
        return list(dict.fromkeys(v for each in self.expressions.values() for v in each.variables))


def parse(text: str) -> Formula:
    """Parse ``"y ~ x1 + x2"``."""
    if not isinstance(text, str):
        raise TypeError(f"the formula must be a string such as 'y ~ x'; got {type(text).__name__}.")
    return _parse(text)


@lru_cache(maxsize=256)
def _parse(text: str) -> Formula:
    import patsy

    try:
        model = patsy.ModelDesc.from_formula(text)
        left, right = (
            tuple(tuple(factor.code for factor in term.factors) for term in terms)
            for terms in (model.lhs_termlist, model.rhs_termlist)
        )
        expressions = {code: _analyse(code) for term in left + right for code in term}
    except RecursionError:
        raise ValueError(
            "the formula has more terms than patsy can parse, which is about 300. Use a factor "
            "for dummies, or robust_accessor.estimators.fit_regression on arrays."
        ) from None
    except (patsy.PatsyError, SyntaxError, ValueError, AssertionError) as error:
        reason = getattr(error, "message", None) or getattr(error, "msg", error)
        raise ValueError(
            f"cannot read the formula {text!r}: {reason}. Name every term, and write a column "
            "whose name has spaces or signs as Q('a b')."
        ) from None
    if len(left) != 1 or len(left[0]) != 1 or not right:
        raise ValueError(
            f"the formula {text!r} must have one response and at least one term, as in 'y ~ x'."
        )
    return Formula(text, left[0][0], right, expressions)


def _analyse(code: str) -> Expression:
    tree = ast.parse(code.strip(), mode="eval")
    nodes = list(ast.walk(tree))
    calls = [node for node in nodes if isinstance(node, ast.Call)]
    called = [call.func for call in calls if isinstance(call.func, ast.Name)]
    quoted = [call for call in calls if ast.unparse(call.func) == "Q" and len(call.args) == 1]
    names = [node for node in nodes if isinstance(node, ast.Name)]
    bound = {node.arg for node in nodes if isinstance(node, ast.arg)}
    bound |= {node.id for node in names if isinstance(node.ctx, ast.Store)}
    variables = [node.id for node in names if node not in called and node.id not in bound]
    variables += [ast.literal_eval(call.args[0]) for call in quoted]
    return Expression(
        code=code,
        variables=tuple(dict.fromkeys(variables)),
        functions=tuple(dict.fromkeys(node.id for node in called)),
        is_plain=isinstance(tree.body, ast.Name) or tree.body in quoted,
        is_elementwise=all(map(_is_elementwise, nodes)),
        wants_raw=any(
            isinstance(node, ast.Compare)
            or (isinstance(node, ast.Attribute) and ast.unparse(node.value) not in _NUMPY)
            for node in nodes
        ),
    )


def _is_elementwise(node: ast.AST) -> bool:
    if isinstance(node, ast.Call):
        return isinstance(node.func, ast.Attribute) or ast.unparse(node.func) in _ELEMENTWISE_CALLS
    if isinstance(node, ast.Attribute):
        is_ufunc = isinstance(getattr(np, node.attr, None), np.ufunc)
        return is_ufunc and ast.unparse(node.value) in _NUMPY
    return isinstance(node, _ELEMENTWISE_NODES)


@dataclass(frozen=True, eq=False)
class Scope(Stored):
    """The caller's objects that a formula names, as they were at the time of the fit.

    They are kept as bytes, so that a pickled result opens even where they cannot be rebuilt.
    Only prediction needs them.
    """

    packed: bytes | None

    @cached_property
    def names(self) -> dict[str, Any]:
        import cloudpickle

        if self.packed is None:
            raise ValueError("the formula names an object that could not be pickled with the fit.")
        return cloudpickle.loads(self.packed) if self.packed else {}


def capture_scope(formula: Formula, columns: Iterable[Hashable]) -> Scope:
    """Look up the formula's names that are not columns, from the calling line outward."""
    import patsy.builtins

    columns = list(columns)
    wanted = {name for each in formula.expressions.values() for name in each.functions}
    wanted_values = [name for name in formula.variables if name not in columns]
    found: dict[Any, Any] = {}
    spaces = _callers_namespaces() if wanted or wanted_values else []
    for name in [*wanted_values, *wanted - {"C", "Q"}]:
        values = [space[name] for space in spaces if name in space]
        # A variable named like a transform, as ``scale`` or ``center`` often is, must not hide it.
        values = [value for value in values if callable(value) or name not in wanted]
        is_plain = any(e.is_plain and name in e.variables for e in formula.expressions.values())
        is_provided = name in ("np", *patsy.builtins.__all__) or hasattr(builtins, str(name))
        if values and not (is_plain and np.ndim(values[0]) == 0):
            found[name] = values[0].copy() if isinstance(values[0], _MUTABLE) else values[0]
        elif is_plain or not is_provided:
            hint = suggestion(name, columns) or f" The columns are {listing(columns)}."
            raise ValueError(
                f"the formula names {name!r}, which is neither a column nor a variable.{hint}"
            )
    scope = Scope(_pack(found))
    scope.__dict__["names"] = found
    return scope


def _callers_namespaces() -> list[dict[str, Any]]:
    """List the locals of the calling code and of the calls around it in the same module."""
    frames = [frame for _, frame in user_frames()]
    if not frames:
        return []
    home = frames[0].f_globals
    return [*(frame.f_locals for frame in frames if frame.f_globals is home), home]


def _pack(names: dict[str, Any]) -> bytes | None:
    if not names:
        return b""
    import cloudpickle

    try:
        return cloudpickle.dumps(names)
    except Exception:  # Whatever the user's object raises, the fit itself can go on.
        return None
