"""What a fitted scatter keeps."""

from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from robust_accessor._types import Mask, Matrix
from robust_accessor.estimators.clouds.detection import Detector, calibrate
from robust_accessor.estimators.clouds.record import EllipsoidFit
from robust_accessor.estimators.scatter.table import SCATTER
from robust_accessor.results.base import MethodRecord


@dataclass(frozen=True, eq=False)
class ScatterRecord(MethodRecord):
    """A scatter with its complete rows ``x``, which ``is_used`` marks on ``index``."""

    labels: pd.Index
    index: pd.Index
    x: Matrix
    is_used: Mask
    fit: EllipsoidFit

    @cached_property
    def detector(self) -> Detector:
        return calibrate(self.x, self.fit, SCATTER[self.method])
