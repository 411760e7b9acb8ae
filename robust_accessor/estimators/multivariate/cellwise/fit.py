"""Runs a diagonal method on standardised columns, and puts their units back."""

import numpy as np

from robust_accessor._errors import UnfitDataError
from robust_accessor._threads import single_blas
from robust_accessor._types import Matrix
from robust_accessor.estimators.common.method_table import Choice
from robust_accessor.estimators.multivariate.cellwise.margins import measure_margins
from robust_accessor.estimators.multivariate.cellwise.record import (
    PairwiseFit,
    ScatterEstimate,
    StandardizedFit,
)
from robust_accessor.estimators.multivariate.cellwise.spectrum import Spectrum


def fit_standardized(x: Matrix, choice: Choice) -> StandardizedFit | PairwiseFit:
    """Estimate location and scatter. The rows are finite, unless the method takes gaps."""
    method, (count, dimension) = choice.method, x.shape
    if count < (needed := method.fewest_rows(dimension)):
        raise UnfitDataError(
            f"method {method.name!r} needs at least {needed} "
            f"{'' if method.takes_missing else 'complete '}rows for {dimension} columns, "
            f"and there are {count}."
        )
    with single_blas:
        # One layout, so that rounding is the same for a frame and for a group of the same rows.
        margins = measure_margins(np.asfortranarray(x))
        is_kept = ~(margins.is_constant if method.takes_any_column else margins.is_tied)
        if is_kept.any():
            estimate: ScatterEstimate = method.run(margins[is_kept], choice.options)
        else:
            nothing = np.empty((0, 0))
            shape = nothing if method.takes_any_column else Spectrum(nothing, np.empty(0))
            estimate = ScatterEstimate(np.empty(0), np.empty(0), shape)
    centre, unit = margins.origin.copy(), np.zeros(dimension)
    centre[is_kept] += margins.unit[is_kept] * estimate.center
    unit[is_kept] = margins.unit[is_kept] * estimate.scale
    free = np.flatnonzero(is_kept & ~margins.is_tied)
    if isinstance(estimate.shape, Spectrum):
        return StandardizedFit(centre, unit, free, estimate.shape, estimate.converged, count)
    return PairwiseFit(centre, unit, np.flatnonzero(is_kept), estimate.shape, free, count)
