"""The values that each column can hold."""

from dataclasses import dataclass

import numpy as np

from robust_accessor._storage import Stored
from robust_accessor._types import Indices, Matrix, Vector
from robust_accessor.estimators.audit import tuning
from robust_accessor.estimators.audit.margins import Margins


@dataclass(frozen=True, eq=False)
class Ranges(Stored):
    """Each field has a row of least values and a row of greatest.

    Attributes
    ----------
    usual : The range of the values that are not suspect.
    possible : The range of all but gross errors. It has no negative value if ``usual`` has none.
    """

    usual: Matrix
    possible: Matrix

    @classmethod
    def of(cls, x: Matrix, sound: Matrix, margins: Margins) -> "Ranges":
        """Measure columns ``x``, given some of their rows with NaN for the suspect values."""
        usual = np.array([f.reduce(sound, initial=np.nan) for f in (np.fmin, np.fmax)])
        far = np.outer([-tuning.FAR, tuning.FAR], np.ones(x.shape[1]))
        least, most = np.sort(margins.restore(margins.as_raw(far)[0]), axis=0)
        is_possible = (x >= np.where(usual[0] >= 0, least.clip(0), least)) & (x <= most)
        low = np.fmin(x.min(axis=0, where=is_possible, initial=np.inf), usual[0])
        high = np.fmax(x.max(axis=0, where=is_possible, initial=-np.inf), usual[1])
        middle = margins.restore(np.zeros(x.shape[1]))
        return cls(_rounded(usual, middle), _rounded(np.array([low, high]), middle))

    @classmethod
    def unbounded(cls, margins: Margins) -> "Ranges":
        """Stand in for the ranges that an audit from 0.2.0 lacks."""
        usual = np.sort([margins.low, margins.low + margins.width], axis=0)
        return cls(usual, np.outer([-np.inf, np.inf], np.ones(len(margins.low))))

    def take(self, columns: Indices) -> "Ranges":
        return Ranges(self.usual[:, columns], self.possible[:, columns])

    def clip(self, values: Matrix) -> Matrix:
        return values.clip(*self.possible)


def _rounded(ends: Matrix, middle: Vector) -> Matrix:
    """Round ranges inward to three telling digits, so as to store no row's exact value."""
    with np.errstate(all="ignore"):
        unit = 10 ** (np.floor(np.log10(np.minimum(abs(ends), abs(ends - middle)))) - 2)
        steps = np.round(ends / unit, 6)
        rounded = np.array([np.ceil(steps[0]), np.floor(steps[1])]) * unit
    return np.where(np.isfinite(rounded), rounded.clip(*ends), ends)
