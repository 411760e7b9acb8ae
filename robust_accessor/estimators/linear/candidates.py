"""Candidate fits, and the choice among them that Maronna and Yohai (1993) call MP and CMP."""

from dataclasses import dataclass

import numpy as np

from robust_accessor import kernels
from robust_accessor._types import Matrix
from robust_accessor.estimators.common.subsets import elemental_fits, subsets_needed
from robust_accessor.estimators.linear.standard_form import Loss, StandardForm

_REFINED = 5
# The bisquare that is 85% efficient.
REFINING = Loss("bisquare", 3.44)


@dataclass(frozen=True)
class Candidates:
    """Rows of coefficients for a regression in standard form."""

    standard: StandardForm
    coef: Matrix

    @classmethod
    def elemental(cls, standard: StandardForm, subsets: int | None) -> "Candidates":
        """Fit random subsets exactly. Least squares comes first."""
        size = standard.size
        count = subsets or subsets_needed(size, min(max(4 * size**3, 60), 500), 1000)
        fits, _ = elemental_fits(standard.columns.T, standard.y, count, standard.rng)
        return cls(standard, np.concatenate([standard.least_squares()[None], fits]))

    def with_refined(self) -> "Candidates":
        """Add the tightest few after some reweighting, which are root-n consistent (Remark 6.1)."""
        coef = self.standard.reweight_all(self.tightest(_REFINED), REFINING, steps=3)[0]
        return Candidates(self.standard, np.concatenate([self.coef, coef]))

    def tightest(self, count: int) -> Matrix:
        """Return the candidates of smallest M-scale, best first."""
        standard, count = self.standard, min(count, len(self.coef))
        best = kernels.reweighting.smallest_scales(
            standard.columns, standard.y, self.coef, standard.freedom, count, standard.floor
        )
        return self.coef[best]

    def minimax(self, root: Matrix | None = None) -> Matrix:
        """Return the MP (5.1), the CMP (5.2) and the candidate that the correction heads for.

        With ``root``, whose ``R'R`` is the predictors' scatter, these are the P2 versions.
        """
        order = np.arange(len(self.coef) - 1, -1, -1)  # The refined ones prune the others soonest.
        whitened = np.empty((len(self.coef), 0)) if root is None else self.coef @ root.T
        best, rival, slope = kernels.slopes.minimax_candidate(
            self.standard.residuals(self.coef), whitened, order, self.standard.floor
        )
        mp, toward = self.coef[best], self.coef[rival]
        return np.array([mp, mp + slope * (toward - mp), toward])
