"""Cuts an expression into steps, so that each kind of piece can be treated as it needs.

``center(x - s.z)`` becomes the outside value ``s.z``, the arithmetic on rows, and the transform.
"""

import ast
from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import lru_cache
from types import CodeType
from typing import Literal

from robust_accessor.inputs.formula.parsing import is_quotation

Kind = Literal["outside", "table", "python", "lookup", "factor", "transform"]

_BIT_OPERATORS = (ast.BitAnd, ast.BitOr, ast.BitXor, ast.LShift, ast.RShift)
_TABLE_METHODS = frozenset({"map", "isin", "replace"})


@dataclass(frozen=True)
class Step:
    """A piece of an expression. Later steps find its value under ``name``, which is its source.

    Attributes
    ----------
    kind : An ``"outside"`` value uses no column, and a ``"table"`` is one that cannot be meant
        row by row, as knots are. A ``"lookup"`` indexes a table by columns.
    reads : The names that it uses, from left to right.
    depth : How many transforms must have learnt, one after another, before it can be evaluated.
    is_rows : Whether it must give one value for each row.
    transform : The name that a transform is called by, which is also the key to its memory.
    """

    name: str
    kind: Kind
    code: CodeType
    reads: tuple[str, ...]
    depth: int
    is_rows: bool = False
    transform: str = ""


def column_name(label: Hashable) -> str:
    """Name a column so that no function or variable can have the same name."""
    return f"Q({label!r})"


@lru_cache(maxsize=1024)
def plan(code: str, columns: tuple[Hashable, ...], stateful: tuple[str, ...]) -> tuple[Step, ...]:
    """Return the steps in the order of evaluation. The last gives the expression's value."""
    try:
        tree = _Renamer(columns).visit(ast.parse(code.strip(), mode="eval").body)
        planner = _Planner(tree, {column_name(label) for label in columns}, stateful)
        planner.hoist(planner.rewrite(tree), "python", is_rows=True)
    except RecursionError:
        raise ValueError(
            f"the expression {code[:40]!r}... is too long. Compute it as a column first."
        ) from None
    return tuple(planner.steps)


class _Renamer(ast.NodeTransformer):
    def __init__(self, columns: tuple[Hashable, ...]) -> None:
        self._names = {label: column_name(label) for label in columns}

    def visit_Name(self, node: ast.Name) -> ast.expr:
        return ast.Name(self._names.get(node.id, node.id), ast.Load())

    def visit_Call(self, node: ast.Call) -> ast.expr:
        if is_quotation(node):
            label = ast.literal_eval(node.args[0])
            return ast.Name(self._names.get(label, label), ast.Load())
        function = node.func
        self.generic_visit(node)
        if isinstance(function, ast.Name):
            node.func = function
        return node


class _Planner:
    def __init__(self, tree: ast.expr, columns: set[str], stateful: tuple[str, ...]) -> None:
        self.steps: list[Step] = []
        self._columns, self._special = columns, {"C", *stateful}
        calls = [n for n in ast.walk(tree) if isinstance(n, ast.Call) and _called(n) in stateful]
        calls.sort(key=lambda call: (call.lineno, call.col_offset))
        # These are patsy's names, under which fits have been pickled.
        self._transforms = {c: f"_patsy_stobj{k}__{_called(c)}__" for k, c in enumerate(calls)}

    def hoist(self, node: ast.expr, kind: Kind, *, is_rows: bool = False) -> ast.expr:
        """Make a step of a node, and return the name that takes its place."""
        names = [each.id for each in _in_order(node) if isinstance(each, ast.Name)]
        depth = max((step.depth for step in self.steps if step.name in names), default=0)
        code = compile(ast.fix_missing_locations(ast.Expression(node)), "<formula>", "eval")
        reads = tuple(dict.fromkeys(names))
        self.steps.append(Step(ast.unparse(node), kind, code, reads, depth, is_rows))
        return ast.Name(self.steps[-1].name, ast.Load())

    def rewrite(self, node: ast.expr, outside: Kind = "outside") -> ast.expr:
        """Hoist what needs a step of its own. ``outside`` is the kind if it uses no column."""
        if isinstance(node, ast.Constant):
            return node
        is_fragment = isinstance(node, ast.Slice | ast.Starred | ast.FormattedValue | ast.Tuple)
        if not is_fragment and not self._uses_rows(node):
            return self.hoist(node, outside)
        if isinstance(node, ast.Call):
            return self._special_call(node) if _called(node) in self._special else self._call(node)
        if isinstance(node, ast.Subscript) and not self._uses_rows(node.value):
            node.value = self.hoist(node.value, "table")
            node.slice = self._argument(node.slice)
            return self.hoist(node, "lookup")
        for name, child in ast.iter_fields(node):
            if isinstance(child, ast.expr):
                setattr(node, name, self.rewrite(child, outside))
            elif isinstance(child, list):
                child[:] = [
                    self.rewrite(c, outside) if isinstance(c, ast.expr) else c for c in child
                ]
        # What takes only integers stands apart, so that the rest can be checked in floats.
        if isinstance(node, ast.BinOp) and isinstance(node.op, _BIT_OPERATORS):
            node.left, node.right = self._own_step(node.left), self._own_step(node.right)
            return self.hoist(node, "python")
        return node

    def _call(self, node: ast.Call) -> ast.expr:
        outside: Kind = "outside"
        if isinstance(node.func, ast.Attribute):
            node.func.value = self.rewrite(node.func.value)
            outside = "table" if node.func.attr in _TABLE_METHODS else outside
        elif not isinstance(node.func, ast.Name):
            node.func = self.rewrite(node.func)
        node.args = [self.rewrite(each, outside) for each in node.args]
        for each in node.keywords:
            each.value = self.rewrite(each.value, outside)
        return node

    def _special_call(self, node: ast.Call) -> ast.expr:
        node.args = [self._argument(each, is_rows=k == 0) for k, each in enumerate(node.args)]
        for each in node.keywords:
            each.value = self._argument(each.value, is_rows=each.arg in ("x", "data"))
        if node not in self._transforms:
            return self.hoist(node, "factor")
        node.func = ast.Name(transform := self._transforms[node], ast.Load())
        name = self.hoist(node, "transform")
        step = self.steps.pop()
        self.steps.append(replace(step, depth=step.depth + 1, transform=transform))
        return name

    def _argument(self, node: ast.expr, *, is_rows: bool = False) -> ast.expr:
        if is_rows and not isinstance(node, ast.Starred):
            return self.hoist(self.rewrite(node), "python", is_rows=True)
        return self._own_step(self.rewrite(node, "table"))

    def _own_step(self, node: ast.expr) -> ast.expr:
        is_simple = isinstance(node, ast.Name | ast.Constant | ast.Slice | ast.Starred | ast.Tuple)
        return node if is_simple else self.hoist(node, "python")

    def _uses_rows(self, node: ast.expr) -> bool:
        return any(
            (isinstance(each, ast.Name) and each.id in self._columns)
            or (isinstance(each, ast.Call) and _called(each) in self._special)
            for each in ast.walk(node)
        )


def _called(call: ast.Call) -> str:
    return call.func.id if isinstance(call.func, ast.Name) else ""


def _in_order(node: ast.AST) -> list[ast.AST]:
    return [node, *(each for child in ast.iter_child_nodes(node) for each in _in_order(child))]
