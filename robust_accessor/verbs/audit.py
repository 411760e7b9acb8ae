"""Which values of a table look wrong, and why."""

import pandas as pd

from robust_accessor import _checks
from robust_accessor._errors import warn
from robust_accessor.estimators.audit.fitting import fit_audit
from robust_accessor.inputs.audit.layout import learn_layout
from robust_accessor.inputs.audit.reading import Reading
from robust_accessor.inputs.grouping import Grouping
from robust_accessor.results.audit.audited import Auditor, AuditRecord
from robust_accessor.results.audit.results import AuditResults
from robust_accessor.verbs.each_slice import fit_slices


def audit(frame: pd.DataFrame | pd.Series, alpha: float) -> AuditResults:
    """Find the values that look wrong, and say why.

    Rules find the faults of whole columns: codes such as -999, caps, placeholders, numbers as text,
    variant spellings, broken dependencies, odd dates and duplicates. Then each number is compared
    with what the rest of its row predicts. The table may be skewed, curved or rounded, and have
    missing values, subgroups and more columns than rows. Identifiers and free text are left out,
    and listed. The answer does not depend on the order of rows or columns.

    It looks for wrong values, and learns subgroups. To find a rare class, use ``distances``.

    Parameters
    ----------
    alpha : float
        The most that is flagged of clean normal rows. Real tables have values that are rare but
        right, so read a flag as a reason to look.

    Returns
    -------
    AuditResults
        With ``findings`` for columns, ``flags`` for rows, ``tidy()`` for the flagged cells,
        ``clean()`` for a copy without them, and ``check(new)`` to judge a new batch.

    Raises
    ------
    ValueError
        If fewer than 10 rows have values. A group that small gets no flags, and a warning.

    References
    ----------
    Rousseeuw and Van den Bossche (2018). Detecting deviating data cells. Technometrics 60, 135-145.

    Examples
    --------
    >>> import numpy as np, pandas as pd, robust_accessor
    >>> rng = np.random.default_rng(0)
    >>> height = rng.normal(170, 9, 100).round()
    >>> df = pd.DataFrame({"height": height, "weight": (height - rng.normal(100, 6, 100)).round()})
    >>> df.loc[7] = 65, 172
    >>> df.robust.audit(alpha=0.001).tidy()[["row", "column", "value", "hint"]]
       row  column  value                 hint
    0    7  height   65.0  swapped with weight
    1    7  weight  172.0  swapped with height
    """
    _checks.in_range("alpha", alpha, 0, 1)
    is_series = isinstance(frame, pd.Series)
    frame = frame.to_frame(frame.name) if is_series else frame
    layout = learn_layout(frame)
    reading = Reading(layout, frame)
    auditor = Auditor(alpha, layout, (fit_audit(reading.table, alpha),))
    return AuditResults(AuditRecord.of(auditor, frame, auditor.assign(frame), is_series, reading))


def audit_groups(grouping: Grouping, alpha: float, noun: str = "groups") -> AuditResults:
    """Audit each group by its own model, in one result on the rows of all."""
    _checks.in_range("alpha", alpha, 0, 1)
    layout = learn_layout(grouping.values)
    reading = Reading(layout, grouping.values)
    table = reading.table
    outcomes = fit_slices(
        lambda k: (fit_audit(table.take(grouping.rows(k)), alpha), ()), grouping.sizes.tolist()
    )
    warn(*outcomes.warnings(grouping.keys.__getitem__, noun))
    auditor = Auditor(alpha, layout, tuple(outcomes.fits), grouping.keys, grouping.router)
    assigned = [(k, grouping.rows(k)) for k in range(len(grouping.keys))]
    return AuditResults(
        AuditRecord.of(auditor, grouping.source, assigned, grouping.is_series, reading)
    )
