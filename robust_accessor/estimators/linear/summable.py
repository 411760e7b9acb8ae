"""Sums over rows, which can be taken a block or a partition at a time."""

import operator
from typing import Self


class Summable:
    """A dataclass of sums over rows, which adds up field by field over parts of the rows."""

    def __add__(self, other: Self) -> Self:
        return type(self)(*map(operator.add, vars(self).values(), vars(other).values()))
