"""What fitted principal components keep."""

from dataclasses import dataclass, replace

import pandas as pd

from robust_accessor._storage import Stored
from robust_accessor._types import Mask, Matrix
from robust_accessor.estimators.multivariate.pca.detection import SubspaceDetector
from robust_accessor.estimators.multivariate.pca.subspace import ComponentsFit
from robust_accessor.results.base import MethodRecord
from robust_accessor.results.scatter.fitted_scatter import rows_removed


@dataclass(frozen=True, eq=False)
class ProjectedRows(Stored):
    """The scores and the two distances of the complete rows, which ``is_used`` marks."""

    index: pd.Index
    is_used: Mask
    scores: Matrix
    distances: Matrix


@dataclass(frozen=True, eq=False)
class PCARecord(MethodRecord):
    """Components, with how many rows were ``dropped`` as incomplete, and ``flagged`` at 2.5%."""

    labels: pd.Index
    fit: ComponentsFit
    detector: SubspaceDetector
    dropped: int
    flagged: int
    projected: ProjectedRows | None

    @property
    def rows(self) -> ProjectedRows:
        if self.projected is None:
            raise rows_removed("Pass new rows to transform(), distances() or outliers()")
        return self.projected

    def without_rows(self) -> "PCARecord":
        return replace(self, detector=self.detector.without_rows(), projected=None)
