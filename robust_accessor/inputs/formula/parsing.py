"""Parses a formula into its response, terms and expressions."""

import ast
from collections.abc import Hashable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

_ELEMENTWISE_NODES = (
    *(ast.Expression, ast.Name, ast.Constant, ast.BinOp, ast.UnaryOp, ast.Compare, ast.keyword),
    *(ast.operator, ast.unaryop, ast.cmpop, ast.expr_context, ast.List, ast.Tuple),
)
_ELEMENTWISE_CALLS = frozenset({"I", "Q", "C", "abs", "Treatment", "Sum"})
_NUMPY = ("np", "numpy")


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
