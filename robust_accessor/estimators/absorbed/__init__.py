"""A regression with one large factor, whose linear algebra is by sums within its levels.

The estimators and their errors are those of ``linear``. These modules register the operations that
they use, so that no matrix has a column for each level.
"""

from robust_accessor.estimators.absorbed import determined, sandwich  # noqa: F401
