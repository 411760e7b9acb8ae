"""Long windows that overlap, which are kept sorted as they slide instead of sorted anew."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from robust_accessor import kernels
from robust_accessor._constants import LAST_BITS, NORMAL_MAD, RESIDUE_RANGE
from robust_accessor._types import Indices, Mask, Matrix, Vector
from robust_accessor.estimators.univariate.estimate import QUANTILES

# Sliding beats NumPy's sort once a window is this many times as long as its move.
_LENGTH_PER_MOVE = 16
# To give every sorted window, it must also copy each, and so pays later.
_LENGTH_PER_COPIED_MOVE = 256


class Summary(NamedTuple):
    """What a slide finds in each window. ``centre`` and ``width`` are Huber's, if asked for."""

    quantiles: dict[str, Vector]
    mad: Vector
    centre: Vector
    width: Vector

    def may_be_rounding(self, scale: Vector) -> Mask:
        """Mark the scales that merging near ties might turn into 0."""
        last_bits = LAST_BITS * np.maximum(-self.quantiles["min"], self.quantiles["max"])
        is_residue = (scale < last_bits * RESIDUE_RANGE) & (scale > last_bits / RESIDUE_RANGE**3)
        return (scale > 0) & (is_residue | (scale < 8 * LAST_BITS * np.abs(self.quantiles["50%"])))


@dataclass(frozen=True)
class Slide:
    """The windows ``values[start:stop]``, whose ends never move back."""

    values: Vector
    starts: Indices
    stops: Indices

    @property
    def counts(self) -> Indices:
        return self.stops - self.starts

    def summarise(self, huber_targets: Vector | None = None) -> Summary:
        out = np.full((len(QUANTILES) + 3, len(self.starts)), np.nan)
        targets = np.empty(0) if huber_targets is None else huber_targets
        kernels.sliding.slide(self.values, self.starts, self.stops, targets, out)
        *quantiles, mad, centre, width = out
        mad /= NORMAL_MAD
        return Summary(dict(zip(QUANTILES, quantiles, strict=True)), mad, centre, width)


def is_worth_sliding(starts: Indices, stops: Indices) -> bool:
    if len(starts) < 2 or (stops - starts).sum() <= _LENGTH_PER_MOVE * (stops[-1] - starts[0]):
        return False
    return bool((np.diff(starts) >= 0).all() and (np.diff(stops) >= 0).all())


def sorted_samples(values: Vector, starts: Indices, count: int) -> Matrix:
    """Return the sorted stretches of one length, as rows."""
    move = (starts[-1] - starts[0]) / max(len(starts) - 1, 1)
    if move and count > _LENGTH_PER_COPIED_MOVE * max(move, 1) and (np.diff(starts) >= 0).all():
        samples = np.empty((len(starts), count))
        samples[0] = np.sort(values[starts[0] : starts[0] + count])
        kernels.sliding.sorted_windows(values, starts, samples)
        return samples
    samples = sliding_window_view(values, count)[starts]
    samples.sort(axis=1)
    return samples
