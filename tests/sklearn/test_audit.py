import numpy as np
import pytest

pytest.importorskip("sklearn", minversion="1.6")
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils import estimator_checks

from robust_accessor.sklearn import AuditDetector
from tests.estimators.audit.tables import audit, people


@estimator_checks.parametrize_with_checks([AuditDetector()])
def test_the_contracts_of_scikit_learn(estimator, check):
    check(estimator)


def test_feature_names_are_kept_and_checked():
    estimator_checks.check_dataframe_column_names_consistency("AuditDetector", AuditDetector())


def test_it_flags_what_the_audit_does():
    frame = people()
    frame.loc[3, "height"] = np.inf
    detector = AuditDetector(0.1).fit(frame)
    np.testing.assert_array_equal(detector.predict(frame) < 0, audit(frame, 0.1).flags)
    assert detector.explain(frame).tidy().loc[0, "column"] == "height"


def test_in_a_pipeline():
    numbers = people().select_dtypes("number")
    flags = make_pipeline(StandardScaler(), AuditDetector(0.1)).fit_predict(numbers) < 0
    np.testing.assert_array_equal(flags, audit(numbers, 0.1).flags)
