"""A first Newton step from a pilot fit, which the pass that draws the sample can take as well.

The pilot sees only some partitions, so it may be far off, as on sorted data. It therefore decides
nothing. The sample chooses the fixed point, and a further pass checks every step.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from robust_accessor._types import Mask, Matrix, Vector
from robust_accessor.estimators.common.method_table import Choice
from robust_accessor.estimators.regression.design.standard_form import StandardFit
from robust_accessor.estimators.regression.design.standardize import Standardizer, standardize
from robust_accessor.estimators.regression.fitting import fit_design
from robust_accessor.estimators.regression.linear_fit import LinearFit
from robust_accessor.estimators.regression.out_of_core.blocks import (
    BLOCK_ROWS,
    Block,
    Part,
    StreamedFit,
)
from robust_accessor.estimators.regression.search.newton import Equations, Step

# A fit within this many of the sample's standard errors is at the sample's fixed point.
_SAME = 6.0
# The derivatives take every 11th row. No common cycle in sorted data (7, 12, 24, 60) shares a
# factor with 11, so those rows are a fair sample.
_STRIDE = 11


def is_near(on_sample: LinearFit, standardizer: Standardizer, fit: StandardFit) -> bool:
    """Tell whether a fit in standard form is within the noise of the sample's."""
    assert on_sample.cov_root is not None
    gaps = np.abs(standardizer.restore(fit.coef) - on_sample.params)
    errors = np.hypot.reduce(on_sample.cov_root, axis=1)
    return bool(((gaps <= _SAME * errors) | np.isnan(on_sample.params)).all())


class Pilot(NamedTuple):
    """A fit to a few rows, in the user's units and ready for other rows."""

    fit: LinearFit
    streamed: StreamedFit

    @classmethod
    def of(cls, x: Matrix, y: Vector, is_factor: Mask, choice: Choice) -> "Pilot | None":
        """Fit these rows. An exact fit has no Newton step, and makes no pilot."""
        fit = fit_design(x, y, choice, is_factor=is_factor)
        if fit.scale == 0:
            return None
        fit = replace(fit, resid=np.empty(0), weights=np.empty(0))  # It is sent to every worker.
        return cls(fit, StreamedFit.of(standardize(x, y, None, is_factor, choice)[1], fit))

    def equations(self, part: Part) -> Equations:
        """Sum the equations. Their derivatives need not be exact, and take only some rows."""
        if len(part[0]) < _STRIDE * BLOCK_ROWS:
            return self.streamed.summed(Block.equations, part)
        rough = self.streamed.summed(Block.equations, [column[::_STRIDE] for column in part])
        exact = self.streamed.summed(Block.left_sides, part)
        scaled = Equations(*(_STRIDE * sums for sums in vars(rough).values()))
        return replace(scaled, score=exact[:-2], rho_sums=exact[-2:])


class Lead(NamedTuple):
    """A pilot, with its equations summed over all rows."""

    pilot: Pilot
    equations: Equations

    def step_near(
        self, on_sample: LinearFit, standardizer: Standardizer, sampled: int, dof: int
    ) -> Step | None:
        """Return the step in the sample's standard form, unless it ends away from its fit."""
        pilot = self.pilot.streamed
        if self.pilot.fit.tuning != on_sample.tuning or self.pilot.fit.rank != on_sample.rank:
            return None
        step = self.equations.step(pilot.fit, dof)
        moved = replace(self.pilot.fit, **pilot._replace(fit=step.fit).in_user_units())
        has_same_scale = abs(np.log(moved.scale / on_sample.scale)) <= _SAME / np.sqrt(sampled)
        if not (has_same_scale and is_near(on_sample, pilot.standardizer, step.fit)):
            return None
        return Step(StreamedFit.of(standardizer, moved).fit, step.length)
