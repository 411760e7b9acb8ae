"""Tables with gaps, bad cells or many columns, for the tests and the benchmark."""

import numpy as np
import pandas as pd


def banded(columns, neighbours):
    """Return correlations that fade geometrically with the distance between columns."""
    return neighbours ** np.abs(np.subtract.outer(np.arange(columns), np.arange(columns)))


def correlated(rng, rows, columns, neighbours=0.7):
    root = np.linalg.cholesky(banded(columns, neighbours))
    return pd.DataFrame(rng.normal(size=(rows, columns)) @ root.T)


def with_gaps(rng, frame, share):
    return frame.mask(rng.random(frame.shape) < share)


def with_wild_cells(rng, frame, share, size=8.0):
    """Return the frame with a share of its cells at about this size, and where they are."""
    is_wild = rng.random(frame.shape) < share
    return frame.mask(is_wild, size + rng.normal(size=frame.shape)), is_wild


def spectra(rng, rows, columns):
    """Draw three strong factors, with the same loadings on every call, and unit noise."""
    loadings = np.random.default_rng(0).normal(size=(3, columns))
    factors = rng.normal(size=(rows, 3)) * [3, 2, 1.5]
    return pd.DataFrame(factors @ loadings + rng.normal(size=(rows, columns)))


def low_rank(rng, rows=200, columns=30, rank=2, signal=1.0, noise=0.3):
    """Return normal factors with normal loadings, plus noise."""
    factors = signal * rng.normal(size=(rows, rank)) @ rng.normal(size=(rank, columns))
    return pd.DataFrame(factors + noise * rng.normal(size=(rows, columns)))


def with_shifted_cells(rng, frame, share, size=30.0):
    return frame + size * (rng.random(frame.shape) < share)


def with_shifted_rows(rng, frame, share, shift):
    """Add ``shift``, a number or an array, to a share of the rows."""
    return frame + shift * (rng.permutation(len(frame)) < share * len(frame))[:, None]
