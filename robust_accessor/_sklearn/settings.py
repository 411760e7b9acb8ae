"""Reads scikit-learn's conventions for parameters and feature names."""

from collections.abc import Mapping
from numbers import Integral
from typing import Any

import numpy as np
from sklearn.utils import check_random_state

from robust_accessor.estimators.common.method_table import Choice, Family


def chosen(
    family: Family, method: str, options: Mapping[str, Any] | None, random_state: Any
) -> Choice:
    """Settle a method's options. It gets a seed from ``random_state`` if it draws at random."""
    given = dict(options or {})
    if "seed" in given:
        raise TypeError("give the seed as random_state=, not among the options.")
    if "seed" in family.look_up(method).options:
        is_seed = isinstance(random_state, Integral | np.random.Generator)
        given["seed"] = random_state if is_seed else check_random_state(random_state).randint(2**30)
    return family.choose(method, given)


def feature_names(estimator: Any) -> list[str]:
    """Name the features that an estimator was given, for its warnings."""
    unnamed = (f"x{j}" for j in range(estimator.n_features_in_))
    return list(getattr(estimator, "feature_names_in_", unnamed))
