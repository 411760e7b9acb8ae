"""What every row of the method tables must satisfy."""

import pickle
import typing

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from robust_accessor import DegenerateDataWarning, set_options
from robust_accessor.estimators.families import LocationMethod
from robust_accessor.estimators.multivariate.scatter import ScatterMethod
from robust_accessor.estimators.regression.methods import RegressionMethod
from robust_accessor.estimators.univariate.methods import ScaleMethod
from tests.helpers import FAMILIES, allowing_our_warnings, estimate, every_method, normal_frame

VARIANTS = [
    *((family, name, {}) for family, name in every_method()),
    *(
        (family, name, {option: value})
        for option, value in [("reweight", True), ("algorithm", "subsample"), ("version", "p2")]
        for family, name in every_method()
        if FAMILIES[family][name].options.get(option, value) != value
    ),
    ("location", "huber", {"proposal": 1}),
    ("location", "huber", {"proposal": 3}),
    ("location", "stahel_donoho", {"weighting": "sd0"}),
    ("scatter", "mcd", {"reweight": False}),
    ("scatter", "ogk", {"reweight": False}),
    ("scatter", "mrcd", {"support": 0.9}),
    ("scatter", "cellmcd", {"support": 0.9}),
    ("scatter", "projection", {"scale": "qn"}),
]
all_variants = pytest.mark.parametrize(("family", "method", "options"), VARIANTS, ids=str)
all_methods = pytest.mark.parametrize(("family", "method"), every_method())


def methods_where(keep):
    return pytest.mark.parametrize(("family", "method"), every_method(keep))


def is_joint(_, method):
    return method.equivariance != "column-wise"


@pytest.fixture
def frame(rng):
    frame = normal_frame(rng, 61)
    frame.iloc[:3] += 6
    return frame


def mapped(value, family, matrix, shift):
    """Return what equivariance says of an estimate when the rows become ``x @ matrix + shift``."""
    value = value.to_numpy()
    if family == "regression":
        normal = np.linalg.solve(matrix, [-value[1], -value[2], 1])
        return np.array([value[0] + shift @ normal, -normal[0], -normal[1]]) / normal[2]
    if family == "scale":
        return value * np.abs(matrix.diagonal())
    return value @ matrix + shift if family == "location" else matrix.T @ value @ matrix


def test_the_literal_types_list_the_tables():
    types = (LocationMethod, ScaleMethod, ScatterMethod, RegressionMethod)
    listed = [sorted(typing.get_args(each)) for each in types]
    assert listed == list(map(sorted, FAMILIES.values()))


@all_variants
def test_equivariance(frame, rng, family, method, options):
    matrix = {
        "affine": rng.normal(size=(3, 3)),
        "orthogonal": 3 * np.linalg.qr(rng.normal(size=(3, 3)))[0],
        "diagonal": np.diag([2.0, -0.1, 30.0])[:, [2, 0, 1]],
        "column-wise": np.diag([2.0, -0.1, 30.0]),
        "regression": np.array([[2.0, 1.0, 0.5], [-1.0, 3.0, -4.0], [0.0, 0.0, -7.0]]),
    }[FAMILIES[family][method].equivariance]
    shift = np.array([5.0, -40.0, 2.0])
    moved = pd.DataFrame(frame.to_numpy() @ matrix + shift, columns=frame.columns)
    expected = mapped(estimate(frame, family, method, **options), family, matrix, shift)
    assert_allclose(estimate(moved, family, method, **options), expected, rtol=1e-5, atol=1e-6)


@all_methods
@pytest.mark.parametrize("units", [(1e-12, 1e-12, 1e-12), (1e12, 1, 1e-12), (1e150, 1e150, 1e150)])
def test_no_tolerance_is_absolute(frame, family, method, units):
    units = np.full(3, units[0]) if method == "spatial_median" else np.array(units)
    expected = mapped(estimate(frame, family, method), family, np.diag(units), np.zeros(3))
    assert_allclose(estimate(frame * units, family, method), expected, rtol=1e-5)


@all_methods
def test_a_large_offset(frame, family, method):
    frame["a"] = (frame.a + 1e9) - 1e9
    shifted, plain = (estimate(each, family, method) for each in (frame.eval("a = a + 1e9"), frame))
    expected = mapped(plain, family, np.eye(3), np.array([1e9, 0, 0]))
    assert_allclose(shifted, expected, rtol=1e-5 if family == "regression" else 0, atol=1e-5)


@all_variants
def test_same_answer_in_any_order_with_no_side_effects(frame, family, method, options):
    before, state = frame.copy(), pickle.dumps(np.random.get_state())  # noqa: NPY002
    first = estimate(frame, family, method, **options)
    with set_options(threads=1):
        assert_array_equal(estimate(frame, family, method, **options), first)
    shuffled = frame.sample(frac=1, random_state=1)
    assert_allclose(estimate(shuffled, family, method, **options), first, atol=1e-7)
    pd.testing.assert_frame_equal(frame, before)
    assert pickle.dumps(np.random.get_state()) == state  # noqa: NPY002


@pytest.mark.slow
@all_variants
def test_consistent_at_the_normal(rng, family, method, options):
    is_slow = (
        method == "gm" or (family == "location" and "algorithm" in options) or "scale" in options
    )
    is_inefficient = family == "scatter" and method in ("mcd", "mrcd", "hr_weighted")
    frame = normal_frame(rng, 20_000 if is_slow else 400_000 if is_inefficient else 100_000)
    if "scale" in options:
        options = options | {"directions": 100}
    truth = {"location": 0, "regression": 0, "scale": 1, "scatter": np.eye(3)}[family]
    tolerance = {"lms": 0.25, "lts": 0.06}.get(method, 0.04 if is_slow else 0.02)
    assert_allclose(estimate(frame, family, method, **options), truth, atol=tolerance)


@methods_where(lambda _, method: method.breakdown != "1/(p+1)" and method.breakdown > 0.2)
@pytest.mark.parametrize("size", [1e6, 9.97e36, 1e300])
@pytest.mark.parametrize("columns", [["a", "b", "c"], ["a"], ["c"]], ids="".join)
def test_enormous_outliers(rng, family, method, size, columns):
    frame = normal_frame(rng, 200)
    frame["c"] += 2 * frame.a if family == "regression" else 0
    clean = estimate(frame, family, method)
    frame.loc[:39, columns] = size
    limit = 2.5 if family in ("scatter", "scale") or method.startswith(("huber", "stahel")) else 1.1
    assert_allclose(
        estimate(frame, family, method), clean, atol=2 * limit if "stahel" in method else limit
    )


@methods_where(lambda family, method: is_joint(family, method) and method.breakdown == 0.5)
def test_enormous_outliers_in_all_directions(rng, family, method):
    frame = normal_frame(rng, 200)
    clean = estimate(frame, family, method)
    frame.iloc[:40] *= 1e300
    assert_allclose(estimate(frame, family, method), clean, atol=1.5)


@all_methods
def test_dtypes_and_missing_values(frame, family, method):
    plain = (frame * [1000, 1, 1]).round({"a": 0}).astype({"b": "float32"}).astype(float)
    plain.iloc[5] = np.nan
    expected = estimate(plain.dropna(), family, method)
    odd = plain.astype({"a": "Int64", "b": "float32[pyarrow]", "c": object})
    odd["text"] = "x"
    if not FAMILIES[family][method].takes_any_column:
        odd = odd.assign(flag=True, when=pd.Timestamp("2020"))
    assert_allclose(estimate(odd, family, method), expected, rtol=1e-12)
    with pytest.raises(ValueError, match=r"missing values in .*'a'"):
        estimate(odd, family, method, missing="raise")


@all_methods
def test_infinities(frame, family, method):
    frame.loc[0, "b"] = np.inf
    if FAMILIES[family][method].takes_missing:
        far = frame.replace(np.inf, 1e12)
        assert_allclose(estimate(frame, family, method), estimate(far, family, method), atol=0.02)
    elif is_joint(family, FAMILIES[family][method]):
        with pytest.raises(ValueError, match="infinite values in 'b'"):
            estimate(frame, family, method)
    elif FAMILIES[family][method].breakdown:
        far = frame.replace(np.inf, 1e12)
        assert_allclose(estimate(frame, family, method), estimate(far, family, method))
    else:
        assert estimate(frame, family, method)["b"] == np.inf


@methods_where(lambda family, method: is_joint(family, method) and method.name != "spatial_median")
def test_too_few_rows(frame, family, method):
    row = FAMILIES[family][method]
    count, kind = 1 if method == "pairwise" else 2, "" if row.takes_missing else "complete "
    with pytest.raises(ValueError, match=rf"at least \d+ {kind}rows for 3 .* there are {count}"):
        estimate(frame.head(count), family, method)


@all_methods
@pytest.mark.parametrize("rows", [4, 5, 6, 7])
def test_barely_enough_rows(frame, family, method, rows):
    with allowing_our_warnings():
        try:
            value = estimate(frame.tail(rows), family, method)
        except ValueError as error:
            assert "needs at least" in str(error)
        else:
            assert np.isfinite(value.to_numpy()).all()


@methods_where(lambda family, method: is_joint(family, method) and family != "regression")
def test_a_tied_column(frame, family, method):
    frame.loc[0 if method in ("classical", "pairwise") else 20 :, "b"] = 7.0
    with pytest.warns(DegenerateDataWarning, match="equal in 'b'"):
        value = estimate(frame, family, method)
    assert_allclose(value["b"], 7 if family == "location" else 0)
    others = value.drop("b") if family == "location" else value.drop(index="b", columns="b")
    assert_allclose(others, estimate(frame[["a", "c"]], family, method))


@methods_where(lambda _, method: method.equivariance == "affine")
def test_shares_that_add_up_to_one(rng, family, method):
    shares = pd.DataFrame(rng.dirichlet([3, 4, 5], 80), columns=list("abc"))
    with pytest.warns(DegenerateDataWarning, match="relation among 'a', 'b', 'c'"):
        fit = getattr(shares.robust, f"fit_{family}")(method)
    assert (fit.params if family == "location" else fit.location).sum() == pytest.approx(1)
    if family == "scatter":
        assert_allclose(fit.scatter.sum(), 0, atol=1e-14)
        assert np.isfinite(fit.distances()).all()
        assert np.isinf(fit.distances(shares + 0.01)).all()


@methods_where(
    lambda family, method: (
        (family, method.equivariance, method.breakdown) == ("scatter", "affine", 0.5)
    )
)
def test_most_rows_on_a_hyperplane(frame, family, method):
    frame.loc[20:, "c"] = 3 + frame.a - 2 * frame.b
    with pytest.warns(DegenerateDataWarning, match="linear relation"):
        fit = frame.robust.fit_scatter(method)
    assert fit.location @ [-1, 2, 1] == pytest.approx(3)
    assert np.isinf(fit.distances()).tolist() == [True] * 20 + [False] * 41
    assert fit.outliers()[:20].all()


@all_methods
@pytest.mark.parametrize("kind", ["duplicates", "ratings"])
def test_duplicates_and_ratings(rng, family, method, kind):
    frame = pd.DataFrame(rng.integers(1, 6, (200, 5)), columns=list("abcde"), dtype=float)
    if kind == "duplicates":
        frame = normal_frame(rng, 200)
        frame.iloc[:80] = frame.iloc[0]
    with allowing_our_warnings() as caught:
        value = estimate(frame, family, method)
    assert np.isfinite(value.to_numpy()).all()
    if family == "location":
        assert value.between(frame.min(), frame.max()).all()
    # Neither the Cauchy scatter nor Tyler's in "gm" exists with this much weight on one point.
    assert not caught or method in ("cauchy", "gm") or (family == "scale" and (value == 0).any())


@all_methods
def test_groups_and_cells_equal_the_plain_call(rng, family, method):
    parts = [normal_frame(rng, 30) for _ in range(3)]
    expected = np.array([estimate(part, family, method) for part in parts])
    stacked = pd.concat(parts, keys=range(3), names=["g", None]).reset_index("g")
    assert_array_equal(
        estimate(stacked.groupby("g"), family, method).to_numpy().ravel(), expected.ravel()
    )
    array = xr.DataArray(np.array(parts), {"v": list("abc")}, ("g", "t", "v"))
    if family == "regression":
        cells = array.to_dataset("v").robust.regress("c ~ a + b", "t", method=method).params
    else:
        joint = {} if family == "scale" else {"features": "v"}
        cells = getattr(array.robust, family)("t", method=method, **joint)
    assert_array_equal(cells, expected)


@all_methods
def test_an_unused_option_is_refused(frame, family, method):
    with pytest.raises(TypeError, match=f"'{method}' has no option 'tuning'. Its options are"):
        estimate(frame, family, method, tuning=1)


@pytest.mark.parametrize(
    ("family", "method", "option"),
    [(f, m, option) for f, m in every_method() for option in FAMILIES[f][m].options],
)
def test_a_bad_value_gets_the_range(frame, family, method, option):
    value = "middle" if option == "center" else -1
    with pytest.raises(ValueError, match=f"{option} must be .*; got {value!r}"):
        estimate(frame, family, method, **{option: value})


@methods_where(lambda family, method: method.most_columns and family != "regression")
def test_too_many_columns(family, method):
    limit = FAMILIES[family][method].most_columns
    assert limit >= 50
    with pytest.raises(ValueError, match=f"at most {limit} columns, and there are {limit + 1}"):
        estimate(pd.DataFrame(np.zeros((3, limit + 1))), family, method)


@pytest.mark.parametrize(
    "method", [name for family, name in every_method() if family == "regression"]
)
def test_degenerate_regressions(frame, method):
    line = pd.DataFrame({"x": np.arange(10.0), "y": 2 + 3 * np.arange(10.0)})
    spoiled = [1, 4, 8] if FAMILIES["regression"][method].breakdown == 0.5 else []
    line.loc[spoiled, "y"] += 40
    with pytest.warns(DegenerateDataWarning, match="exact linear function"):
        fit = line.robust.regress("y ~ x", method)
    assert_allclose(fit.params, [2, 3])
    assert fit.scale == 0
    assert line.index[fit.outliers()].tolist() == spoiled
    assert "exact" in str(fit.summary())

    with pytest.warns(DegenerateDataWarning, match="'five', 'twice' cannot be estimated"):
        fit = frame.assign(five=5, twice=2 * frame.a).robust.regress(
            "c ~ a + five + twice + b", method
        )
    assert fit.params[["five", "twice"]].isna().all()
    assert_allclose(fit.params.dropna(), estimate(frame, "regression", method), rtol=1e-6)
