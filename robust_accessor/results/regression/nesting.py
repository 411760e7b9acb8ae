"""Tests a model against a smaller one that is nested in it."""

from typing import Any

import numpy as np

from robust_accessor._types import Matrix
from robust_accessor.estimators.linear.standardize import standardize
from robust_accessor.estimators.regression.table import REGRESSION
from robust_accessor.inputs.formula.design import Design
from robust_accessor.results.regression.glm_record import GLMRecord
from robust_accessor.results.regression.record import ModelRecord

# The sine of an angle between two spans that rounding could explain.
_ROUNDING = 1e-6
# A row with less caution than this is so far out that standardising has changed its direction.
_LEAST_CAUTION = 1e-24


def constraints(small: ModelRecord[Any], large: ModelRecord[Any]) -> Matrix:
    """Return the combinations of the larger model's coefficients that the smaller sets to 0.

    The designs are compared, not the names, so ``x`` is nested in ``bs(x, df=4)``.
    """
    designs = _dense_design(small), _dense_design(large)
    _require_same_rows(small, large, *designs)
    choice = REGRESSION.choose("huber", {})
    forms = [standardize(d.x, np.zeros(len(d.x)), None, d.is_factor, choice)[0] for d in designs]
    caution = np.minimum(forms[0].caution, forms[1].caution)
    roots = np.sqrt(caution) * (caution > _LEAST_CAUTION)
    inner, outer = (np.linalg.qr((form.columns * roots).T)[0] for form in forms)
    overlap = outer.T @ inner
    names = f"{small.coding.formula!r} is not nested in {large.coding.formula!r}"
    if np.linalg.norm(inner - outer @ overlap) > _ROUNDING:
        raise ValueError(
            f"{names}: it has a term that the second cannot express. Give the smallest model first."
        )
    if inner.shape == outer.shape:
        raise ValueError(f"{names}: the two describe the same model, so there is nothing to test.")
    added = outer @ np.linalg.svd(overlap)[0][:, inner.shape[1] :]
    return (added.T * roots) @ designs[1].x


def _dense_design(record: ModelRecord[Any]) -> Design:
    most = record.methods[record.method].most_columns
    if most and len(record.coding.names) > most:
        raise ValueError(
            f"anova compares designs of at most {most:,} columns, and {record.coding.formula!r} "
            f"has {len(record.coding.names):,}. The larger fit's wald_test_terms() or f_test() "
            "gives the same test."
        )
    return record.design()


def _require_same_rows(
    small: ModelRecord[Any], large: ModelRecord[Any], first: Design, second: Design
) -> None:
    names = f"{small.coding.formula!r} and {large.coding.formula!r}"
    if _kind(small) != _kind(large):
        raise ValueError(f"{names} are different models: {_kind(small)}, and {_kind(large)}.")
    if not small.data.frame.index[small.is_used].equals(large.data.frame.index[large.is_used]):
        raise ValueError(
            f"{names} were not fitted to the same rows: they use {small.nobs} and {large.nobs}. "
            "Drop the rows with missing values first, and fit both to that frame."
        )
    given = [{"response": d.y, "weights": d.weights, **d.extras} for d in (first, second)]
    for name in given[0] | given[1]:
        if not np.array_equal(np.asarray(given[0].get(name)), np.asarray(given[1].get(name))):
            raise ValueError(f"{names} are not nested: they do not have the same {name}.")


def _kind(record: ModelRecord[Any]) -> str:
    if isinstance(record, GLMRecord):
        return f"{record.fit.family} with the {record.fit.link} link"
    return "a linear regression"
