"""What the formulas for errors need of a design with a large factor."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import scipy

from robust_accessor import kernels
from robust_accessor._types import Indices, Matrix, Vector
from robust_accessor.estimators.absorbed.columns import LevelColumns
from robust_accessor.estimators.absorbed.gram import LevelGram
from robust_accessor.estimators.absorbed.root import LevelRoot
from robust_accessor.estimators.common.matrices import columns_of
from robust_accessor.estimators.linear import algebra
from robust_accessor.estimators.linear.variances import Spreads, term_spreads


@dataclass(frozen=True)
class _Meat:
    """The covariance of the summed scores, as its root: sparse rows for the levels, then dense."""

    levels: Any
    dense: Matrix

    @classmethod
    def of(cls, gram: LevelGram) -> "_Meat":
        roots = np.sqrt(gram.totals)
        dense = np.hstack([gram.means * roots, kernels.linear.cholesky(gram.within)])
        return cls(_diagonal(roots, len(gram)), dense)


@algebra.inverse_root.register
def _inverse_root(gram: LevelGram) -> Any:
    own, size = _diagonal(_reciprocals(gram) ** 0.5, len(gram)), len(gram.within)
    return LevelRoot.of(own, gram.lifted(_within_root(gram)), np.eye(size, len(gram), own.shape[0]))


@algebra.sandwich_root.register
def _sandwich_root(curvature: LevelGram, meat: Any) -> Any:
    meat, bread = _Meat.of(meat) if isinstance(meat, LevelGram) else meat, _within_root(curvature)
    own = _diagonal(_reciprocals(curvature), len(curvature.totals)) @ meat.levels
    centred = meat.dense - curvature.means @ meat.levels
    return LevelRoot.of(own, curvature.lifted(bread), bread.T @ centred)


@algebra.sandwich_eigenvalues.register
def _sandwich_eigenvalues(curvature: LevelGram, meat: Any, other: Any) -> Vector:
    """Leave out what joins the levels to the few other columns. Only the sum is used."""
    own = (meat.totals * _reciprocals(curvature)) * (other.totals * _reciprocals(curvature))
    if not len(curvature.within):
        return own
    centred = meat.about(curvature.means), other.about(curvature.means)
    return np.concatenate([own, algebra.sandwich_eigenvalues(curvature.within, *centred)])


@algebra.leverages.register
def _leverages(columns: LevelColumns, whitener: Any, weights: Vector) -> Vector:
    rows = columns * np.sqrt(weights)
    own = np.append(whitener.entries, 0.0)[rows.codes] * rows.values
    return np.square(own) + algebra.squared_lengths(whitener.loadings.T @ rows)


@algebra.cluster_sandwich_root.register
def _cluster_sandwich_root(
    columns: LevelColumns, curvature: Any, scores: Vector, clusters: Indices
) -> Any:
    shape, is_own = (columns.levels, int(clusters.max()) + 1), columns.codes >= 0
    places = columns.codes[is_own], clusters[is_own]
    levels = scipy.sparse.csr_array(((columns.values * scores)[is_own], places), shape)
    counts = np.diff(levels.indptr)
    levels.data[np.repeat(counts == 1, counts)] = 0.0
    levels.eliminate_zeros()
    dense = [np.bincount(clusters, column * scores) for column in columns.dense]
    return _sandwich_root(curvature, _Meat(levels, np.reshape(dense, (-1, shape[1]))))


@term_spreads.register
def _term_spreads(  # type: ignore[misc]
    columns: LevelColumns, to_terms: Matrix, residuals: Vector, scale: float
) -> Spreads:
    """The first of the terms holds the values of all the factor's."""
    product = partial(_term_products, columns) if len(to_terms) else np.matmul
    return Spreads.of(to_terms @ columns, residuals, scale, product)


def _term_products(columns: LevelColumns, terms: Matrix, others: Matrix) -> Matrix:
    factor = replace(columns, values=terms[0])
    own = factor.sums(columns_of(others), np.ones(len(others)))
    return np.concatenate([own.T, terms[1:] @ others])


def _reciprocals(gram: LevelGram) -> Vector:
    """Invert the diagonal. As in a dense inverse, the result is huge where it is flat."""
    return 1 / np.maximum(gram.totals, 1e-16 * np.abs(gram.totals) + 1e-150)


def _within_root(gram: LevelGram) -> Matrix:
    return algebra.inverse_root(gram.within) if len(gram.within) else gram.within


def _diagonal(entries: Vector, width: int) -> Any:
    places = np.arange(len(entries) + 1)
    return scipy.sparse.csr_array((entries, places[:-1], places), (len(entries), width))
