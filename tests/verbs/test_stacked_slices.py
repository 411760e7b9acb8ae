"""Slices that are fitted in one stack get the very bits that each gets alone."""

import pickle
import warnings
from dataclasses import fields, is_dataclass

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from robust_accessor._errors import UnfitDataError
from robust_accessor.estimators.common.rows import InMemory
from robust_accessor.estimators.common.stacks import WHOLE
from robust_accessor.estimators.common.units import measure_units
from robust_accessor.estimators.glm import fitting as glm_fitting
from robust_accessor.estimators.multivariate import dispatch
from robust_accessor.estimators.multivariate.affine.pilot import (
    deterministic_pilot,
    deterministic_pilots,
)
from robust_accessor.estimators.multivariate.affine.sample import ScaledRows
from robust_accessor.estimators.multivariate.scatter import SCATTER
from robust_accessor.results.regression.fitted_slices import Members
from robust_accessor.verbs import formula_fits
from robust_accessor.verbs.regress import RegressionSettings


def awkward_groups(rng, longest, groups=36):
    """Draw groups of unequal sizes that between them take every turn of a fit."""
    parts = []
    for g in range(groups):
        count = rng.integers(longest // 2, longest + 1)
        a, b = rng.standard_t(4, (2, count))
        y, bad = a + b + rng.normal(size=count) * (1 + (g % 5 == 0) * 3 * abs(a)), count // 3
        match g % 12:
            case 1:
                a[: count // 10] += 10
            case 2 | 3:
                a[:bad], y[:bad] = 3 + a[:bad] / 10, y[:bad] / 20 - 4
            case 4:
                a, b, y = a.round(), b.round(), y.round()
            case 5:
                y[bad:] = a[bad:]
            case 6:
                y[bad:] = 2.0
            case 7:
                a[0], y[1] = 1e20, 1e300
            case 8:
                b = (2 * a, b * (b > 1), (b > 0) * 1.0)[g // 12 % 3]
            case 9:
                y[g // 12 % 2] = np.nan
            case 10:
                a, y = (a, (y > 0) * 1.0) if g % 24 == 10 else (np.full(count, 0.3), y)
        level = rng.choice(list("uvw")[g % 7 == 0 :], count)
        part = {"a": a, "b": b, "y": y, "level": level, "w": rng.random(count) + 0.1, "g": g}
        parts.append(pd.DataFrame(part))
    return pd.concat(parts, ignore_index=True)


def assert_same_fields(found, expected):
    for field in fields(expected):
        ours, theirs = getattr(found, field.name), getattr(expected, field.name)
        if field.name in ("rivals", "terms"):
            for pair in zip(ours, theirs, strict=True):
                assert_same_fields(*pair)
        elif is_dataclass(theirs):
            assert_same_fields(ours, theirs)
        else:
            assert type(ours) is type(theirs), field.name
            assert_array_equal(ours, theirs, field.name)


def fit_with_warnings(frame, formula, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        fits = frame.groupby("g").robust.regress(formula, **options)
    return fits, [str(each.message) for each in caught]


@pytest.mark.parametrize(
    ("count", "formula", "options"),
    [
        (100, "y ~ a", {}),
        (14, "y ~ a + b", {}),
        (700, "y ~ a + b", {}),
        (60, "y ~ a + b - 1", {"weights": "w"}),
        (30, "y ~ 1", {}),
        (40, "y ~ a + level", {}),
        (60, "y ~ a + level * C(w > 0.6)", {}),
        (40, "y ~ level", {"cov_type": "HC3"}),
        (40, "y ~ a", {"cov_type": "HAC"}),
        (40, "y ~ a + b", {"method": "huber"}),
        (40, "y ~ a + b", {"method": "ols", "weights": "w"}),
        (30, "y ~ a", {"method": "mm", "subsets": 30}),
        (30, "y ~ a", {"method": "lms", "subsets": 30, "reweight": True}),
    ],
)
def test_a_stack_equals_its_slices_alone(rng, monkeypatch, count, formula, options):
    frame = awkward_groups(rng, count)
    together, said = fit_with_warnings(frame, formula, **options)
    monkeypatch.setattr(RegressionSettings, "_fit_stack", formula_fits.FormulaSettings._fit_stack)
    alone, expected = fit_with_warnings(frame, formula, **options)
    assert said == expected
    assert sum(len(stack.positions) for stack in together._record.members.stacks) > 30
    for name in ("params", "bse", "pvalues", "scale", "nobs", "converged"):
        assert getattr(together, name).equals(getattr(alone, name)), name
    for key in alone:
        assert_same_fields(together[key]._record.fit, alone[key]._record.fit)
    assert together.augment().equals(alone.augment())


def awkward_counts(rng, groups=30):
    """Draw Poisson and overdispersed groups, with tiny and huge means and bad leverage points."""
    parts = []
    for g in range(groups):
        count = rng.integers(12, 150)
        a, b, trials = *rng.normal(size=(2, count)), rng.integers(2, 9, count)
        mean = np.exp(0.6 * a - 0.4 * b + (0, 1, -2, 3, 1, 6)[g % 6])
        rates = mean, mean * rng.gamma(2, 0.5, count), rng.gamma(mean / 3, 3), mean
        chances = 1 / (1 + np.exp((b - a) * (30 if g == 11 else 1)))
        part = {
            "counts": rng.poisson(rates[g % 4]) + (rng.random(count) < 0.05) * 50 + (g == 7) / 2,
            "won": rng.binomial(1, chances),
            "wins": rng.binomial(trials, chances),
            "cost": rng.gamma(2, mean),
        }
        a[: count // 10] += 8 * (g % 9 == 0)
        weights = rng.random(count) + 0.1 if g % 5 else 2.0
        parts.append(pd.DataFrame(part).assign(a=a, b=b.round(g % 3), n=trials, w=weights, g=g))
    return pd.concat(parts, ignore_index=True)


GLMS = [
    ("counts ~ a + b", "poisson", {}),
    ("counts ~ a", "poisson", {"weights": "w", "exposure": "n"}),
    ("counts ~ a - 1", "poisson", {"method": "ml"}),
    ("won ~ a + b", "binomial", {}),
    ("won ~ a", "binomial", {"method": "by"}),
    ("wins ~ a + b", "binomial", {"trials": "n", "cov_type": "HC0"}),
    ("cost ~ a + b", "gamma", {}),
]


@pytest.mark.parametrize(("formula", "family", "options"), GLMS)
def test_a_stack_of_glms_equals_its_slices_alone(rng, monkeypatch, formula, family, options):
    frame = awkward_counts(rng)
    with warnings.catch_warnings(action="ignore"):
        together = frame.groupby("g").robust.glm(formula, family, **options)
        alone = [part.robust.glm(formula, family, **options) for _, part in frame.groupby("g")]
        monkeypatch.setattr(glm_fitting, "slices_for", lambda *_: WHOLE)
        plain = [part.robust.glm(formula, family, **options) for _, part in frame.groupby("g")]
    assert sum(len(stack.positions) for stack in together._record.members.stacks) >= 20
    assert_array_equal(together.pvalues, [fit.pvalues for fit in alone])
    for key, fit in enumerate(alone):
        assert_same_fields(together[key]._record.fit, fit._record.fit)
        if fit.converged:
            assert_allclose(fit.tidy().iloc[:, 1:3], plain[key].tidy().iloc[:, 1:3], rtol=1e-5)


def awkward_clouds(rng, columns):
    """Draw groups with clusters, rounding, symmetry, hyperplanes, repeats and extreme values."""
    for g in range(36):
        count = rng.integers(14, 40 if g < 12 else 200)
        x = rng.standard_t(3, (count, columns)) @ rng.normal(size=(columns, columns))
        match g % 12:
            case 1:
                x[: count // 4] = x[: count // 4] / 20 + 4
            case 2:
                x = x.round()
            case 3:
                x[count // 3 :, 1] = x[count // 3 :, 0]
            case 4:
                x[0, 0] = 1e300
            case 5:
                x = 1e-80 * x + 1e-75
            case 6:
                x = np.vstack([x, -x])
            case 7:
                x = x[rng.integers(count, size=count)]
        yield x


@pytest.mark.parametrize("columns", [2, 3, 6])
def test_stacked_pilots_and_outlier_tests_equal_those_of_slices_alone(rng, columns):
    tables, choice = dict(enumerate(awkward_clouds(rng, columns))), SCATTER.choose("projection", {})
    pilots = deterministic_pilots(tables, choice)
    assert 20 <= len(pilots) <= 30
    for k, pilot in pilots.items():
        alone = ScaledRows(InMemory(tables[k]), measure_units(tables[k]), choice.generator())
        assert_allclose(pilot.z, deterministic_pilot(alone).z, rtol=1e-4, atol=1e-4)
    frame = pd.concat(map(pd.DataFrame, tables.values()), keys=tables)
    with warnings.catch_warnings(action="ignore"):
        flags = frame.groupby(level=0).robust.outliers()
        assert_array_equal(flags, np.hstack([frame.loc[k].robust.outliers() for k in tables]))


def test_tables_make_no_record_of_a_group(rng, monkeypatch):
    frame = pd.DataFrame(rng.normal(size=(600, 2)), columns=["a", "y"]).assign(
        g=np.arange(600) % 20
    )
    monkeypatch.delattr(Members, "__getitem__")
    fits = frame.groupby("g").robust.regress("y ~ a")
    assert (len(fits), len(fits.tidy()), fits.nobs.sum()) == (20, 40, 600)


def test_a_pickle_holds_plain_records(rng):
    fits, _ = fit_with_warnings(awkward_groups(rng, 20, groups=12), "y ~ a")
    opened = pickle.loads(pickle.dumps(fits))
    assert type(opened._record.members) is tuple
    assert opened.tidy().equals(fits.tidy())


def test_a_group_whose_outlier_test_fails_does_not_stop_its_batch(rng, monkeypatch):
    frame, detector_of = pd.DataFrame(rng.normal(size=(121, 2))), dispatch.detector_of
    frame.iloc[[0, -1]] = 30.0

    def failing(x, fit, method):
        if len(x) == 1 + 30:
            raise UnfitDataError("no test")
        return detector_of(x, fit, method)

    monkeypatch.setattr(dispatch, "detector_of", failing)
    with pytest.warns(UserWarning, match="1 of 4 groups .* no test"):
        flags = frame.groupby((frame.index // 30).map(lambda k: min(k, 3))).robust.outliers(
            method="ogk"
        )
    assert flags.iloc[[0, -1]].tolist() == [True, False]
