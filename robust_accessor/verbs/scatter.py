"""The verbs ``scatter`` and ``corr``."""

from typing import Any

from robust_accessor.estimators.scatter.table import SCATTER
from robust_accessor.verbs.jointly import summarising
from robust_accessor.verbs.slices import Call


def scatter(method: str, options: dict[str, Any]) -> Call:
    """Estimate a robust counterpart of ``cov``, consistent for it at the normal.

    Parameters
    ----------
    method : str
        ``"projection"``, ``"tyler"``, ``"hr_weighted"``, ``"stahel_donoho"``, ``"cauchy"``,
        ``"mve"``, ``"mcd"`` or ``"classical"``.
    **options
        Those of the method. ``reweight=True`` refits to the rows inside the 97.5% ellipsoid.

    Examples
    --------
    >>> df = pd.DataFrame(np.random.default_rng(0).normal(size=(2000, 2)), columns=["a", "b"])
    >>> df.iloc[:20] = 1000
    >>> df.robust.scatter().round().abs()
         a    b
    a  1.0  0.0
    b  0.0  1.0
    """
    return summarising(SCATTER, SCATTER.choose(method, options), "scatter", 2)


def corr(method: str, options: dict[str, Any]) -> Call:
    """Estimate a robust counterpart of ``corr``, with the methods and options of ``scatter``."""
    return summarising(SCATTER, SCATTER.choose(method, options), "corr", 2)
