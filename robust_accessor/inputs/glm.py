"""What a generalised linear model takes beside its formula: a family, and values by row."""

from dataclasses import replace
from numbers import Real
from typing import Any, cast

import numpy as np
import pandas as pd

from robust_accessor import _checks
from robust_accessor._types import Mask, Vector
from robust_accessor.estimators.glm.distributions import DISTRIBUTIONS, FamilyName
from robust_accessor.estimators.glm.fitting import Response
from robust_accessor.inputs.columns import as_floats, kind_of
from robust_accessor.inputs.formula.design import Design, response_levels
from robust_accessor.inputs.formula.model import Model, per_row

# A count may be this far from a whole number, relative to its size, by rounding alone.
_ROUNDING = 1e-9


def family_and_link(family: Any, link: str | None) -> tuple[FamilyName, str]:
    """Read a family's name and any link's, or a statsmodels family with its own link."""
    if isinstance(family, type) and hasattr(family, "links"):
        family = family()
    is_named = not hasattr(family, "link")
    name = family if is_named else type(family).__name__
    name = name.lower() if isinstance(name, str) else name
    if name in ("gaussian", "normal"):
        raise ValueError("for the Gaussian family use regress(formula), which is the linear model.")
    if name in ("negativebinomial", "negative_binomial", "quasipoisson"):
        raise ValueError(
            "for overdispersed counts use 'poisson': the default method allows for it."
        )
    _checks.one_of("family", name, DISTRIBUTIONS)
    links = DISTRIBUTIONS[name].links
    if not is_named:
        if link is not None:
            raise ValueError(f"a statsmodels family has its own link. With link=, write {name!r}.")
        link = (
            type(family.link).__name__.lower().replace("_", "").replace("inversepower", "inverse")
        )
    link = links[0] if link is None else link
    _checks.one_of(f"the link of the {name} family", link, links)
    return cast(FamilyName, name), link


def glm_model(model: Model, family: FamilyName, link: str, given: dict[str, Any]) -> Model:
    """Add the values by row that were ``given``, and settle what a success is."""
    if "trials" in given and family != "binomial":
        raise ValueError(f"trials= is for the binomial family. For {family}, use exposure=.")
    if "exposure" in given and (link != "log" or family == "binomial"):
        cure = "trials=" if family == "binomial" else "offset="
        raise ValueError(
            f"exposure= needs the log link of counts or amounts, and this model is {family} with "
            f"the {link} link. Use {cure}."
        )
    extras = {name: per_row_numbers(model.frame, each, name) for name, each in given.items()}
    # A row without trials, exposure or weight says nothing, and a model's weight of 0 drops it.
    is_empty = np.any([v == 0 for name, v in extras.items() if name != "offset"], axis=0)
    weights = 1.0 - is_empty if is_empty.any() else None
    return replace(model, weights=weights, extras=extras, success=_success(model, family, given))


def per_row_numbers(frame: pd.DataFrame, given: Any, name: str) -> Vector:
    """Read an offset, exposure, trials or weights from a column, a constant or an array."""
    if isinstance(given, Real) and given not in frame.columns:
        given = np.full(len(frame), given)
    column = per_row(frame, given, name)
    if kind_of(column) != "number":
        raise ValueError(f"{name}= must be numbers; got dtype {column.dtype}.")
    values, wanted = np.array(as_floats(column)), "finite"
    is_bad = np.isinf(values)
    if name != "offset":
        is_bad, wanted = is_bad | (values < 0), "finite and not negative"
    if name == "trials":
        is_bad, wanted = is_bad | _is_fractional(values), "whole numbers, and not negative"
    if is_bad.any():
        raise ValueError(
            f"{name}= must be {wanted}; got {values[is_bad][0]:g} at row "
            f"{_checks.listing(frame.index[is_bad][:1])}."
        )
    return values.round() if name == "trials" else values


def offset_of(extras: dict[str, Vector], count: int) -> Vector:
    """Add the offset and the logarithm of the exposure."""
    with np.errstate(divide="ignore"):
        return extras.get("offset", np.zeros(count)) + np.log(extras.get("exposure", 1.0))


def checked_response(design: Design, family: FamilyName, link: str) -> Response:
    """Refuse a response that its family cannot have."""
    y, trials = design.y, design.extras.get("trials")
    code = design.coding.formula.response

    def refuse(is_bad: Mask, needed: str, found: str, cure: str) -> None:
        if is_bad.any():
            raise ValueError(
                f"the {family} family needs {needed}, and the response {code!r} has {found}, such "
                f"as {y[is_bad][0]:g}, in {is_bad.sum()} of {len(y)} rows. {cure}"
            )

    recode = "If they stand for missing values, replace them with NaN."
    if family == "gamma":
        refuse(y < 0, "positive amounts", "negative values", recode)
        refuse(y == 0, "positive amounts", "zeros", "Use 'poisson', which also takes amounts.")
    elif family == "binomial" and trials is None:
        cure = "For counts of successes give trials=."
        if len(np.unique(y)) == 2:
            cure = f"To take the larger of its two values as the success, write C({code}) ~ ..."
        refuse((y != 0) & (y != 1), "0/1, booleans or two levels", "other values", cure)
    elif family == "poisson":
        refuse(y < 0, "counts or amounts", "negative values", recode)
        # Amounts in tiny units are no counts of 0.
        y = y if _is_fractional(y).any() or y.max(initial=0) < 0.5 else y.round()
    else:
        refuse(y < 0, "counts", "negative values", recode)
        cure = "Give the number of successes, not their proportion."
        refuse(_is_fractional(y), "counts", "values that are not whole numbers", cure)
        y = y.round()
    if trials is not None:
        cure = "trials= counts the successes and the failures together."
        refuse(y > trials, "at most as many successes as trials", "more", cure)
    offset = offset_of(design.extras, len(y))
    return Response(family, link, y, offset, trials, design.extras.get("weights"))


def _success(model: Model, family: FamilyName, given: dict[str, Any]) -> Any:
    """Return the later level of a factor response, or None for a numeric one."""
    if (levels := response_levels(model)) is None:
        return None
    code = model.formula.response
    if len(levels) == 2 and family == "binomial" and "trials" not in given:
        return levels[1]
    if repr(levels) == "(False, True)" and family == "poisson":
        return None
    wanted = "two levels" if family == "binomial" and "trials" not in given else "numbers"
    cure = "Use family 'binomial', without trials=."
    if len(levels) != 2:
        cure = f"For a binary response, compare it with a level: I({code} == ...) ~ ..."
    raise ValueError(
        f"the {family} family needs {wanted} here, and the response {code!r} has {len(levels)} "
        f"level{'s' * (len(levels) != 1)}: {_checks.listing(levels)}. {cure}"
    )


def _is_fractional(values: Vector) -> Mask:
    with np.errstate(invalid="ignore"):
        return np.abs(values - values.round()) > _ROUNDING * np.maximum(np.abs(values), 1)
