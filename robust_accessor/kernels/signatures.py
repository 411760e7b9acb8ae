"""The types with which the package calls each kernel, so that all can be compiled in advance.

``f``, ``i`` and ``b`` are a float, an integer and a boolean, and ``F`` and ``I`` are the first two
in 32 bits. ``B`` and ``U`` are unsigned, of 8 and 64 bits. A digit makes an array of so many axes,
which is contiguous unless an ``s`` follows, and read-only if an ``r`` does. The tests fail if the
package calls a kernel in any other way.
"""

from typing import Any

from robust_accessor import kernels
from robust_accessor._progress import wants_progress, with_bar

SIGNATURES = {
    "biweight.biweight_shifts": ["f2 f2"],
    "concentration.concentrate": ["f2 f1 i i i"],
    "concentration.concentrate_all": ["f2 f2 i i i"],
    "conditionals.predict_cells": ["f3 b2 f3r f4r f1r f2 f3 f3 f4"],
    "counts.fill_moments": ["f1 i1 f1 b f1 f1 f2 f2"],
    "digests.tally_cells": ["f1 f1 b1 i1 f2 f1"],
    "excursions.fill_limits": ["f1 f1 i1 f1 i f1 f1 f f2"],
    "excursions.mark_excursions": ["f1 f1 f2 i i1"],
    "grouping.fill_order": ["i1 i1 i1"],
    "huber._fill_solutions": ["f2 i f1 f2 f2"],
    "huber.skipped_means": ["f2 f1"],
    "huber.weighted_huber_path": ["f2 f2 i2 i f1"],
    "irls.fill_derivatives": ["f1 f f1 f1 f1"],
    "irls.fill_distinct": ["f2 i1 f2 f i2"],
    "irls.fill_smallest_scales": ["f2 f1 i1 f3 f1 f1 i2 f2 f1"],
    "irls.iterate": ["f2 f1 i1 f3 f2 b1 f1 b f1 f1 f i f2 f2 f1"],
    "irls.m_scale": ["f1 f f f"],
    "irls.rho_sums": ["f1 f"],
    "levels.add_effects": ["i1 f1 f2 f2"],
    "levels.level_sums": ["i1 f1 f1 f2 i"],
    "levels.settle": ["f1 f1 i1 f b f"],
    "linear.cholesky": ["f2"],
    "linear.cholesky_solve": ["f2 f1"],
    "linear.fill_all_residuals": ["f2 f1 i1 f3 f2"],
    "linear.fill_systems": ["f2 f1 f1 i1 f3"],
    "linear.solve_systems": ["f3 f2"],
    "linear.upper_triangle": ["f2"],
    "linear.weighted_step": ["f2 f1 f1"],
    "missing.fill_missing": ["f2 f2 f2"],
    "missing.predict_column": ["f2 f2 i"],
    "ordered._fill_mads": ["f2 f1"],
    "pairs.select_pair_sums": ["f2 f i"],
    "pairwise_slopes._fill_binned": ["f3 i1 i2 B1 U1 f2 f2"],
    "pairwise_slopes._fill_falling": ["f3 f3 f1 i1"],
    "pairwise_slopes._fill_slopes": ["f3 i1 i2 f3 f1 f1 f2"],
    "projections.binned_spreads": ["I2 f1"],
    "projections.projected_spreads": ["f2 f1"],
    "projections.tally": ["F2 I2"],
    "projections.unit_rows": ["f2"],
    "resampling.fill_replicates": ["f2 f1 f1 i1 f1 f1 f2 i f f3 f3 f2 f2 f1"],
    "roundness.evened_logs": ["f2 f1 f f f"],
    "selection._fill_medians_and_mads": ["f2 i1 f3 f1"],
    "selection.fill_sorted_medians_and_mads": ["f2 f2"],
    "selection.gather_between": [
        "f1 f b f f f1",
        "f1r f b f f f1",
        "f1s f b f f f1",
        "f1sr f b f f f1",
    ],
    "selection.median": ["f1 i"],
    "selection.median_and_mad": ["f1 f1"],
    "selection.select": ["f1 i i"],
    "simplex.narrowest_bands": ["f2 f1 i2 i2 f"],
    "sliding.fill_ranked": ["f1 i f1 f1 f1"],
    "sliding.slide": ["f1 i1 i1 f1 f2"],
    "sliding.sorted_windows": ["f1 i1 f2"],
    "slopes.fill_minimax": ["f2 f1 i1 f3 f3 f1 i2 f1 f2 i1 f1 f1"],
    "slopes.median_slope": ["f1 f1 f f1 f1"],
    "softmax.soft_bands": ["f2 f1 f2 f2"],
    "subsets.fill_elemental_fits": ["f2 f1 i1 i2 f3 i3 i1 f2"],
    "tall.count_plain": ["f1", "f1r"],
    "tall.fill_clipped_sums": ["f2 f f1 f1 f2"],
    "tall.fill_scaled": ["f1 f f f f1", "f1r f f f f1"],
    "tall.fill_triangle": ["f2 f2 f2"],
    "tau_covariance.centres_and_variances": ["f2"],
    "tau_covariance.covariances_with_earlier": ["f2 i"],
    "ties.mark_near_ties": ["f2 b1"],
    "ties.merge_near_ties": ["f2 i1 f1"],
}
_NUMBERS = {"f": "float64", "i": "intp", "b": "boolean", "F": "float32", "I": "int32"}
_NUMBERS |= {"B": "uint8", "U": "uint64"}


def precompile() -> None:
    """Compile every kernel now, so that no later call waits for the compiler.

    It takes about a minute, and shows a bar where ``set_options`` allows one. The kernels are kept
    on disk for all later processes, so run it once, as when building an image or a shared install.
    They go beside the package, or else to the user's cache, or to ``NUMBA_CACHE_DIR`` if that is
    set. They suit only this kind of processor.

    Returns
    -------
    None

    Examples
    --------
    >>> import robust_accessor
    >>> robust_accessor.precompile()
    """
    calls = [(name, each) for name, signatures in SIGNATURES.items() for each in signatures]
    for name, signature in with_bar(iter(calls), len(calls)) if wants_progress() else calls:
        module, function = name.split(".")
        getattr(getattr(kernels, module), function).compile(types_of(signature))


def types_of(signature: str) -> tuple[Any, ...]:
    from numba import types

    def type_of(code: str) -> Any:
        number = getattr(types, _NUMBERS[code[0]])
        layout = "A" if "s" in code else "C"
        return types.Array(number, int(code[1]), layout, "r" in code) if code[1:] else number

    return tuple(map(type_of, signature.split()))
