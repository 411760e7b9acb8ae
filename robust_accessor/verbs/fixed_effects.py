"""``regress`` and the Poisson ``glm`` with fixed effects, as in ``y ~ x | firm + year``."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from robust_accessor._checks import listing
from robust_accessor._errors import UnfitDataError, warn
from robust_accessor._types import Indices, Vector
from robust_accessor.estimators.common.method_table import Choice
from robust_accessor.estimators.glm import fixed_effects as poisson
from robust_accessor.estimators.regression.design.standard_form import OUTLIER_SCALES
from robust_accessor.estimators.regression.multiway import linear
from robust_accessor.estimators.regression.multiway.factors import Factors, informative_rows
from robust_accessor.estimators.regression.multiway.within import COV_TYPES
from robust_accessor.inputs.formula.design import Design, EvaluatedModel, response_of
from robust_accessor.inputs.formula.fixed_effects import (
    FixedEffects,
    levels_of,
    read_factors,
    without_intercept,
)
from robust_accessor.inputs.formula.model import Model, make_model, per_row
from robust_accessor.inputs.formula.values import variant_levels
from robust_accessor.inputs.glm import checked_response
from robust_accessor.results.regression.fitted_model import RegressionRecord, standardised
from robust_accessor.results.regression.glm_record import GLMRecord
from robust_accessor.verbs.formula_fits import FormulaSettings

# Makes the slopes' model from its formula, its clusters, and the columns that a '.' stands for.
MakeModel = Callable[[str, Any, pd.Index], Model]


def regress_absorbed(
    frame: pd.DataFrame,
    formula: str,
    halves: tuple[str, str],
    settings: FormulaSettings[Any],
    cov_type: str | None,
    weights: Any,
    groups: Any,
) -> RegressionRecord:
    """Fit a linear model. A robust method's errors are by default the sandwich."""

    def make(slopes: str, clusters: Any, free: pd.Index) -> Model:
        return make_model(frame, slopes, weights, clusters, candidates=free)

    choice = settings.choice
    cov_type = cov_type or ("asymptotic" if choice.method.name == "ols" else "HC")
    _require(choice, linear.METHODS, cov_type)
    panel = _Panel.of(frame, halves, make, groups, settings, is_count=False)
    design = panel.design
    fit, effects = linear.fit_linear(
        design.x,
        design.y,
        panel.factors,
        choice,
        weights=design.weights,
        is_factor=design.is_factor,
        cov_type=cov_type,
        clusters=panel.clusters,
    )
    fields = panel.fields(formula, choice, effects)
    with np.errstate(all="ignore"):
        fitted = design.x @ np.nan_to_num(fit.params)
    record = RegressionRecord(
        **fields,
        cov_type=cov_type,
        fit=fit,
        flagged=int(np.count_nonzero(np.abs(standardised(fit, design.weights)) > OUTLIER_SCALES)),
        fitted=fitted + panel.factors.indicators @ np.concatenate(effects),
    )
    warn(*panel.problems, *record.problems())
    return record


def poisson_absorbed(
    frame: pd.DataFrame,
    formula: str,
    halves: tuple[str, str],
    settings: FormulaSettings[Any],
    make: MakeModel,
    groups: Any,
    sources: dict[str, Any],
    chosen_cov_type: Callable[..., str],
) -> GLMRecord:
    """Fit a Poisson model with the log link."""
    choice = settings.choice
    _require(choice, poisson.METHODS, settings.cov_type or "HC")
    panel = _Panel.of(frame, halves, make, groups, settings, is_count=True)
    design = panel.design
    response = checked_response(design, "poisson", "log")
    is_small = response.is_small_table(choice.method, design.x.shape[1])
    cov_type = chosen_cov_type(is_amounts=response.is_amounts, is_small=is_small)
    fit, effects = poisson.fit_poisson(
        design.x,
        response,
        panel.factors,
        choice,
        is_factor=design.is_factor,
        cov_type=cov_type,
        clusters=panel.clusters,
    )
    record = GLMRecord(
        **panel.fields(formula, choice, effects),
        cov_type=cov_type,
        fit=fit,
        flagged=int(np.count_nonzero(np.abs(fit.deviances) > OUTLIER_SCALES)),
        fitted=response.y - fit.resid,
        sources=sources,
        success=None,
    )
    warn(*panel.problems, *record.problems())
    return record


@dataclass(frozen=True)
class _Panel:
    """The usable rows that are not singletons, with their factors and clusters.

    Attributes
    ----------
    factor_model : The formula after the bar, with its data.
    levels : By term, all of its levels, and the places among them of those in ``factors``.
    """

    model: Model
    design: Design
    factor_model: Model
    factors: Factors
    levels: dict[str, tuple[pd.Index, Indices]]
    clusters: list[Indices]
    singletons: int
    problems: list[Warning]

    @classmethod
    def of(
        cls,
        frame: pd.DataFrame,
        halves: tuple[str, str],
        make: MakeModel,
        groups: Any,
        settings: FormulaSettings[Any],
        *,
        is_count: bool,
    ) -> "_Panel":
        factor_model, method = read_factors(frame, halves[1]), settings.choice.method
        found, (first, *second) = levels_of(factor_model), _kinds_of_cluster(frame, groups)
        free = frame.columns[[name not in factor_model.formula.variables for name in frame.columns]]
        # With an intercept, a factor among the slopes is coded against its baseline.
        model = make(f"{halves[0]} + 1", first, free)
        if len(model.formula.terms) == 1:
            raise ValueError("a formula with fixed effects needs a slope. Write y ~ C(firm).")
        # As extras, the codes have their missing values dropped and reported with the others.
        codes = {f"fixed effect {name}": own for name, (own, _) in found.items()}
        if second:
            codes["groups[1]"] = pd.factorize(per_row(model.frame, second[0], "groups"))[0]
        extras = {name: np.where(own < 0, np.nan, own) for name, own in codes.items()}
        model = replace(model, extras=model.extras | extras)
        evaluated = EvaluatedModel.of(model, method=method)
        is_used = evaluated.usable_rows(settings.missing)
        problems = [] if is_used.all() else evaluated.problems()
        usable = int(is_used.sum())
        # A negative count must stay, to be refused.
        counts = np.abs(response_of(evaluated.values, model.formula)[is_used]) if is_count else None
        is_used[is_used] = informative_rows([own[is_used] for own, _ in found.values()], counts)
        if usable and not is_used.any():
            raise UnfitDataError(
                f"no row is left once the singletons of {listing(found)} are dropped. Is one of "
                "them an identifier of the rows?"
            )
        design = without_intercept(evaluated.design(is_used, method))
        compact = [np.unique(own[is_used], return_inverse=True) for own, _ in found.values()]
        levels = {n: (found[n][1], used) for n, (used, _) in zip(found, compact, strict=True)}
        clusters = [] if design.clusters is None else [design.clusters]
        clusters += [pd.factorize(design.extras["groups[1]"])[0] for _ in second]
        labels = {
            name: own[used] for name, (own, used) in levels.items() if own.dtype.kind not in "iuf"
        }
        problems += variant_levels({**design.coding.levels, **labels})
        factors = Factors([own for _, own in compact])
        return cls(
            model, design, factor_model, factors, levels, clusters, usable - len(design.y), problems
        )

    def fields(self, formula: str, choice: Choice, effects: list[Vector]) -> dict[str, Any]:
        """Return the fields that the records of both kinds of model have."""
        by_level = {}
        for (name, (levels, used)), own in zip(self.levels.items(), effects, strict=True):
            values = np.full(len(levels), np.nan)
            values[used] = own
            by_level[name] = pd.Series(values, levels, name=name)
        design, factors = self.design, self.factor_model
        columns = tuple(name for name in factors.formula.variables if name in factors.frame.columns)
        return {
            "method": choice.method.name,
            "options": choice.options,
            "nobs": len(design.y),
            "coding": design.coding,
            "dropped": len(design.is_used) - len(design.y) - self.singletons,
            "clusters": min((int(each.max()) + 1 for each in self.clusters), default=None),
            "model": self.model,
            "is_used": design.is_used,
            "effects": FixedEffects(
                formula,
                factors.formula,
                factors.scope,
                columns,
                by_level,
                self.factors.rank,
                self.singletons,
            ),
        }


def _kinds_of_cluster(frame: pd.DataFrame, groups: Any) -> list[Any]:
    """Tell a list of kinds of cluster from a list with a cluster for each row."""
    if not isinstance(groups, list) or len(groups) == len(frame):
        return [groups]
    if not 1 <= len(groups) <= 2:
        raise ValueError(
            f"groups= takes one or two columns, or a value for each row; got {len(groups)} entries."
        )
    return groups


def _require(choice: Choice, methods: Collection[str], cov_type: str) -> None:
    cure = "Write the factors as C(firm) for the others."
    if choice.method.name not in methods:
        raise ValueError(f"fixed effects after '|' need a method among {listing(methods)}. {cure}")
    if cov_type not in COV_TYPES:
        raise ValueError(
            f"fixed effects after '|' need a cov_type among {listing(COV_TYPES)}. {cure}"
        )
