"""Tests of linear constraints, returned in statsmodels' own classes. Imported on first use."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import patsy

from robust_accessor._checks import listing
from robust_accessor._types import Matrix, Vector
from robust_accessor.results.inference import row_lengths, wald_statistic
from robust_accessor.results.regression.printing import ConstraintTest, TermTests
from robust_accessor.results.roots import Root, joint_statistic, of_full_rank


@dataclass(frozen=True)
class Hypotheses:
    """Estimates, a root of their covariance, and the degrees of freedom to test them with.

    Where ``dof`` is infinite, an F test takes ``df_resid``, as it does in statsmodels.
    """

    params: pd.Series
    root: Root
    dof: float
    df_resid: float
    is_exact: bool

    def t_test(self, constraints: Any) -> ConstraintTest:
        matrix, values = self._parse(constraints)
        effects, errors = self._effects(matrix), row_lengths(matrix @ self.root)
        with np.errstate(divide="ignore", invalid="ignore"):
            statistics = (effects - values) / errors
        if np.isinf(self.dof):
            return ConstraintTest(
                effect=effects, statistic=np.squeeze(statistics), sd=errors, distribution="norm"
            )
        return ConstraintTest(
            effect=effects, t=np.squeeze(statistics), sd=errors, df_denom=self.dof
        )

    def wald_test(self, constraints: Any, use_f: bool) -> ConstraintTest:
        matrix, values = self._parse(constraints)
        test = wald_statistic(self._effects(matrix) - values, matrix @ self.root)
        # A constraint that follows from the others does not count.
        independent = np.linalg.matrix_rank(
            matrix / np.maximum(row_lengths(matrix), 1e-300)[:, None]
        )
        return self._test(test, max(int(independent), test[1]), "the hypothesis", use_f)

    def _test(self, test: tuple[float, int], rank: int, name: str, use_f: bool) -> ConstraintTest:
        statistic = of_full_rank(test, rank, name, is_exact=self.is_exact)
        if use_f:
            dof = self.df_resid if np.isinf(self.dof) else self.dof
            return ConstraintTest(F=statistic / rank, df_denom=dof, df_num=rank)
        return ConstraintTest(
            chi2=statistic,
            df_denom=rank,
            statistic=statistic,
            distribution="chi2",
            dist_args=(rank,),
        )

    def wald_test_terms(self, spans: dict[str, tuple[int, int]], skip_single: bool) -> Any:
        params = self.params.to_numpy()
        rows, use_f = {}, bool(np.isfinite(self.dof))
        for term, (start, stop) in spans.items():
            known = start + np.flatnonzero(~np.isnan(params[start:stop]))
            if len(known) > skip_single:
                test = self._test(
                    joint_statistic(params, self.root, known), len(known), repr(term), use_f
                )
                counts = (int(test.df_num), self.dof) if use_f else (int(test.df_denom),)
                rows[term] = (test.statistic, float(test.pvalue), *counts)
        columns = ["statistic", "pvalue", "df_constraint", *["df_denom"] * use_f]
        table = pd.DataFrame(list(rows.values()), list(rows), columns)
        return TermTests(None, "F" if use_f else "chi2", None, table=table)

    def _effects(self, matrix: Matrix) -> Vector:
        return matrix @ self.params.fillna(0).to_numpy()

    def _parse(self, constraints: Any) -> tuple[Matrix, Vector]:
        names = list(self.params.index)
        try:
            parsed = patsy.DesignInfo(names).linear_constraint(constraints)
        except (patsy.PatsyError, ValueError) as error:
            raise ValueError(
                f"cannot read the constraint {constraints!r}: {getattr(error, 'message', error)}. "
                f"The terms are {listing(names, 20)}."
            ) from None
        is_aliased = self.params.isna().to_numpy() & parsed.coefs.any(axis=0)
        if is_aliased.any():
            raise ValueError(
                f"the constraint involves {listing(self.params.index[is_aliased])}, which the fit "
                "could not estimate."
            )
        return parsed.coefs, parsed.constants[:, 0]
