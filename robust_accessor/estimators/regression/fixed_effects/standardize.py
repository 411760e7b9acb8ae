"""The standard form of a design with fixed effects, which equals that of its dummy columns."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import scipy

from robust_accessor._threads import spans, thread_each, thread_map
from robust_accessor._types import Indices, Mask, Matrix, Vector
from robust_accessor.estimators.common.matrices import BLOCK_ROWS, kernel_ready, triangle
from robust_accessor.estimators.common.method_table import Choice
from robust_accessor.estimators.regression.design import standardize as dense
from robust_accessor.estimators.regression.design.column_kinds import (
    DUMMY,
    SEARCHED,
    column_kinds,
    independent_columns,
)
from robust_accessor.estimators.regression.design.scaling import Scaling
from robust_accessor.estimators.regression.fixed_effects.design import LevelColumns
from robust_accessor.estimators.regression.fixed_effects.gram import ratio
from robust_accessor.estimators.regression.fixed_effects.irls import AbsorbedForm
from robust_accessor.estimators.regression.fixed_effects.root import LevelRoot

# A level with under this share of the largest part in a collinearity has none.
_UNINVOLVED = 1e-7


@dataclass(frozen=True)
class AbsorbedStandardizer(dense.Standardizer):
    """The map between all of the user's terms and the form. The inherited fields lack the factor.

    Attributes
    ----------
    term_places, level_places : Where the columns of ``x`` and the kept levels are among all terms.
    norms : What the column of each level was divided by.
    shifts : What each level took from each dense column of the form.
    """

    count: int
    term_places: Indices
    level_places: Indices
    norms: Vector
    shifts: Matrix

    def restore(self, coef: Vector) -> Vector:
        own, others = np.split(coef, [len(self.norms)])
        levels = (own / self.norms - others @ self.shifts) * self.unit
        return self._placed(super().restore(others), levels, np.nan)

    def restore_root(self, root: Any) -> Any:
        if not isinstance(root, LevelRoot):  # An exact fit has no error.
            return np.zeros((self.count, 1))
        own, others = np.split(root.loadings, [len(self.norms)])
        levels = (own / self.norms[:, None] - self.shifts.T @ others) * self.unit
        places = self.level_places, np.arange(len(own))
        shape = self.count, len(root.loadings)
        to_levels = scipy.sparse.csr_array((self.unit / self.norms, places), shape)
        loadings = self._placed(super().restore_root(others), levels, 0.0)
        return LevelRoot.of(to_levels @ root.own, loadings, root.axes)

    @cached_property
    def to_terms(self) -> Matrix:
        """Its first row gives the values of all the factor's terms, of which a row has one."""
        undo = np.linalg.inv(self.basis.T)
        first = np.concatenate([self.norms, np.zeros(len(undo))])
        return np.vstack([first, np.hstack([undo @ self.shifts * self.norms, undo])])

    def _placed(self, terms: Matrix, levels: Matrix, elsewhere: float) -> Matrix:
        placed = np.full((self.count, *terms.shape[1:]), elsewhere)
        placed[self.term_places] = terms[len(terms) - len(self.term_places) :]
        placed[self.level_places] = levels
        return placed


@dataclass(frozen=True)
class _WithinLevels:
    """The dense columns' means in each level, and the R of their QR about those means."""

    totals: Vector
    means: Matrix
    root: Matrix

    @classmethod
    def of(cls, columns: LevelColumns, shrinkage: Vector) -> "_WithinLevels":
        weights = np.square(shrinkage)
        totals = columns.sums(columns.values[None], weights)[0]
        means = ratio(columns.sums(columns.dense, weights), totals)
        uppers = thread_map(
            lambda rows: triangle((columns[:, rows].centred(means) * shrinkage[rows]).T),
            spans(len(weights), BLOCK_ROWS),
        )
        return cls(totals, means, triangle(np.concatenate(list(uppers))))

    def keeping(self, is_kept: Mask) -> "_WithinLevels":
        """Return the same if only these levels had columns."""
        between = (self.means * np.sqrt(self.totals)).T[~is_kept]
        root = triangle(np.concatenate([self.root, between]))
        return _WithinLevels(self.totals[is_kept], self.means[:, is_kept], root)

    def upper(self) -> Matrix:
        """Return R after a first column that stands for the factor, with the columns' lengths."""
        first = np.concatenate([[1.0], np.sqrt(np.square(self.means) @ self.totals)])
        return np.vstack([first, np.pad(self.root, ((0, 0), (1, 0)))])

    def independent(self, among: Indices, resolution: Vector) -> Indices:
        """List the columns that are not combinations of the factor's and of earlier ones."""
        upper = triangle(self.upper()[:, np.append(0, among + 1)])
        return among[independent_columns(upper, np.append(0.0, resolution[among]))[1:] - 1]


def standardize(
    codes: Indices,
    span: slice,
    x: Matrix,
    y: Vector,
    weights: Vector | None,
    is_factor: Mask | None,
    choice: Choice,
    *,
    overwrite_x: bool = False,
) -> tuple[AbsorbedForm, AbsorbedStandardizer]:
    """Standardise ``x`` and the 0/1 columns ``span`` that it lacks, whose 1 is at ``codes``."""
    terms, before = np.arange(x.shape[1] + span.stop - span.start), span.start
    if before == 0:  # Without an intercept, a constant after the factor must not pass for one.
        x, before = np.concatenate([np.zeros((1, len(x))), x.T]).T, 1
        is_factor, overwrite_x = None if is_factor is None else np.append(True, is_factor), True
    scaling = Scaling.of(x, y, weights, method=choice.method.name)
    kinds, resolution = column_kinds(x, scaling.x, is_factor), scaling.x.resolution
    scaled = kernel_ready(x.T) if overwrite_x else np.empty(x.T.shape)
    response, shrinkage, roots = _fill_scaled(scaled, scaling, x, y, weights)
    columns = LevelColumns(span.stop - span.start, kernel_ready(codes), roots, scaled)

    within = _WithinLevels.of(columns, shrinkage)
    is_kept = _independent_levels(within, before, resolution)
    within = within.keeping(is_kept)
    if not is_kept.all():
        codes = np.append(np.where(is_kept, is_kept.cumsum() - 1, -1), -1)[codes]
        columns = replace(columns, levels=len(within.totals), codes=codes)
    roots[codes < 0] = 0.0
    kept = within.independent(np.arange(len(scaled)), resolution)
    kept = kept[kinds[kept].argsort(kind="stable")]
    dummies, factors = int(np.sum(kinds[kept] == DUMMY)), int(np.sum(kinds[kept] != SEARCHED))
    upper = within.upper()[:, np.append(0, kept + 1)] / np.sqrt(len(y))
    basis = dense.orthogonal_basis(upper, dummies + 1)[1:, 1:]
    if len(far := dense.far_rows(shrinkage)) and len(kept) > factors + 1:
        centred = columns[:, far].centred(within.means)[kept].T
        basis[:, factors:] = dense.aligned(basis[:, factors:], centred)
    shifts, norms = basis.T @ within.means[kept], np.sqrt(within.totals / len(y))
    shifts[:dummies] = 0.0  # They stay sparse.

    def fill(rows: slice) -> None:
        block = columns[:, rows]
        scaled[: len(kept), rows] = replace(block, dense=basis.T @ block.dense[kept]).centred(
            shifts
        )
        roots[rows] /= np.append(norms, 1.0)[block.codes]

    thread_each(fill, spans(len(y), BLOCK_ROWS))
    columns, rng = replace(columns, dense=scaled[: len(kept)]), choice.generator()
    standard = AbsorbedForm(
        columns=columns,
        y=response,
        factors=columns.levels + factors,
        has_intercept=scaling.has_intercept,
        leverage_weights=np.square(shrinkage, out=shrinkage),
        searched=dense.searched_rows(columns.dense[factors:], response, rng),
        floor=float(scaling.y.resolution[0] + resolution[np.append(0, kept)].max()),
        dof=float(len(y) - len(columns)),
        rng=rng,
    )
    places = np.delete(terms, span), terms[span][is_kept]
    return standard, AbsorbedStandardizer(scaling, kept, basis, len(terms), *places, norms, shifts)


def _fill_scaled(
    scaled: Matrix, scaling: Scaling, x: Matrix, y: Vector, weights: Vector | None
) -> tuple[Vector, Vector, Vector]:
    """Put the rows in robust units. Returns the response, the shrinkage and the root weights."""
    response, shrinkage = np.empty(len(y)), np.empty(len(y))
    roots = np.ones(len(y)) if weights is None else scaling.roots(weights)

    def fill(span: slice) -> None:
        rows = scaling(x[span], y[span], None if weights is None else weights[span]).T
        scaled[:, span], response[span] = rows[:-1], rows[-1]
        sizes = np.maximum(np.abs(rows[:-1]).max(axis=0), roots[span])
        shrinkage[span] = dense.row_shrinkage(sizes)

    thread_each(fill, spans(len(y), BLOCK_ROWS))
    return response, shrinkage, roots


def _independent_levels(within: _WithinLevels, before: int, resolution: Vector) -> Mask:
    """Mark the levels that are not combinations of earlier terms, of which ``before`` are dense.

    Where the levels are nested in an earlier factor's, the last of each set is such a combination.
    """
    is_kept = np.ones(len(within.totals), bool)
    early = within.keeping(~is_kept).independent(np.arange(before), resolution)
    free = within.independent(early, resolution)
    nested = np.setdiff1d(early, free)
    if not len(nested):
        return is_kept
    root, means = within.root, within.means
    mixtures = np.linalg.lstsq(root[:, free], root[:, nested], rcond=None)[0]
    # Each row is a combination of the levels that the earlier terms make too.
    combinations = means[nested] - mixtures.T @ means[free]
    for k, row in enumerate(combinations):
        last = np.flatnonzero(np.abs(row) > _UNINVOLVED * np.abs(row).max())[-1]
        is_kept[last] = False
        combinations[k + 1 :] -= np.outer(combinations[k + 1 :, last] / row[last], row)
    return is_kept
