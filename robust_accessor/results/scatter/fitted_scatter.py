"""What a fitted scatter keeps."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from robust_accessor._storage import Stored
from robust_accessor._types import Mask, Matrix, Vector
from robust_accessor.estimators.multivariate.affine.ellipsoids import EllipsoidFit
from robust_accessor.estimators.multivariate.dispatch import AnyDetector, AnyFit, detector_of
from robust_accessor.estimators.multivariate.scatter import SCATTER
from robust_accessor.results.base import MethodRecord
from robust_accessor.results.inference import row_lengths


@dataclass(frozen=True, eq=False)
class Remains(Stored):
    """What testing new rows and printing a summary take from the rows of a fit."""

    detector: AnyDetector
    dropped: int
    flagged: int


@dataclass(frozen=True, eq=False)
class ScatterRecord(MethodRecord):
    """A scatter with its rows ``x``, which ``is_used`` marks on ``index``.

    Once the rows are removed, ``remains`` has what was known of them.
    """

    labels: pd.Index
    index: pd.Index
    x: Matrix
    is_used: Mask
    fit: AnyFit
    remains: Remains | None = None

    @cached_property
    def detector(self) -> AnyDetector:
        if self.remains:
            return self.remains.detector
        return detector_of(self.x, self.fit, SCATTER[self.method])

    @property
    def scales(self) -> Vector:
        fit = self.fit
        return row_lengths(fit.required_root.T) if isinstance(fit, EllipsoidFit) else fit.scales

    @property
    def dropped(self) -> int:
        return self.remains.dropped if self.remains else len(self.is_used) - self.fit.nobs

    @property
    def flagged(self) -> int:
        """The number of outliers at the 2.5% level."""
        if self.remains:
            return self.remains.flagged
        return int(self.detector.flags(self.x, 0.025, fitted=True).sum())

    def deviations(self) -> Matrix:
        """Return the rows less the centre, with missing cells imputed."""
        fit = self.fit
        return self.x - fit.center if isinstance(fit, EllipsoidFit) else fit.deviations(self.x)

    def require_rows(self) -> None:
        if self.remains:
            raise rows_removed("Pass new rows as data=")

    def without_rows(self) -> "ScatterRecord":
        remains = self.remains or Remains(self.detector.without_rows(), self.dropped, self.flagged)
        no_rows = np.empty((0, len(self.labels)))
        return replace(
            self, index=pd.RangeIndex(0), x=no_rows, is_used=np.empty(0, bool), remains=remains
        )


def rows_removed(cure: str) -> ValueError:
    return ValueError(
        f"this needs the rows of the fit, which remove_data() left out. {cure}, or use the "
        "result that still has them."
    )
