"""The principal components of a scatter."""

from dataclasses import dataclass

import pandas as pd


@dataclass(frozen=True, eq=False)
class PrincipalComponents:
    """The outcome of ``ScatterResults.pca``.

    Attributes
    ----------
    loadings : DataFrame
        A unit vector for each component, as a column, with its largest entry positive.
    explained_variance, explained_variance_ratio : Series
    scores : DataFrame
        The centred rows on the components. NaN for a row that the fit dropped.

    Examples
    --------
    >>> df = pd.DataFrame(np.random.default_rng(0).normal(size=(200, 2)) * [9, 1])
    >>> df.robust.fit_scatter().pca().explained_variance_ratio.round(1).tolist()
    [1.0, 0.0]
    """

    loadings: pd.DataFrame
    explained_variance: pd.Series
    explained_variance_ratio: pd.Series
    scores: pd.DataFrame


def component_names(count: int) -> pd.Index:
    return pd.Index([f"PC{k + 1}" for k in range(count)])
