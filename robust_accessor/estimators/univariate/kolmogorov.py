"""The minimax estimator for a Kolmogorov neighbourhood of the normal: Huber (1964), Section 9."""

import numpy as np

from robust_accessor import theory
from robust_accessor._types import Matrix, Vector
from robust_accessor.estimators.columns.estimate import Estimate, normalised_mad, quantile

_BISECTIONS = 48


def huber_kolmogorov(
    samples: Matrix, *, contamination: float = 0.01, scale: float | None = None
) -> Estimate:
    """Solve the M-equation whose psi is a tangent, then a line, then a constant.

    ``contamination`` is the Kolmogorov distance. The scale is the MAD unless it is known.
    """
    a, b, c = theory.kolmogorov_constants(contamination)
    count = samples.shape[1]
    median = quantile(samples, 0.5)
    spread = normalised_mad(samples) if scale is None else np.full(len(samples), float(scale))
    is_regular = (spread > 0) & np.isfinite(spread) & np.isfinite(median)
    standard = np.where(is_regular[:, None], (samples - median[:, None]) / spread[:, None], 0.0)

    def psi(shift: Vector) -> tuple[Matrix, Matrix]:
        clipped = np.clip(standard - shift[:, None], -b, b)
        return np.where(np.abs(clipped) < a, c * np.tan(c / 2 * clipped), clipped), clipped

    # The root is within b scales of the median, since half of the scores are clipped there.
    shift = np.zeros(len(samples))
    for halving in range(1, _BISECTIONS):
        total = psi(shift)[0].sum(axis=1)
        shift += np.sign(total) * (np.abs(total) > 1e-14 * count) * b / 2**halving
    scores, clipped = psi(shift)
    slopes = np.where(np.abs(clipped) < a, (c**2 + scores**2) / 2, np.abs(clipped) < b)
    squares = np.square(scores).sum(axis=1) * count / np.float64(count - 1)
    centre = np.where(is_regular, median + shift * spread, median)
    error = spread * np.sqrt(squares) / slopes.sum(axis=1)
    return Estimate(centre, spread, error, centre - b * spread, centre + b * spread)
