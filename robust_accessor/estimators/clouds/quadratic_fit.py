"""Fit a positive definite quadratic form to squared spreads, so that the worst ratio is least.

By Lemma 2.2 of Maronna, Stahel and Yohai (1992) this is a linear program in the entries of V.
Its solution is seldom unique and need not be positive definite. So the maximum is softened to a
log-sum-exp, and a log-determinant barrier is added. Both vanish with the temperature, and the
sum is strictly convex, so Newton's method finds its one minimum.
"""

import numpy as np
import scipy

from robust_accessor._threads import spans, thread_map, with_progress
from robust_accessor._types import Matrix, Vector

_COOLING = 3.0
_STEPS = 100
_HALVINGS = 40
_DIRECTIONS_PER_TASK = 2500
# Directions with less than this share of the heaviest one's weight stay out of the Hessian.
_NEGLIGIBLE = 1e-6


class _Objective:
    """The soft maximum of ``|u'Vu / s(u)^2 - 1|``, in units of the temperature, plus a barrier."""

    def __init__(self, scaled: Matrix) -> None:
        self.dimension = scaled.shape[1]
        self.row, self.column = np.triu_indices(self.dimension)
        self.copies = np.where(self.row == self.column, 1.0, 2.0)
        self.features = scaled[:, self.row] * scaled[:, self.column] * self.copies

    def matrix(self, entries: Vector) -> Matrix:
        shape = np.empty((self.dimension, self.dimension))
        shape[self.row, self.column] = shape[self.column, self.row] = entries
        return shape

    def evaluate(self, entries: Vector, temperature: float) -> tuple[float, Vector, Vector]:
        """Return the value, and each direction's share of it from above and from below."""
        misfit = (self.features @ entries - 1) / temperature
        top = np.abs(misfit).max()
        over, under = np.exp(np.maximum([misfit - top, -misfit - top], -200.0))
        total = over.sum() + under.sum()
        root, failed = scipy.linalg.lapack.dpotrf(self.matrix(entries))
        barrier = np.inf if failed else -2 * np.log(root.diagonal()).mean()
        return top + np.log(total) + barrier, over / total, under / total

    def newton(
        self, entries: Vector, temperature: float, over: Vector, under: Vector
    ) -> tuple[Vector, float]:
        """Return Newton's step, and twice the gain that it predicts."""
        pull = (over - under) @ self.features / temperature
        weights = over + under
        active = np.flatnonzero(weights > _NEGLIGIBLE * weights.max())

        def gram(batch: slice) -> Matrix:
            rows = active[batch]
            rooted = self.features[rows] * (np.sqrt(weights[rows]) / temperature)[:, None]
            return rooted.T @ rooted

        inverse = np.linalg.inv(self.matrix(entries))
        left, right = inverse[:, self.row], inverse[:, self.column]
        bend = left[self.row] * right[self.column] + right[self.row] * left[self.column]
        bend *= np.outer(self.copies, self.copies * (0.5 / self.dimension))
        descent = inverse[self.row, self.column] * self.copies / self.dimension - pull
        # The last term is shrunk a little, to make up for the directions left out of the first.
        hessian = bend - np.outer(pull, (1 - _NEGLIGIBLE**0.5) * pull)
        for part in thread_map(gram, spans(len(active), _DIRECTIONS_PER_TASK)):
            hessian += part
        _, step, failed = scipy.linalg.lapack.dposv(hessian.T, descent)
        step = np.linalg.solve(hessian, descent) if failed else step
        return step, float(step @ descent)


def fit_quadratic(
    directions: Matrix, spreads: Vector, temperature: float, *, precision: float = 1e-9
) -> tuple[Matrix, bool]:
    """Return V with ``u'Vu / spread^2`` as even as possible and of median 1, and convergence."""
    objective = _Objective(directions / spreads[:, None])
    entries = (objective.row == objective.column) * np.median(spreads) ** 2
    worst = np.abs(objective.features @ entries - 1).max()
    stages = max(0, int(np.log(max(worst, temperature) / (4 * temperature)) / np.log(_COOLING) + 1))
    for stage in with_progress(range(stages, -1, -1)):
        entries, converged = _descend(
            objective, entries, temperature * _COOLING**stage, 0.3 if stage else precision
        )
    return objective.matrix(entries) / np.median(objective.features @ entries), converged


def _descend(
    objective: _Objective, entries: Vector, temperature: float, precision: float
) -> tuple[Vector, bool]:
    value, over, under = objective.evaluate(entries, temperature)
    for _ in range(_STEPS):
        step, gain = objective.newton(entries, temperature, over, under)
        for _ in range(_HALVINGS):
            trial, over, under = objective.evaluate(entries + step, temperature)
            if trial <= value + 1e-12 * abs(value):
                break
            step /= 2
        else:
            return entries, False
        entries, value = entries + step, trial
        if gain < precision:
            return entries, True
    return entries, False
