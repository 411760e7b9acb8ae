"""From predictions to scores, and which cells of a row take the blame."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from robust_accessor._storage import Stored
from robust_accessor._types import Indices, Mask, Matrix, Vector
from robust_accessor.estimators.audit import tuning
from robust_accessor.estimators.audit.margins import RAW, STRAIGHT, Margins
from robust_accessor.estimators.audit.mixture import Mixture

_ROUNDS = 4
_BISECTIONS = 24


@dataclass(frozen=True)
class Forecast:
    """What some rows' cells should be, on both scales, given the rest of each row.

    ``spreads`` has a first axis for the side: below the centre, then above it.
    """

    margins: Margins
    centres: Matrix
    spreads: Matrix

    def scores(self, scaled: Matrix) -> Matrix:
        """Return signed scores, which rise with the value.

        On each scale, with the conditional mean m and spread s, and root(z) = sign(z) sqrt|z|::

            z = (x - m) / sqrt(s^2 + floor^2)
            root(score) = (1 - w) root(z_straight) + w root(z_raw)
            w = RAW_SHARE / (1 + bend / HALVING_BEND)

        Averaging roots makes both scales agree before a score is large. Where a column is nearly a
        function of the others (s_raw < TIGHT) the floor would hide a broken identity, so there::

            |score| >= muted(SUSPECT |x - m| / max(BROKEN_IDENTITY s_raw, 2 step))
        """
        errors = scaled - self.centres
        spreads = np.where(errors < 0, self.spreads[0], self.spreads[1])
        z = errors / np.sqrt(spreads**2 + self.margins.floor**2)
        roots = np.copysign(np.sqrt(np.abs(z)), z)
        share = tuning.RAW_SHARE / (1 + self.margins.bend / tuning.HALVING_BEND)
        root = (1 - share) * roots[STRAIGHT] + share * roots[RAW]
        scores = root * np.abs(root)
        if not self.margins.has_shape.all():
            scores = np.where(self.margins.has_shape, scores, np.copysign(_muted(root**2), root))
        is_tight = spreads[RAW] < tuning.TIGHT
        if is_tight.any():
            limits = np.maximum(tuning.BROKEN_IDENTITY * spreads[RAW], 2 * self.margins.step)
            ratios = np.abs(errors[RAW]) / limits
            slips = _muted(tuning.SUSPECT * ratios)
            scores = np.where(is_tight & (slips > abs(scores)), np.copysign(slips, z[RAW]), scores)
        return scores

    def expected(self) -> Matrix:
        """Average the scales' centres by their precision, on the raw scale."""
        bent, slope = self.margins.as_raw(self.centres[STRAIGHT])
        spreads = self.spreads.mean(axis=0)
        variance = (slope * spreads[STRAIGHT]) ** 2
        return bent + (self.centres[RAW] - bent) * variance / (variance + spreads[RAW] ** 2)

    def on_rows(self, rows: Indices) -> "Forecast":
        return Forecast(self.margins, self.centres[:, rows], self.spreads[:, :, rows])

    def on_cells(self, rows: Indices, columns: Indices) -> "Forecast":
        """Return the forecast of these cells, laid out as one row."""
        centres, spreads = self.centres[:, rows, columns], self.spreads[:, :, rows, columns]
        return Forecast(self.margins.take(columns), centres[:, None], spreads[:, :, None])

    def range_within(self, cutoff: float) -> Matrix:
        """Return the least and greatest values that would pass, for a forecast of one row."""
        expected, goals = self.expected(), np.array([[-cutoff], [cutoff]])
        # Bisection in asinh of the offset serves the narrowest and the widest ranges alike.
        middle, reach = np.zeros((2, expected.shape[1])), 32.0
        for _ in range(_BISECTIONS):
            values = self.margins.restore(expected + 1e-6 * np.sinh(middle))
            reach /= 2
            middle += np.where(self.scores(self.margins.scaled(values)) < goals, reach, -reach)
        return values


class Judgement(NamedTuple):
    scores: Matrix
    forecast: Forecast


@dataclass(frozen=True, eq=False)
class Judge(Stored):
    """Scores the leading columns of a row. The columns after them only predict.

    ``tails`` multiplies the mixture's spreads, by side, scale and column.
    """

    margins: Margins
    mixture: Mixture
    tails: Matrix

    def __call__(self, rows: Matrix, is_hidden: Mask, shares: Matrix | None = None) -> Judgement:
        """Hide each row's worst cell and predict again, so that it does not incriminate others."""
        judged = len(self.margins.low)
        is_hidden = is_hidden.copy()
        is_hidden[:, :judged] |= np.abs(rows[STRAIGHT, :, :judged]) > tuning.FAR
        whole = latest = self._once(rows, is_hidden, shares)
        active = np.arange(len(is_hidden))
        for rounds_left in reversed(range(_ROUNDS)):
            is_suspect = (np.abs(latest.scores) > tuning.SUSPECT) & ~is_hidden[active, :judged]
            goes_on = is_suspect.any(axis=1)
            if not goes_on.any():
                break
            active, is_suspect = active[goes_on], is_suspect[goes_on]
            if rounds_left:
                marginal = tuning.MARGINAL_BLAME * rows[STRAIGHT, active, :judged] ** 2
                blame = np.where(is_suspect, latest.scores[goes_on] ** 2 + marginal, 0)
                is_suspect = blame >= (1 - 1e-9) * blame.max(axis=1, keepdims=True)
            is_hidden[active, :judged] |= is_suspect
            own_shares = None if shares is None else shares[active]
            latest = self._once(rows[:, active], is_hidden[active], own_shares)
            whole.scores[active] = latest.scores
            whole.forecast.centres[:, active] = latest.forecast.centres
            whole.forecast.spreads[:, :, active] = latest.forecast.spreads
        return whole

    def _once(self, rows: Matrix, is_hidden: Mask, shares: Matrix | None) -> Judgement:
        judged = len(self.margins.low)
        prediction = self.mixture.predict(rows, is_hidden, shares)
        spreads = np.sqrt(prediction.variances[..., :judged]) * self.tails[:, :, None]
        forecast = Forecast(self.margins, prediction.centres[..., :judged], spreads)
        return Judgement(forecast.scores(rows[..., :judged]), forecast)


@dataclass(frozen=True, eq=False)
class WholeRows(Stored):
    """Scores rows in which many cells are a little odd, in their columns or given each other.

    The score is muted(WHOLE_ROW (q - centre) / spread), where q^3 is the row's mean of
    (score^2 + z_marginal^2) / 2. The cube root of a chi-square is nearly normal.

    References
    ----------
    Wilson and Hilferty (1931). The distribution of chi-square. PNAS 17, 684-688.
    """

    centre: float
    spread: float

    @classmethod
    def fit(cls, sizes: Matrix, straight: Matrix, margins: Margins) -> "WholeRows":
        columns = int(margins.has_shape.sum())
        if columns < 2 or len(sizes) == 0:
            return cls(0.0, np.inf)
        centre, upper = np.quantile(_oddness(sizes, straight, margins), [0.5, 0.95]).tolist()
        # Wilson and Hilferty's spread, which holds for independent normal columns, is the least.
        return cls(centre, max((upper - centre) / 1.645, (2 / 9 / columns) ** 0.5))

    def scores(self, sizes: Matrix, straight: Matrix, margins: Margins) -> Vector:
        return _muted(
            tuning.WHOLE_ROW * (_oddness(sizes, straight, margins) - self.centre) / self.spread
        )


def _oddness(sizes: Matrix, straight: Matrix, margins: Margins) -> Vector:
    """Return q, the cube root of each row's mean square."""
    shaped = np.flatnonzero(margins.has_shape)
    squares = (
        sizes[:, shaped].clip(max=tuning.FAR) ** 2
        + straight[:, shaped].clip(-tuning.FAR, tuning.FAR) ** 2
    ) / 2
    return np.cbrt(np.nansum(squares, axis=1) / max(len(shaped), 1))


def _muted(scores: Matrix) -> Matrix:
    """Return muted(s) = min(s, MUTED + log(s / MUTED) / 2) for s past MUTED, and else s.

    Lesser evidence can then raise a flag, but does not outrank a plainly wrong value.
    """
    return np.minimum(scores, tuning.MUTED + np.log((scores / tuning.MUTED).clip(1)) / 2)
