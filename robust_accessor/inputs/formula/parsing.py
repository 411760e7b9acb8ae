"""Parses a formula into its response, terms and expressions."""

import ast
import keyword
import re
import tokenize
import unicodedata
from collections.abc import Collection, Hashable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from robust_accessor._checks import suggestion
from robust_accessor._storage import FORMAT_VERSION, Stored, restore
from robust_accessor.inputs.formula.terms import Term, TooManyTermsError, expand

_ELEMENTWISE_NODES = (
    *(ast.Expression, ast.Name, ast.Constant, ast.BinOp, ast.UnaryOp, ast.Compare, ast.keyword),
    *(ast.operator, ast.unaryop, ast.cmpop, ast.expr_context, ast.List, ast.Tuple),
)
_ELEMENTWISE_CALLS = frozenset({"I", "Q", "C", "abs", "Treatment", "Sum"})
_BINDING_NODES = (ast.Lambda, ast.comprehension, ast.NamedExpr)
_NUMPY = ("np", "numpy")
_DOT = re.compile(r"(?:^|[~+\-*/:(])\s*\.\s*(?:$|[~+\-*/:)])")
_QUOTED = re.compile(r"'[^']*'|\"[^\"]*\"")
# Room for the most terms that a method takes, and about a second of patsy's tokenizer.
_MOST_WORDS = 40_000


@dataclass(frozen=True)
class Expression:
    """One factor of a formula: a piece of Python code.

    Attributes
    ----------
    variables : Names used as values, which may be columns.
    functions : Names that are called, which never are.
    is_plain : Whether it is just one name.
    is_elementwise : Whether it is made of operators and NumPy's ufuncs alone.
    wants_raw : Whether it needs dates as dates, because it compares them or takes attributes.
    or_operands : The operands of any ``|`` outside of a call, which must be logical.
    """

    code: str
    variables: tuple[Hashable, ...]
    functions: tuple[str, ...]
    is_plain: bool
    is_elementwise: bool
    wants_raw: bool
    or_operands: tuple["Expression", ...] = ()


@dataclass(frozen=True)
class Formula(Stored):
    """A parsed formula, made from its text, which is all that a pickle holds.

    Attributes
    ----------
    response : The code of the response's expression.
    terms : Each is a product of expressions, given by their codes. The intercept is ``()``.
    expressions : By their codes.
    """

    text: str
    response: str = field(init=False, compare=False)
    terms: tuple[Term, ...] = field(init=False, compare=False)
    expressions: dict[str, Expression] = field(init=False, compare=False)

    def __post_init__(self) -> None:
        response, terms, expressions = _parse(self.text)
        vars(self).update(response=response, terms=terms, expressions=expressions)

    def __reduce__(self) -> tuple[Any, ...]:
        return restore, (FORMAT_VERSION, "Formula", {"text": self.text})

    @cached_property
    def predictors(self) -> list[str]:
        return list(dict.fromkeys(code for term in self.terms for code in term))

    @cached_property
    def variables(self) -> list[Hashable]:
        return list(dict.fromkeys(v for each in self.expressions.values() for v in each.variables))


def parse(text: str, candidates: Collection[Hashable]) -> Formula:
    """Parse ``"y ~ x + z"``. A ``.`` stands for the candidates that the response does not use."""
    if not isinstance(text, str):
        raise TypeError(f"the formula must be a string such as 'y ~ x'; got {type(text).__name__}.")
    try:
        return Formula(_without_dot(text, list(candidates)) if _DOT.search(text) else text)
    except ValueError as error:
        raise ValueError(f"{error}{quoting_hint(text, candidates)}") from None


def quoting_hint(text: str, columns: Iterable[Hashable]) -> str:
    """Offer ``Q()`` for a column whose name stands in the text, and is not a name to Python."""
    bare = re.sub(_QUOTED, "", text)
    odd = [name for name in columns if isinstance(name, str) and not _is_name(name)]
    for name in sorted(odd, key=len, reverse=True):
        if name.strip() and re.search(rf"(?<![\w.]){re.escape(name)}(?![\w.])", bare):
            return f" To use the column {name!r}, write {_spelling(name)}."
    return ""


@lru_cache(maxsize=256)
def _parse(text: str) -> tuple[str, tuple[Term, ...], dict[str, Expression]]:
    with _reading(text):
        tree = _tree(text)
        left, right = expand(tree, lambda code: [code])
        codes = dict.fromkeys(code for term in left + right for code in term)
        expressions = {code: _analyse(code) for code in codes}
    _require_logical_bars(tree, expressions)
    _require_sides(text, left, right)
    return left[0][0], tuple(right), expressions


def _without_dot(text: str, candidates: list[Hashable]) -> str:
    with _reading(text):
        tree = _tree(text)
        codes = list(_leaves(tree))
        if "." not in codes:
            return text
        response = [_analyse(code) for side in tree.args[:-1] for code in _leaves(side)]
        taken = {name for each in response for name in each.variables}
        others = [_spelling(name) for name in candidates if name not in taken]
        # Each column gets one spelling, or ``. - Q('x')`` would not remove ``x``.
        written = [_analyse(code) for code in codes if code != "."]
        named = {each.code: each.variables[0] for each in written if each.is_plain}
        meaning = {code: [_spelling(name)] for code, name in named.items()} | {".": others}
        left, right = expand(tree, lambda code: meaning.get(code, [code]))
    if not others:
        raise ValueError(f"the '.' in {text!r} stands for the other columns, and there are none.")
    _require_sides(text, left, right)
    kept = {code for term in left + right for code in term}
    _require_logical_bars(tree, {each.code: each for each in written if each.code in kept})
    for name in named.values():
        if name not in candidates and _spelling(name) not in kept:
            raise ValueError(
                f"the formula removes {name!r}, which is not among the columns that '.' stands "
                f"for.{suggestion(name, candidates)}"
            )
    terms = [*["0"] * (() not in right), *(":".join(term) for term in right if term)]
    return f"{left[0][0]} ~ {' + '.join(terms) or 1}"


def _tree(text: str) -> Any:
    from patsy.parse_formula import parse_formula

    if len(re.findall(r"\w+|\S", text)) > _MOST_WORDS:
        raise TooManyTermsError
    return parse_formula(text)


def _leaves(tree: Any) -> Iterator[str]:
    pending = [tree]
    while pending:
        node = pending.pop()
        pending.extend(node.args)
        if node.type == "PYTHON_EXPR":
            yield node.token.extra


@contextmanager
def _reading(text: str) -> Iterator[None]:
    from patsy import PatsyError

    try:
        yield
    except TooManyTermsError:
        raise
    except RecursionError:
        raise ValueError("the formula is nested too deeply to be read.") from None
    except (PatsyError, SyntaxError, ValueError, AssertionError, tokenize.TokenError) as error:
        if "|" in re.sub(_QUOTED, "", text) and "I(" not in text:
            raise misread_bar(text) from None
        reason = getattr(error, "message", None) or getattr(error, "msg", error)
        raise ValueError(
            f"cannot read the formula {text!r}: {reason}. Name every term, and write a column "
            "whose name has spaces or signs as Q('a b')."
        ) from None


def misread_bar(code: str) -> ValueError:
    """Refuse the ``|`` of lme4 and fixest, which Python would take for a bitwise or."""
    return ValueError(
        f"cannot read the '|' in {code!r}: it is a logical or, between boolean or 0/1 columns. "
        "Random effects, as in (1 | firm), are not fitted. Fixed effects are written "
        "y ~ x | firm + year on a whole pandas frame, and elsewhere y ~ x + C(firm). For any other "
        "use of '|' write I(a | b)."
    )


def _require_logical_bars(tree: Any, kept: dict[str, Expression]) -> None:
    """Refuse ``(1 | g)``, and ``x - z | g``, in which patsy removes the term ``z | g``."""
    for code in _leaves(tree):
        operands = _analyse(code).or_operands if "|" in code else ()
        if operands and not (code in kept and all(each.variables for each in operands)):
            raise misread_bar(code)


def _or_operands(node: ast.AST, is_operand: bool = False) -> list[ast.AST]:
    is_or = isinstance(node, ast.BinOp) and isinstance(node.op, ast.BitOr)
    if is_operand and not is_or:
        return [node]
    if isinstance(node, ast.Call | ast.Subscript | ast.Attribute):
        return []
    children = (each for each in ast.iter_child_nodes(node) if isinstance(each, ast.expr))
    return [operand for child in children for operand in _or_operands(child, is_or)]


def _require_sides(text: str, left: list[Term], right: list[Term]) -> None:
    if len(left) != 1 or len(left[0]) != 1 or not right:
        raise ValueError(
            f"the formula {text!r} must have one response and at least one term, as in 'y ~ x'. "
            "Write a ratio as I(a / b), and for successes out of trials use glm(..., trials=)."
        )


def _is_name(name: str) -> bool:
    is_normal = unicodedata.normalize("NFKC", name) == name  # As Python reads names.
    return name.isidentifier() and is_normal and not keyword.iskeyword(name)


def _spelling(name: Any) -> str:
    """Write a column's label as an expression."""
    name = name.item() if isinstance(name, np.generic) else name
    if not isinstance(name, str):
        return f"Q({name!r})"
    # patsy takes "inf" and "nan" for numbers, and "Intercept" is the name of a term.
    if _is_name(name) and name.lower() not in ("inf", "infinity", "nan") and name != "Intercept":
        return name
    is_simple = name.isprintable() and not {'"', "\\"} & set(name)
    return f'Q("{name}")' if is_simple else f"Q({name!r})"


def _analyse(code: str) -> Expression:
    if code == ".":
        raise ValueError("'.' can only stand for the columns of a table, on the right of '~'")
    tree = ast.parse(code.strip(), mode="eval")
    nodes = list(ast.walk(tree))
    if any(isinstance(node, _BINDING_NODES) for node in nodes):
        raise ValueError("it has a lambda or a comprehension, which belongs in a named function")
    calls = [node for node in nodes if isinstance(node, ast.Call)]
    called = [call.func for call in calls if isinstance(call.func, ast.Name)]
    quoted = [call for call in calls if is_quotation(call)]
    names = [node for node in nodes if isinstance(node, ast.Name)]
    variables = [node.id for node in names if node not in called]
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
        or_operands=tuple(_analyse(ast.unparse(each)) for each in _or_operands(tree)),
    )


def is_quotation(call: ast.Call) -> bool:
    return isinstance(call.func, ast.Name) and call.func.id == "Q" and len(call.args) == 1


def _is_elementwise(node: ast.AST) -> bool:
    if isinstance(node, ast.Call):
        return isinstance(node.func, ast.Attribute) or ast.unparse(node.func) in _ELEMENTWISE_CALLS
    if isinstance(node, ast.Attribute):
        is_ufunc = isinstance(getattr(np, node.attr, None), np.ufunc)
        return is_ufunc and ast.unparse(node.value) in _NUMPY
    return isinstance(node, _ELEMENTWISE_NODES)
