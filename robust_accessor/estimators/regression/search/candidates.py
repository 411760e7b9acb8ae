"""Candidate fits, and the choice among them that Maronna and Yohai (1993) call MP and CMP."""

from dataclasses import dataclass

import numpy as np

from robust_accessor import kernels
from robust_accessor._types import Indices, Matrix
from robust_accessor.estimators.common.matrices import stacked
from robust_accessor.estimators.common.subsets import elemental_fits, subsets_needed
from robust_accessor.estimators.regression.design.standard_form import Loss, StandardForm

REFINED = 5
# The bisquare that is 85% efficient.
REFINING = Loss("bisquare", 3.44)


@dataclass(frozen=True)
class Candidates:
    """Rows of coefficients for a regression in standard form, or for each of a stack."""

    standard: StandardForm
    coef: Matrix

    @classmethod
    def elemental(cls, standard: StandardForm, subsets: int | None) -> "Candidates":
        """Fit random subsets exactly. Least squares comes first."""
        size = standard.size
        count = subsets or subsets_needed(size, min(max(4 * size**3, 60), 500), 1000)
        fits, _ = elemental_fits(
            standard.columns.T, standard.y, count, standard.rng, standard.slices
        )
        return cls(standard, np.concatenate([standard.least_squares()[..., None, :], fits], -2))

    def with_refined(self) -> "Candidates":
        """Add those of smallest scale after three IRLS steps, as Remark 6.1 allows."""
        coef = self.standard.irls_from_each(self.smallest_scales(REFINED), REFINING, steps=3)[0]
        return Candidates(self.standard, np.concatenate([self.coef, coef], axis=-2))

    def smallest_scales(self, count: int) -> Matrix:
        """Return the candidates of smallest M-scale, best first."""
        (rows, dof, floors, longest), coef = self.standard.for_kernels, stacked(self.coef, 2)
        best = np.zeros((len(coef), min(count, coef.shape[1])), np.intp)
        scales, scratch = np.full(best.shape, np.inf), np.empty(longest)
        kernels.irls.fill_smallest_scales(*rows, coef, dof, floors, best, scales, scratch)
        return self._at(best)

    def minimax(self, root: Matrix | None = None) -> Matrix:
        """Return the MP (5.1), the CMP (5.2) and the candidate that the correction heads for.

        With ``root``, whose ``R'R`` is the predictors' scatter, these are the P2 versions.
        """
        (rows, _, floors, count), coef = self.standard.for_kernels, stacked(self.coef, 2)
        whitened = np.empty((*coef.shape[:2], 0)) if root is None else coef @ root.T
        pairs, slopes = np.empty((len(coef), 2), np.intp), np.empty(len(coef))
        residuals, rivals = np.empty((coef.shape[1], count)), np.empty(coef.shape[1], np.intp)
        scratch = residuals, rivals, np.empty(count), np.empty(count)
        kernels.slopes.fill_minimax(*rows, coef, whitened, floors, pairs, slopes, *scratch)
        found = self._at(pairs[:, [0, 0, 1]])
        found[..., 1, :] += slopes.reshape(*found.shape[:-2], 1) * (
            found[..., 2, :] - found[..., 0, :]
        )
        return found

    def _at(self, places: Indices) -> Matrix:
        if not self.standard.is_stack:
            return self.coef[places[0]]
        return self.coef[np.arange(len(places))[:, None], places]
