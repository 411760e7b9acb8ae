"""The audit of each slice of a table of numbers, for hosts that label arrays."""

from typing import Any

import numpy as np
import pandas as pd

from robust_accessor import _checks
from robust_accessor._errors import collected_warnings, warn
from robust_accessor._types import Mask, Matrix
from robust_accessor.estimators.common.method_table import Choice, Method
from robust_accessor.estimators.common.screening import check_missing
from robust_accessor.verbs.audit import audit
from robust_accessor.verbs.each_slice import fit_slices
from robust_accessor.verbs.slices import Call, SlicedTable

AUDIT = Method("audit", audit, "Audit", "diagonal", 0.5, "none")
BY_ROW = ("flags", "scores")
_MEMBERS = (*BY_ROW, "cells", "cell_scores", "expected")


def audit_slices(alpha: float) -> Call:
    """Return a call that gives the members of ``AuditResults``, each for every value."""
    _checks.in_range("alpha", alpha, 0, 1)
    return Call(Choice(AUDIT, {}), lambda t: _audited(t, alpha), "row", 1, _MEMBERS, unit="none")


def audit_flags(alpha: float, options: dict[str, Any]) -> Call:
    """Return the call of ``outliers(method="audit")``."""

    def run(table: SlicedTable) -> Mask:
        return _audited(table, alpha)[:, 0, _MEMBERS.index("flags")] == 1

    return Call(Choice(AUDIT, AUDIT.settle(options)), run, "row", 0, name="outlier", dtype=bool)


def _audited(table: SlicedTable, alpha: float) -> Matrix:
    """Return rows by columns by members. A row's flag and score stand in each of its columns."""
    check_missing(table.x, table.labels, table.missing)
    found = np.full((*table.x.shape, len(_MEMBERS)), np.nan)
    members = table.members()

    def work(k: int) -> tuple[None, list[Warning]]:
        rows, frame = members[k], pd.DataFrame(table.x[members[k]])
        with collected_warnings() as problems:
            result = audit(frame, alpha)
        for j, name in enumerate(_MEMBERS):
            values = getattr(result, name)
            values = values.to_frame() if name in BY_ROW else values.reindex(columns=frame.columns)
            found[rows, :, j] = values.astype(float)
        return None, problems

    sizes = [int(np.sum(~np.isnan(table.x[rows]))) for rows in members]
    warn(*fit_slices(work, sizes).warnings(table.key_of or str, table.noun))
    return found
