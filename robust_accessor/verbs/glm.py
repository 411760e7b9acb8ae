"""The verb ``glm``: a generalised linear model of a whole frame, or of each of its groups."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from robust_accessor import _checks
from robust_accessor._types import Indices, Mask, Matrix
from robust_accessor.estimators.common.screening import Missing
from robust_accessor.estimators.common.stacks import Stack
from robust_accessor.estimators.glm.covariance import COV_TYPES
from robust_accessor.estimators.glm.distributions import FamilyName
from robust_accessor.estimators.glm.estimates import GLMFit, GLMFits
from robust_accessor.estimators.glm.fitting import fit_glm, fit_stack
from robust_accessor.estimators.glm.methods import GLM
from robust_accessor.estimators.regression.design.standard_form import OUTLIER_SCALES
from robust_accessor.inputs.formula.design import Design
from robust_accessor.inputs.formula.fixed_effects import split_at_bar
from robust_accessor.inputs.formula.model import Model, make_model
from robust_accessor.inputs.glm import checked_response, family_and_link, glm_model
from robust_accessor.inputs.grouping import Grouping
from robust_accessor.results.regression.glm import GLMResults
from robust_accessor.results.regression.glm_record import GLMRecord
from robust_accessor.results.regression.grouped import GroupedGLMResults
from robust_accessor.verbs.fixed_effects import poisson_absorbed
from robust_accessor.verbs.formula_fits import FormulaSettings, check_clusters


def glm(
    frame: pd.DataFrame,
    formula: str,
    family: Any,
    method: str = "weighted",
    offset: Any = None,
    exposure: Any = None,
    trials: Any = None,
    cov_type: str | None = None,
    groups: Any = None,
    missing: Missing = "drop",
    weights: Any = None,
    link: str | None = None,
    **options: Any,
) -> GLMResults:
    """Fit a robust generalised linear model to a binary response, counts or amounts.

    With the binomial family this is logistic regression.

    Parameters
    ----------
    formula : str
        As for ``regress``. It is Python code, and must not come from an untrusted source. A
        binomial response may be boolean, 0/1, or of two levels, of which the later is the success.
    family : {"binomial", "poisson", "gamma"} or a statsmodels family
        By name these have the logit, the log and the log link. A statsmodels family keeps its own.
        ``"poisson"`` takes counts, and also amounts that may be 0.
    method : {"weighted", "mqle", "by", "ml"}
        The default resists outliers and bad leverage points, and allows for overdispersion.
        ``"mqle"`` is Cantoni and Ronchetti's estimator, ``"by"`` Bianco and Yohai's for a binary
        response, and ``"ml"`` maximum likelihood.
    offset, exposure : column name, number or array, optional
        The offset, and the logarithm of the exposure, are added to the linear predictor.
    trials : column name, number or array, optional
        For the binomial family, how many trials the response counts the successes of.
    cov_type : {"HC", "HC0", "asymptotic", "cluster"}, optional
        By default the sandwich ``"HC"``, and for ``"ml"`` the model's ``"asymptotic"`` covariance.
        With ``weights``, or Poisson's family on amounts, ``"ml"`` has the sandwich too.
    groups : column name or array, optional
        The clusters, for ``cov_type="cluster"``.
    missing : {"drop", "raise"}
        Whether a row with a missing value is left out, or is an error.
    weights : column name or array, optional
        Sampling weights: how much of the population each row stands for. Only their ratios matter.
    link : str, optional
        For binomial ``"logit"``, ``"probit"``, ``"cloglog"``, or ``"log"`` for risk ratios. For
        Poisson ``"log"``, ``"identity"`` or ``"sqrt"``. For gamma ``"log"``, ``"inverse"`` or
        ``"identity"``.
    **options
        ``k``, the tuning constant of a robust method. A larger one is more efficient.

    Returns
    -------
    GLMResults or GroupedGLMResults
        The coefficients with their tests, predictions and diagnostics; on a groupby, each group's.

    References
    ----------
    Cantoni and Ronchetti (2001). Robust inference for generalized linear models. Journal of the
    American Statistical Association 96, 1022-1030.

    Croux and Haesbroeck (2003). Implementing the Bianco and Yohai estimator for logistic
    regression. Computational Statistics and Data Analysis 44, 273-295.

    Examples
    --------
    >>> df = pd.DataFrame({"x": np.linspace(0, 2, 40)})
    >>> df["y"] = np.exp(3 + df.x).round()
    >>> df.loc[38:, ["x", "y"]] = 9, 0
    >>> df.robust.glm("y ~ x", "poisson").params.round(1).to_dict()
    {'Intercept': 3.0, 'x': 1.0}
    """
    extras = {"offset": offset, "exposure": exposure, "trials": trials, "weights": weights}
    settings = GLMSettings.of(family, method, options, extras, cov_type, groups, missing, link)
    if halves := split_at_bar(frame, formula):
        if (settings.family, settings.link) != ("poisson", "log"):
            raise ValueError(
                "fixed effects after '|' are for the Poisson family with the log link. Write the "
                "factors as C(firm) for the others."
            )
        make = partial(settings.model_of, frame)
        sources = {name: _source(each) for name, each in settings.extras.items()}
        fixed = halves, settings, make, groups, sources, settings.chosen_cov_type
        return GLMResults(poisson_absorbed(frame, formula, *fixed))
    return GLMResults(settings.fit_whole(settings.model_of(frame, formula, groups, frame.columns)))


def glm_groups(
    grouping: Grouping,
    formula: str,
    family: Any,
    method: str = "weighted",
    offset: Any = None,
    exposure: Any = None,
    trials: Any = None,
    cov_type: str | None = None,
    groups: Any = None,
    missing: Missing = "drop",
    weights: Any = None,
    link: str | None = None,
    **options: Any,
) -> GroupedGLMResults:
    """Fit the model in each group."""
    extras = {"offset": offset, "exposure": exposure, "trials": trials, "weights": weights}
    settings = GLMSettings.of(family, method, options, extras, cov_type, groups, missing, link)
    model = settings.model_of(grouping.source, formula, groups, grouping.values.columns)
    return GroupedGLMResults(settings.fit_groups(model, grouping))


@dataclass(frozen=True)
class GLMSettings(FormulaSettings[GLMRecord]):
    """The checked arguments of ``glm``. ``extras`` has the offset and its like, if given."""

    family: FamilyName
    link: str
    extras: dict[str, Any]

    @classmethod
    def of(
        cls,
        family: Any,
        method: str,
        options: dict[str, Any],
        extras: dict[str, Any],
        cov_type: str | None,
        groups: Any,
        missing: Missing,
        link: str | None = None,
    ) -> "GLMSettings":
        check_clusters(cov_type, groups)
        family, link = family_and_link(family, link)
        choice = GLM.choose(method, options)
        given = {name: each for name, each in extras.items() if each is not None}
        if cov_type is not None:
            _checks.one_of("cov_type", cov_type, COV_TYPES)
        return cls(choice, cov_type, missing, family, link, given)

    def model_of(self, frame: pd.DataFrame, formula: str, groups: Any, columns: pd.Index) -> Model:
        """Read the data. A ``.`` stands for those of the ``columns`` that have no other job."""
        taken = [_source(each) for each in (groups, *self.extras.values())]
        free = [name for name in columns if name not in taken]
        model = make_model(frame, formula, None, groups, candidates=free)
        return glm_model(model, self.family, self.link, self.extras)

    def _fit(
        self, model: Model, design: Design, remake_rows: Callable[[Mask], Matrix] | None = None
    ) -> GLMRecord:
        response = checked_response(design, self.family, self.link)
        is_small = response.is_small_table(self.choice.method, design.x.shape[1])
        cov_type = self.chosen_cov_type(is_amounts=response.is_amounts, is_small=is_small)
        fit = fit_glm(
            design.x,
            response,
            self.choice,
            is_factor=design.is_factor,
            cov_type=cov_type,
            clusters=design.clusters,
        )
        return self._record(model, design, fit)

    def chosen_cov_type(self, *, is_amounts: bool = False, is_small: bool = False) -> str:
        """Choose the sandwich, unless the likelihood could be right or residuals are lacking."""
        is_likelihood = self.choice.method.name == "ml" and "weights" not in self.extras
        is_asymptotic = (is_likelihood and not is_amounts) or is_small
        return self.cov_type or ("asymptotic" if is_asymptotic else "HC")

    def _fit_stack(self, design: Design, slices: Stack) -> list[tuple[Indices, GLMFits]]:
        try:
            response = checked_response(design, self.family, self.link)._replace(y=design.y)
        except ValueError:  # The slices then come alone, and the first at fault is described.
            return []
        cov_type = self.chosen_cov_type()
        return fit_stack(design.x, response, slices, self.choice, design.is_factor, cov_type)

    def _record(self, model: Model, design: Design, fit: GLMFit) -> GLMRecord:
        return GLMRecord(
            **self._shared_fields(model, design),
            cov_type=self.chosen_cov_type(is_amounts=fit.is_amounts, is_small=fit.is_small_table),
            fit=fit,
            flagged=int(np.count_nonzero(np.abs(fit.deviances) > OUTLIER_SCALES)),
            fitted=fit.link_function.mean_at(fit.predictor),
            sources={name: _source(each) for name, each in self.extras.items()},
            success=model.success,
        )


def _source(given: Any) -> Any:
    """Return a column's name or a constant as it is, and None for values."""
    return None if pd.api.types.is_list_like(given) and not isinstance(given, tuple) else given
