"""The kernels for gaps and for tau covariances, against slow twins."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from robust_accessor import kernels

seeds = st.integers(0, 2**32)


def gappy_rows(seed):
    rng = np.random.default_rng(seed)
    size = rng.integers(1, 8)
    root = rng.normal(size=(size + 3, size))
    rows = np.where(rng.random((6, size)) < rng.random(), np.nan, rng.normal(size=(6, size)))
    return rows, root.T @ root


def conditional(row, covariance):
    gaps, seen = np.isnan(row), ~np.isnan(row)
    slopes = covariance[:, seen] @ np.linalg.inv(covariance[np.ix_(seen, seen)])
    return slopes @ row[seen], (covariance - slopes @ covariance[seen]) * np.outer(gaps, gaps)


@given(seeds)
def test_fill_gaps(seed):
    rows, covariance = gappy_rows(seed)
    means, covariances = zip(*(conditional(row, covariance) for row in rows), strict=True)
    total = np.zeros_like(covariance)
    kernels.missing.fill_missing(rows, np.linalg.inv(covariance), total)
    assert_allclose(rows, means, atol=1e-9)
    assert_allclose(total, sum(covariances), atol=1e-9)


@given(seeds)
def test_predict_column(seed):
    rows, covariance = gappy_rows(seed)
    j = seed % len(covariance)
    found = kernels.missing.predict_column(rows, np.linalg.inv(covariance), j)
    rows[:, j] = np.nan
    laws = [conditional(row, covariance) for row in rows]
    assert_allclose(np.transpose(found), [(mean[j], own[j, j]) for mean, own in laws], atol=1e-9)


def tau(values):
    offsets = values - np.median(values)
    mad = np.median(np.abs(offsets))
    if mad == 0:
        return np.median(values), 0.0
    centre = np.average(values, weights=np.clip(1 - (offsets / (4.5 * mad)) ** 2, 0, None) ** 2)
    return centre, np.mean(np.minimum((values - centre) ** 2, (3 * mad) ** 2))


@given(seeds, st.integers(2, 90))
def test_tau_covariances(seed, count):
    samples = np.random.default_rng(seed).standard_cauchy((4, count)).round(seed % 3)
    found = kernels.tau_covariance.centres_and_variances(samples)
    assert_allclose(np.transpose(found), [tau(each) for each in samples], atol=1e-12)
    expected = [(tau(samples[3] + each)[1] - tau(samples[3] - each)[1]) / 4 for each in samples[:3]]
    found = kernels.tau_covariance.covariances_with_earlier(samples, 3)
    assert_allclose(found, expected, atol=1e-12)
