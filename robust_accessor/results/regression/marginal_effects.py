"""Marginal effects of a generalised linear model, with errors by the delta method.

With h(eta) the mean or its logarithm, the effect of column j is the average of h'(eta_i) beta_j,
times x_ij for an elasticity. A discrete column has the average difference quotient of h instead.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from robust_accessor import _checks
from robust_accessor._types import Matrix, Vector
from robust_accessor.estimators.glm.links import Link
from robust_accessor.results.base import EstimatesRecord, Inference
from robust_accessor.results.regression.glm_record import GLMRecord
from robust_accessor.results.views import html_view

if TYPE_CHECKING:
    from statsmodels.iolib.summary import Summary

_HEADINGS = {"dydx": "dy/dx", "eyex": "d(lny)/d(lnx)", "dyex": "dy/d(lnx)", "eydx": "d(lny)/dx"}
# The relative step of the central difference that gives h''.
_STEP = 1e-5


@dataclass(frozen=True, eq=False)
class MarginalEffectsRecord(EstimatesRecord):
    """The effects of the columns that vary. ``method`` and ``options`` are ``get_margeff``'s."""

    response: str
    effects: pd.Series
    cov_root: Matrix
    df_inference: float

    @property
    def params(self) -> pd.Series:
        return self.effects.copy()

    @property
    def root(self) -> Matrix:
        return self.cov_root

    @property
    def dof(self) -> float:
        return self.df_inference


class MarginalEffects(Inference[MarginalEffectsRecord]):
    """The result of ``get_margeff``. ``params`` and ``bse`` are its effects and errors, by name.

    Examples
    --------
    >>> df = pd.DataFrame({"x": [0, 0, 0, 1, 1, 1], "y": [4, 5, 6, 9, 10, 11]})
    >>> df.robust.glm("y ~ x", "poisson", "ml").get_margeff(dummy=True).params.round(1).to_dict()
    {'x': 5.0}
    """

    @property
    def margeff(self) -> Vector:
        """The effects."""
        return np.array(self._record.effects)

    @property
    def margeff_se(self) -> Vector:
        """Their standard errors."""
        return self._record.errors

    @property
    def margeff_cov(self) -> Matrix:
        """Their covariance matrix."""
        return np.array(self.cov_params())

    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """List the effects with their tests and intervals.

        Parameters
        ----------
        alpha : float
            The intervals have the level ``1 - alpha``.

        Returns
        -------
        DataFrame
            Its columns are spelt exactly as in statsmodels, with t for z where the fit has t.

        Examples
        --------
        >>> df = pd.DataFrame({"x": [0, 0, 0, 1, 1, 1], "y": [4, 5, 6, 9, 10, 11]})
        >>> df.robust.glm("y ~ x", "poisson", "ml").get_margeff().summary_frame().columns[0]
        'dy/dx'
        """
        letter = "z" if np.isinf(self._record.dof) else "t"
        names = [_HEADINGS[self.method], "Std. Err.", letter, f"Pr(>|{letter}|)"]
        table = self.tidy(alpha).set_index("term").rename_axis(None)
        return table.set_axis([*names, "Conf. Int. Low", "Cont. Int. Hi."], axis=1)

    def summary(self, alpha: float = 0.05) -> "Summary":
        """Describe the effects.

        Parameters
        ----------
        alpha : float
            The intervals have the level ``1 - alpha``.

        Returns
        -------
        statsmodels Summary

        Examples
        --------
        >>> df = pd.DataFrame({"x": [0, 0, 0, 1, 1, 1], "y": [4, 5, 6, 9, 10, 11]})
        >>> "overall" in str(df.robust.glm("y ~ x", "poisson").get_margeff().summary())
        True
        """
        from robust_accessor.results.summary import summarise

        table = self._record.table(alpha, _HEADINGS[self.method])
        return summarise("Marginal Effects", self._facts(), [table], [])

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        table = self._record.table(0.05, _HEADINGS[self.method])
        return html_view("Marginal Effects", self._facts(), table)

    def _facts(self) -> dict[str, Any]:
        facts = {"Dep. Variable": self._record.response, "Method": self.method}
        return facts | {"At": self.options["at"], "Covariance Type": self.cov_type}


class _Rows(NamedTuple):
    """The rows at which effects are taken, with weights that add up to 1."""

    x: Matrix
    offset: Vector
    weights: Vector


class _Outcome(NamedTuple):
    """h, which is the mean or its logarithm."""

    link: Link
    is_log: bool

    def value(self, eta: Vector) -> Vector:
        return np.log(self.link.mean_at(eta)) if self.is_log else self.link.mean_at(eta)

    def derivative(self, eta: Vector) -> Vector:
        mean = self.link.mean_at(np.clip(eta, *self.link.bounds))
        return self.link.derivative_at(eta) / (mean if self.is_log else 1)

    def second_derivative(self, eta: Vector) -> Vector:
        step = _STEP * self.link.unit(eta)
        return (self.derivative(eta + step) - self.derivative(eta - step)) / (2 * step)


def marginal_effects(
    record: GLMRecord, at: str, method: str, atexog: Any, dummy: bool, count: bool
) -> MarginalEffects:
    """Find the effects on the rows that the fit did not reject."""
    _checks.one_of("at", at, ("overall", "mean", "median", "zero"))
    _checks.one_of("method", method, _HEADINGS)
    _checks.flag("dummy", dummy)
    _checks.flag("count", count)
    if (dummy or count) and method.endswith("ex"):
        raise ValueError(f"method {method!r} needs continuous columns: leave out dummy and count.")
    x, is_kept, names = record.design().x, record.fit.weights > 0, record.coding.names
    weights = record.sampling_weights[is_kept]
    rows = _Rows(x[is_kept], record.offset[is_kept], weights / weights.sum())
    is_varying = np.ptp(x, axis=0) > 0
    is_count = is_varying & ((x >= 0) & (x == x.round())).all(axis=0)
    is_dummy = is_count & (x.max(axis=0) == 1)
    _set_columns(rows.x, atexog, names)
    rows = _taken_at(rows, at, is_varying)
    outcome = _Outcome(record.fit.link_function, method.startswith("ey"))
    beta = np.nan_to_num(record.fit.params)
    with np.errstate(all="ignore"):
        effects, jacobian = _derivatives(outcome, rows, beta, method.endswith("ex"))
        for j in np.flatnonzero(np.where(is_dummy, dummy, is_count & count)).tolist():
            ends = (0.0, 1.0) if is_dummy[j] else (rows.x[:, j] - 1, rows.x[:, j] + 1)
            effects[j], jacobian[j] = _difference(outcome, rows, beta, j, *ends)
    named = pd.Series(np.where(np.isnan(record.fit.params), np.nan, effects), list(names))
    options = {"at": at, "dummy": dummy, "count": count}
    found = named[is_varying], jacobian[is_varying] @ record.root, record.dof
    return MarginalEffects(
        MarginalEffectsRecord(method, options, record.cov_type, record.response, *found)
    )


def _set_columns(x: Matrix, atexog: Any, names: tuple[str, ...]) -> None:
    if not isinstance(atexog, Mapping | None):
        raise TypeError(
            f"atexog must be a dict of columns and values; got {type(atexog).__name__}."
        )
    for key, value in (atexog or {}).items():
        name = names[key] if key in range(len(names)) else key
        _checks.one_of("a key of atexog", name, names)
        _checks.in_range(f"atexog[{key!r}]", value, -np.inf)
        x[:, names.index(name)] = value


def _taken_at(rows: _Rows, at: str, is_varying: Vector) -> _Rows:
    """Return the rows themselves, or the one row that stands for them."""
    if at == "overall":
        return rows
    table = np.column_stack([rows.x, rows.offset])
    if at == "mean":
        row = rows.weights @ table
    elif at == "median":
        row = np.array([_weighted_median(column, rows.weights) for column in table.T])
    else:
        row = np.append(rows.x[0] * ~is_varying, 0)
    return _Rows(row[None, :-1], row[-1:], np.ones(1))


def _weighted_median(values: Vector, weights: Vector) -> float:
    order = np.argsort(values)
    middle = np.searchsorted(weights[order].cumsum(), 0.5 + np.array([-1e-10, 1e-10]))
    return float(values[order[middle]].mean())


def _derivatives(
    outcome: _Outcome, rows: _Rows, beta: Vector, is_elasticity: bool
) -> tuple[Vector, Matrix]:
    """Return the columns' effects, and their Jacobian with respect to beta."""
    eta = rows.x @ beta + rows.offset
    weights = rows.weights * (rows.x.T if is_elasticity else np.ones((1, 1)))
    slopes = np.broadcast_to(weights @ outcome.derivative(eta), beta.shape)
    curvatures = weights * outcome.second_derivative(eta) @ rows.x
    return slopes * beta, np.diag(slopes) + beta[:, None] * curvatures


def _difference(
    outcome: _Outcome, rows: _Rows, beta: Vector, j: int, low: Vector | float, high: Vector | float
) -> tuple[float, Vector]:
    """Return the effect of moving column j from ``low`` to ``high``, and its gradient."""
    effect, gradient, x = 0.0, np.zeros(len(beta)), rows.x.copy()
    for end, weights in ((high, rows.weights / (high - low)), (low, rows.weights / (low - high))):
        x[:, j] = end
        eta = x @ beta + rows.offset
        effect += float(weights @ outcome.value(eta))
        gradient += weights * outcome.derivative(eta) @ x
    return effect, gradient
