"""Compiled loops that the estimators share. Private to the package.

Each is imported when first used, because importing Numba takes a noticeable time.
"""

from importlib import import_module
from typing import Any

_MODULES = {
    "concentration": ["concentrate_all"],
    "huber": ["huber_path", "skipped_means"],
    "linear": ["cholesky", "cholesky_solve", "weighted_gram", "weighted_step"],
    "pairs": ["select_pair_sums"],
    "projections": ["binned_spreads", "projected_spreads", "tally_projections"],
    "reweighting": ["fill_weights", "m_scale", "reweight", "rho_sums", "smallest_scales"],
    "selection": ["medians_and_mads"],
    "simplex": ["narrowest_band"],
    "slopes": ["minimax_candidate"],
    "softmax": ["soft_band"],
    "subsets": ["elemental_fits"],
}


def __getattr__(name: str) -> Any:
    for module, names in _MODULES.items():
        if name in names:
            globals()[name] = getattr(import_module(f"{__name__}.{module}"), name)
            return globals()[name]
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
