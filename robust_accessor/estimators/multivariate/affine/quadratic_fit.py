"""Fit a positive definite quadratic form to squared spreads, so that their ratios are even.

By Lemma 2.2 of Maronna, Stahel and Yohai (1992) the least range of the ratios is a linear program
in the entries of V. Two directions fix its value, so its solution is seldom unique, and it need
not be positive definite. Each end of the range of log ratios is therefore softened to a
log-sum-exp, to which every direction contributes, and a slight barrier is added.
"""

from typing import NamedTuple

import numpy as np

from robust_accessor import kernels
from robust_accessor._types import Matrix, Vector


class Softness(NamedTuple):
    """The temperatures of the largest and the smallest log ratio. At 0 they are the extremes."""

    above: float
    below: float


class Shape(NamedTuple):
    """A scatter ``root.T @ root`` whose median ratio is 1, and the variance of the log ratios."""

    root: Matrix
    misfit: float = np.nan
    converged: bool = True


def fit_quadratic(
    directions: Matrix, spreads: Vector, start: Matrix, softness: Softness, tolerance: float
) -> Shape:
    """Make ``u'Vu / spread^2`` even over the directions, from the scatter ``start.T @ start``."""
    vectors = start @ directions.T / spreads
    change = np.eye(len(start))
    converged = kernels.roundness.even_out(vectors, change.ravel(), *softness, tolerance)
    mapped = change @ vectors
    logs = np.log(np.einsum("ij,ij->j", mapped, mapped))
    middle = kernels.selection.median(logs.copy(), len(logs))
    return Shape(change @ start * np.exp(-middle / 2), float(logs.var()), converged)
