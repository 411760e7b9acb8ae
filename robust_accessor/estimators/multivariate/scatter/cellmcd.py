"""The cellwise minimum covariance determinant (cellMCD).

With W_ij = 1 for a cell that is kept, and w_i for the kept cells of row i, it minimises

    sum_i [log det V(w_i) + |w_i| log(2 pi) + d^2(x_i, w_i)] + sum_j lambda_j #{i: W_ij = 0}

with at least ``support`` of each column kept, and eigenvalues of at least 1e-4. A C-step keeps
cell ij if (x_ij - e_ij)^2 / C_ij + log(C_ij / C0_ij) <= q_1(0.99). Here e and C are its mean and
variance given the row's other kept cells, and C0 is that variance at the start. EM then refits.

References
----------
Raymaekers and Rousseeuw (2024). The cellwise minimum covariance determinant estimator. J. Amer.
Statist. Assoc. 119, 2610-2621.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
import scipy

from robust_accessor import kernels
from robust_accessor._types import Indices, Matrix, Vector
from robust_accessor.estimators.common.normal import chi2_quantile, truncation_factor
from robust_accessor.estimators.multivariate.cellwise.fitting import ScatterEstimate
from robust_accessor.estimators.multivariate.cellwise.margins import WILD, Margins
from robust_accessor.estimators.multivariate.cellwise.spectrum import Spectrum
from robust_accessor.estimators.multivariate.scatter.pairwise import pairwise

# The defaults of R's cellWise: the level at which a cell is flagged, and the least eigenvalue.
_COVERAGE, _LEAST_VARIANCE = 0.99, 1e-4
# The small eigenvalues of pairwise correlations are noise, which would have good cells flagged.
_LEAST_AT_START = 0.1
_START_STEPS, _MOST_STEPS, _TOLERANCE = 5, 1000, 1e-4


def fewest_rows(columns: int) -> int:
    """With fewer, leaving out a few cells puts every row on one hyperplane."""
    return max(3 * columns, 4)


def cellmcd(data: Margins, *, support: float = 0.75) -> ScatterEstimate:
    """Run C-steps from the wrapped pairwise correlations.

    Missing values bring two changes from the paper. C0 is conditional on the cells that the row
    has, or they would make their neighbours look outlying. And the starting scatter counts as up
    to p rows, since the likelihood is unbounded where few rows are complete.
    """
    start = pairwise(data)
    z = np.ascontiguousarray((data.z - start.center) / start.scale)
    fit = _CStep(
        z,
        np.where(np.abs(z) <= WILD, z, np.nan),
        np.ceil(support * np.count_nonzero(~np.isnan(z), axis=0)).astype(np.intp),
        np.zeros(z.shape[1]),
        Spectrum.of_matrix(np.nan_to_num(np.asarray(start.shape))).floored(_LEAST_AT_START),
    )
    for _ in range(_START_STEPS):
        fit.flag_cells(None)
        fit.refit(fit.shape, 0.0)
    penalties = np.log([fit.predict(z, j)[1] for j in range(z.shape[1])])
    prior, weight = fit.shape, z.shape[1] * np.isnan(z).any(axis=1).mean() / len(z)
    for _ in range(_MOST_STEPS):
        fit.flag_cells(penalties)
        if converged := fit.refit(prior, weight) < _TOLERANCE:
            break
    # Flagging cuts the tails off each cell's residual, whose variance is put back.
    lost = (_truncation(support) - 1) / fit.shape.precision.diagonal()
    shape = Spectrum.of_matrix(fit.shape.power(1) + np.diag(lost))
    return ScatterEstimate(start.center + start.scale * fit.centre, start.scale, shape, converged)


@dataclass
class _CStep:
    """The paper's C-step in two halves. ``kept`` is ``z`` with NaN for the flagged cells."""

    z: Matrix
    kept: Matrix
    fewest: Indices
    centre: Vector
    shape: Spectrum

    def predict(self, rows: Matrix, column: int) -> tuple[Vector, Vector]:
        return kernels.missing.predict_column(rows, self.shape.precision, int(column))

    def flag_cells(self, penalties: Matrix | None) -> None:
        """Choose each column's cells in turn. Without penalties, by their residuals alone."""
        z, cutoff = self.z - self.centre, chi2_quantile(_COVERAGE, 1)
        kept = self.kept - self.centre
        # The longest tails go first, so that the order of the columns does not matter.
        for j in np.argsort(-np.nanmean(np.minimum(np.abs(self.z), WILD), axis=0)):
            means, variances = self.predict(kept, j)
            costs = np.square(z[:, j] - means) / variances
            if penalties is not None:
                costs += np.log(variances) - penalties[j]
            is_kept = costs <= cutoff
            if np.count_nonzero(is_kept) < self.fewest[j]:
                is_kept = costs <= np.partition(costs, self.fewest[j] - 1)[self.fewest[j] - 1]
            kept[:, j] = np.where(is_kept, z[:, j], np.nan)
        self.kept = kept + self.centre

    def refit(self, prior: Spectrum, weight: float) -> float:
        """Take a step of EM, and return the largest change, in the columns' present scales."""
        shift, covariance = self.shape.em_step(self.kept - self.centre)
        covariance = (covariance + weight * prior.power(1)) / (1 + weight)
        before, self.shape = self.shape, Spectrum.of_matrix(covariance).floored(_LEAST_VARIANCE)
        self.centre = self.centre + shift
        scales = np.sqrt(self.shape.diagonal)
        change = (self.shape.power(1) - before.power(1)) / np.outer(scales, scales)
        return max(np.abs(shift / scales).max(), np.abs(change).max())


@cache
def _truncation(support: float) -> float:
    """Return by what factor flagging shrinks a normal variance, which moves the cut-off too."""
    factor = 1.0
    for _ in range(50):
        share = scipy.special.chdtr(1, chi2_quantile(_COVERAGE, 1) / factor)
        factor = truncation_factor(max(share, support), 1)
    return factor
