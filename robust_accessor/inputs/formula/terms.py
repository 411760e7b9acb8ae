"""Multiplies out a formula's operators by patsy's rules, up to a size that no method takes."""

import itertools
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any

Term = tuple[str, ...]
# Terms in order, each under a bit mask of its expressions, so that ``a:b`` is ``b:a``.
_Terms = dict[int, Term]

MOST_TERMS = 5000
# Products of terms that mostly repeat stay few, yet take time. This many take half a second.
_MOST_PRODUCTS = 2_000_000


class TooManyTermsError(ValueError):
    def __init__(self) -> None:
        super().__init__(
            f"the formula multiplies out to more than {MOST_TERMS:,} terms, which no method takes. "
            "Limit the order of its interactions, as (a + b + c) ** 2 does."
        )


@dataclass
class _Sum:
    """A sum of terms. ``intercept`` is None unless it was added or removed explicitly."""

    terms: _Terms = field(default_factory=dict)
    intercept: bool | None = None

    def add(self, terms: Iterable[tuple[int, Term]]) -> None:
        for mask, term in terms:
            self.terms.setdefault(mask, term)
        if len(self.terms) > MOST_TERMS:
            raise TooManyTermsError


def expand(tree: Any, codes_of: Callable[[str], list[str]]) -> tuple[list[Term], list[Term]]:
    """Return the terms on each side of patsy's parse tree. The intercept is the empty term.

    ``codes_of`` gives the expressions that a leaf stands for, which are several for a dot.
    """
    algebra = _Algebra(codes_of)
    *_, left, right = _Sum(), *map(algebra.evaluate, tree.args)
    return (
        [*[()] * (left.intercept is True), *left.terms.values()],
        [*[()] * (right.intercept is not False), *right.terms.values()],
    )


class _Algebra:
    def __init__(self, codes_of: Callable[[str], list[str]]) -> None:
        self._codes_of, self._products = codes_of, 0
        self._masks: dict[str, int] = {}

    def evaluate(self, node: Any) -> _Sum:
        """Walk down the left side in a loop, since a long sum is too deep for recursion."""
        chain = []
        while len(node.args) == 2:
            chain.append(node)
            node = node.args[0]
        total = self._operand(node)
        for link in reversed(chain):
            total = self._apply(link.type, total, link.args[1])
        return total

    def _operand(self, node: Any) -> _Sum:
        if node.type in ("ZERO", "ONE"):
            return _Sum(intercept=node.type == "ONE")
        if node.type == "PYTHON_EXPR":
            total = _Sum()
            total.add(
                (self._masks.setdefault(code, 1 << len(self._masks)), (code,))
                for code in self._codes_of(node.token.extra)
            )
            return total
        if node.type == "+":
            return self.evaluate(node.args[0])
        if node.type == "-" and node.args[0].type in ("ZERO", "ONE"):
            return _Sum(intercept=node.args[0].type == "ZERO")
        if node.type == "NUMBER":
            raise ValueError("numbers besides 0 and 1 are only allowed with **, or inside I()")
        raise ValueError(f"{node.type!r} needs a term on its left")

    def _apply(self, operator: str, left: _Sum, node: Any) -> _Sum:
        if operator == "~":
            raise ValueError("~ can only be used once")
        if operator == "**":
            return self._power(left, node)
        right = self.evaluate(node)
        if operator in "+-":
            if operator == "+":
                left.add(right.terms.items())
            else:
                for mask in right.terms:
                    left.terms.pop(mask, None)
            if right.intercept or node.type == "ZERO":
                left.intercept = bool(right.intercept) == (operator == "+")
            return left
        total = _Sum({} if operator == ":" else dict(left.terms))
        if operator == "*":
            total.add(right.terms.items())
        if operator == "/":
            codes = tuple(dict.fromkeys(itertools.chain(*left.terms.values())))
            left = _Sum({sum(map(self._masks.__getitem__, codes)): codes}, left.intercept)
        total.add(self._product(left, right).terms.items())
        return total

    def _power(self, base: _Sum, exponent: Any) -> _Sum:
        text = exponent.token.extra if exponent.type in ("ONE", "NUMBER") else ""
        if not text.isdecimal() or int(text) < 1:
            raise ValueError("** needs a positive integer; for a power of values write I(x ** p)")
        _require_no_intercept(base)
        total, power = _Sum(dict(base.terms)), base
        for _ in range(1, min(int(text), len(base.terms))):
            power = self._product(base, power)
            total.add(power.terms.items())
        return total

    def _product(self, left: _Sum, right: _Sum) -> _Sum:
        _require_no_intercept(left, right)
        total = _Sum()
        for mask, term in left.terms.items():
            self._products += len(right.terms)
            if self._products > _MOST_PRODUCTS:
                raise TooManyTermsError
            total.add(
                (mask | other_mask, tuple(dict.fromkeys(term + other)))
                for other_mask, other in right.terms.items()
                if mask | other_mask not in total.terms
            )
        return total


def _require_no_intercept(*sums: _Sum) -> None:
    if any(each.intercept for each in sums):
        raise ValueError("the intercept cannot interact with anything else")
