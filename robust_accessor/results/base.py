"""What all results have, and the inference that follows from estimates and their covariance."""

from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import pandas as pd
import scipy

from robust_accessor import _checks
from robust_accessor._storage import Stored
from robust_accessor._types import Matrix, Vector
from robust_accessor.estimators.common.bootstrap import RESAMPLES
from robust_accessor.estimators.methods import Choice, Family, Method

CovType = Literal["asymptotic", "HC", "HC0", "HC1", "HC2", "HC3", "cluster", "bootstrap"]


@dataclass(frozen=True, eq=False, repr=False)
class Results(Stored):
    """The members of every result."""

    method: str
    _options: dict[str, Any]

    @property
    def options(self) -> dict[str, Any]:
        """The method's options, with the defaults of those that were not given."""
        return dict(self._options)


def choose_with_errors(
    family: Family,
    name: str,
    options: dict[str, Any],
    cov_type: str | None,
    formulas: tuple[str, ...],
) -> tuple[Choice, str | None]:
    """Settle a method's options, and its kind of standard error among those it can have."""
    method = family.look_up(name)
    available = {"formula": (*formulas, "bootstrap"), "bootstrap": ("bootstrap",), "none": ()}
    valid = available[method.inference]
    if cov_type is not None and cov_type not in valid:
        offer = f"use {_checks.listing(valid)}" if valid else "no valid interval is known for it"
        raise ValueError(f"method {name!r} has no cov_type={cov_type!r}: {offer}.")
    cov_type = cov_type or (valid[0] if valid else None)
    method = _seeded(method) if cov_type == "bootstrap" else method
    return Choice(method, method.settle(options)), cov_type


def recall_choice(family: Family, name: str, options: dict[str, Any]) -> Choice:
    """Rebuild a result's choice of method, to refit it on resamples."""
    return Choice(_seeded(family[name]), options)


def _seeded(method: Method) -> Method:
    """Give a seed, for the bootstrap, even to a method that draws nothing itself."""
    return replace(method, shared={"seed": 0, **method.shared})


def error_notes(cov_type: str | None) -> list[str]:
    """Say where a result's standard errors come from, if not from a formula."""
    if cov_type is None:
        return [
            "No valid interval is known for this method, so none is shown: it converges as the "
            "cube root of n, where the bootstrap fails."
        ]
    if cov_type == "bootstrap":
        return [f"Standard errors come from {RESAMPLES} bootstrap resamples of the rows."]
    return []


class Inference:
    """Standard errors, tests and intervals, from what a subclass supplies."""

    @property
    def params(self) -> pd.Series:
        raise NotImplementedError

    @property
    def _root(self) -> Matrix:
        """A matrix with a row per parameter, whose ``R @ R.T`` is their covariance."""
        raise NotImplementedError

    @property
    def _freedom(self) -> float | Vector:
        """The degrees of freedom of the t distribution; infinite for the normal."""
        raise NotImplementedError

    @property
    def bse(self) -> pd.Series:
        """The standard errors. They are NaN where no valid interval is known."""
        params = self.params
        errors = np.where(params.isna(), np.nan, row_lengths(self._root))
        return pd.Series(errors, params.index)

    @property
    def tvalues(self) -> pd.Series:
        """The estimates over their standard errors."""
        return (self.params / self.bse.to_numpy()).rename(None)

    @property
    def pvalues(self) -> pd.Series:
        """The two-sided p-values for a parameter of 0."""
        return two_sided(self.tvalues, self._freedom)

    def cov_params(self) -> pd.DataFrame:
        """Return the covariance matrix of the estimates."""
        params = self.params
        root = np.where(params.isna().to_numpy()[:, None], np.nan, self._root)
        with np.errstate(over="ignore", invalid="ignore"):
            return pd.DataFrame(root @ root.T, params.index, params.index)

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return the ``1 - alpha`` confidence intervals, in columns 0 and 1 as statsmodels does."""
        params = self.params
        reach = critical_value(alpha, self._freedom) * self.bse.to_numpy()
        with np.errstate(invalid="ignore"):
            bounds = np.column_stack([params.to_numpy() - reach, params.to_numpy() + reach])
        return pd.DataFrame(bounds, params.index)

    def tidy(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return a row per parameter, with its estimate, test and interval."""
        params = self.params
        columns = tidy_columns(params.to_numpy(), self.bse.to_numpy(), self._freedom, alpha)
        return pd.DataFrame({"term": params.index.to_flat_index(), **columns})

    def _quick_table(self, cov_type: str | None, heading: str) -> pd.DataFrame:
        """Return the table of an HTML view, which must not set off a bootstrap."""
        is_cheap = cov_type != "bootstrap" or "_root" in vars(self)
        return self._table(0.05, heading) if is_cheap else self.params.to_frame(heading)

    def _table(self, alpha: float, heading: str) -> pd.DataFrame:
        """Return the table of a summary, with the estimates alone if they have no errors."""
        table = self.tidy(alpha).set_index("term").rename_axis(None)
        letter = "z" if np.isinf(self._freedom).all() else "t"
        ends = [f"[{alpha / 2:g}", f"{1 - alpha / 2:g}]"]
        table.columns = [heading, "std err", letter, f"P>|{letter}|", *ends]
        return table if table["std err"].notna().any() else table[[heading]]


def tidy_columns(
    estimates: Vector, errors: Vector, freedom: float | Vector, alpha: float
) -> dict[str, Vector]:
    with np.errstate(divide="ignore", invalid="ignore"):
        statistics, reach = estimates / errors, critical_value(alpha, freedom) * errors
        return {
            "estimate": estimates,
            "std_error": errors,
            "statistic": statistics,
            "p_value": two_sided(statistics, freedom),
            "conf_low": estimates - reach,
            "conf_high": estimates + reach,
        }


def two_sided(statistics: Any, freedom: float | Vector) -> Any:
    return 2 * scipy.special.stdtr(np.minimum(freedom, 1e15), -np.abs(statistics))


def critical_value(alpha: float, freedom: float | Vector) -> Any:
    _checks.in_range("alpha", alpha, 0, 1)
    is_normal = np.isinf(freedom)
    student = scipy.special.stdtrit(np.where(is_normal, 1, freedom), 1 - alpha / 2)
    return np.where(is_normal, -scipy.special.ndtri(alpha / 2), student)


def row_lengths(matrix: Matrix) -> Vector:
    """Return the rows' Euclidean lengths, without overflow."""
    return np.hypot.reduce(np.abs(matrix), axis=1)


def wald_statistic(effects: Vector, root: Matrix) -> tuple[float, int]:
    """Return ``e' (R R')^-1 e`` and the rank of R, whatever the units of the rows."""
    lengths = row_lengths(root)
    if not np.isfinite(lengths).all() or not np.isfinite(effects).all():
        return np.nan, len(effects)
    if (effects[lengths == 0] != 0).any():
        return np.inf, len(effects)
    effects, root, lengths = effects[lengths > 0], root[lengths > 0], lengths[lengths > 0]
    if len(effects) == 0:
        return np.nan, 1
    axes, spreads, _ = np.linalg.svd(root / lengths[:, None], full_matrices=False)
    is_spanned = spreads > 1e-10 * spreads[0]
    whitened = (effects / lengths) @ axes[:, is_spanned] / spreads[is_spanned]
    return float(whitened @ whitened), int(is_spanned.sum())
