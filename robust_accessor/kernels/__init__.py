"""Compiled loops that the estimators share. Private to the package.

Each is imported when first used, because importing Numba takes a noticeable time.
"""

from importlib import import_module
from typing import Any

from robust_accessor._threads import out_of_turn

_MODULES = {
    "concentration": ["concentrate_all"],
    "huber": ["huber_path", "skipped_means"],
    "linear": ["cholesky", "cholesky_solve", "upper_triangle", "weighted_gram", "weighted_step"],
    "pairs": ["select_pair_sums"],
    "projections": ["binned_spreads", "projected_spreads", "tally_projections"],
    "reweighting": ["fill_weights", "m_scale", "reweight", "rho_sums", "smallest_scales"],
    "selection": ["gather_between", "median", "medians_and_mads", "select"],
    "simplex": ["narrowest_bands"],
    "slopes": ["minimax_candidate"],
    "softmax": ["soft_bands"],
    "subsets": ["elemental_fits"],
}
# These run long enough, even on a hundred rows, for another thread to get work done.
_LONG = {
    "concentrate_all",
    "minimax_candidate",
    "narrowest_bands",
    "projected_spreads",
    "soft_bands",
}


def __getattr__(name: str) -> Any:
    for module, names in _MODULES.items():
        if name in names:
            function = getattr(import_module(f"{__name__}.{module}"), name)
            globals()[name] = out_of_turn(function) if name in _LONG else function
            return globals()[name]
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
