"""The result of a regression on a whole dask frame, whose row-wise members are lazy."""

from functools import partial
from typing import Any

import dask
import pandas as pd

from robust_accessor.accessors.dask.partitions import DaskPartitions
from robust_accessor.estimators.regression.design.standard_form import OUTLIER_SCALES
from robust_accessor.results.regression.linear import RegressionResults
from robust_accessor.results.regression.model_results import check_cutoff
from robust_accessor.results.regression.report import augmented
from robust_accessor.verbs.partitioned.regress import PartitionedFit


class LazyRegressionResults(RegressionResults):
    """``RegressionResults`` that refer to their dask frame. A pickle leaves the frame behind."""

    _fit: PartitionedFit
    _parts: DaskPartitions

    def __init__(self, fit: PartitionedFit, parts: DaskPartitions) -> None:
        super().__init__(fit.record)
        vars(self).update(_fit=fit, _parts=parts)

    @property
    def resid(self) -> Any:
        """The residuals of the rows used, as a lazy Series."""
        return self._lazily(partial(_on_used_rows, self._fit, "resid"))

    @property
    def fittedvalues(self) -> Any:
        """The fitted values of the rows used, as a lazy Series."""
        return self._lazily(partial(_on_used_rows, self._fit, "fitted"))

    @property
    def weights(self) -> Any:
        """The weight from 0 to 1 that the fit gives each row used, as a lazy Series."""
        return self._lazily(partial(_on_used_rows, self._fit, "weight"))

    def outliers(self, cutoff: float = OUTLIER_SCALES, *, alpha: float | None = None) -> Any:
        """Flag lazily, on every row of the frame, the residuals beyond ``cutoff`` scales.

        Give ``alpha`` in its place to flag about that share of clean rows.
        """
        check_cutoff(cutoff, alpha)
        limit = cutoff if alpha is None else self._record.cutoff_at(alpha)
        return self._lazily(partial(_flags, self._fit, limit))

    def predict(self, exog: Any = None) -> Any:
        """Predict for new rows, or for the rows used. Those of a dask frame give a lazy Series."""
        if dask.is_dask_collection(exog):
            return DaskPartitions(exog).map(self.remove_data().predict)
        return super().predict(exog)

    def augment(self) -> Any:
        """Return the dask frame with the columns that ``RegressionResults.augment`` adds."""
        return self._parts.map(partial(_augmented, self._fit))

    def remove_data(self) -> Any:
        """Return plain ``RegressionResults``, which know nothing of the frame."""
        return RegressionResults(self._record)

    def __reduce__(self) -> tuple[Any, ...]:
        return self.remove_data().__reduce__()

    def _lazily(self, work: Any) -> Any:
        return self._parts.select(self._fit.columns_in(self._parts.layout)).map(work)


def _on_used_rows(fit: PartitionedFit, name: str, part: pd.DataFrame) -> pd.Series:
    values, is_used = fit.row_values(part)
    return pd.Series(values[name][is_used], part.index[is_used])


def _flags(fit: PartitionedFit, limit: float, part: pd.DataFrame) -> pd.Series:
    return pd.Series(abs(fit.row_values(part)[0]["std_resid"]) > limit, part.index, name="outlier")


def _augmented(fit: PartitionedFit, part: pd.DataFrame) -> pd.DataFrame:
    return augmented(part, fit.row_values(part)[0])
