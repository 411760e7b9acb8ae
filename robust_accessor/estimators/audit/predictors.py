"""Categories and dates as further coordinates of a row, from which its numbers are predicted."""

from dataclasses import dataclass

import numpy as np

from robust_accessor._storage import Stored
from robust_accessor._types import Indices, Matrix
from robust_accessor.estimators.audit import tuning
from robust_accessor.estimators.audit.margins import (
    STRAIGHT,
    Margins,
    fit_margins,
    varying_columns,
)
from robust_accessor.estimators.audit.sampling import LEVEL_ROWS, Table

_MOST_CONTRASTS = 12
_MOST_COORDINATES = 64
_ROWS_PER_COORDINATE = 4


@dataclass(frozen=True, eq=False)
class LevelCoordinates(Stored):
    """The coordinates of a factor's levels, on both scales. A last row of NaN is for any other."""

    factor: int
    levels: Indices
    coordinates: Matrix

    def of(self, table: Table) -> Matrix:
        codes = table.codes[:, self.factor]
        places = self.levels.searchsorted(codes).clip(max=len(self.levels) - 1)
        return self.coordinates[:, np.where(self.levels[places] == codes, places, -1)]


@dataclass(frozen=True, eq=False)
class Predictors(Stored):
    """The covariates and the factors that a model uses."""

    covariates: Indices
    margins: Margins | None
    factors: tuple[LevelCoordinates, ...]

    def beside(self, scaled: Matrix, table: Table) -> Matrix:
        """Append the predictors' coordinates to scaled numbers."""
        parts = [scaled, *(factor.of(table) for factor in self.factors)]
        if self.margins is not None:
            covariates = self.margins.scaled(table.covariates[:, self.covariates])
            parts.append(np.where(np.abs(covariates[STRAIGHT]) > tuning.FAR, np.nan, covariates))
        return np.concatenate(parts, axis=2)


def fit_predictors(table: Table, x: Matrix, margins: Margins, sample: Indices) -> Predictors:
    """Code the factors that say most about the judged columns ``x``, as far as rows allow."""
    covariates = table.covariates[sample]
    varying = varying_columns(covariates)
    own_margins = fit_margins(covariates[:, varying]) if len(varying) else None
    scaled = margins.scaled(x[sample])[STRAIGHT].clip(-3, 3)
    merits = np.array([_explained(scaled, codes[sample]) for codes in table.codes.T])
    room = max(min(len(sample) // _ROWS_PER_COORDINATE, _MOST_COORDINATES), 1)
    factors = []
    for factor in np.argsort(-merits).tolist():
        levels, counts = np.unique(table.codes[:, factor], return_counts=True)
        is_known = (levels >= 0) & (counts >= LEVEL_ROWS)
        levels, counts = levels[is_known], counts[is_known]
        has_contrasts = len(levels) - 1 <= max(_MOST_CONTRASTS, x.shape[1])
        width = len(levels) - 1 if has_contrasts else x.shape[1]
        if 0 < width <= room:
            room -= width
            codes = table.codes[:, factor]
            places = _contrasts(counts) if has_contrasts else _medians(x, codes, levels, margins)
            places = np.concatenate([places, np.full((2, 1, width), np.nan)], axis=1)
            factors.append(LevelCoordinates(factor, levels, places))
    return Predictors(varying, own_margins, tuple(factors))


def _explained(scaled: Matrix, codes: Indices) -> float:
    """Return the variance that the levels account for beyond chance, summed over columns."""
    centred = np.nan_to_num(scaled - np.nanmean(scaled, axis=0))
    counts = np.bincount(codes + 1)
    between = sum(np.sum(np.bincount(codes + 1, c) ** 2 / counts.clip(1)) for c in centred.T)
    return float(between - (np.count_nonzero(counts) - 1) * centred.var(axis=0).sum())


def _contrasts(counts: Indices) -> Matrix:
    """Return coordinates of mean 0 and unit covariance, which let each level have any mean."""
    roots = np.sqrt(counts / counts.sum())[:, None]
    basis = np.linalg.qr(roots, mode="complete")[0][:, 1:] / roots
    return np.stack([basis, basis])


def _medians(x: Matrix, codes: Indices, levels: Indices, margins: Margins) -> Matrix:
    """Place each of many levels at its medians, which takes one coordinate for each column."""
    medians = np.full((len(levels), x.shape[1]), np.nan)
    for column, out in zip(x.T, medians.T, strict=True):
        rows = np.flatnonzero(np.isfinite(column))
        rows = rows[np.lexsort([column[rows], codes[rows]])]
        first, last = (codes[rows].searchsorted(levels, side) for side in ("left", "right"))
        has = last - first >= LEVEL_ROWS
        middle = (first + last - 1)[has]
        out[has] = column[rows[middle // 2]] / 2 + column[rows[(middle + 1) // 2]] / 2
    return margins.scaled(medians).clip(-1e4, 1e4)
