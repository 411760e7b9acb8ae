"""Faults that leave the course of a series by a jump and come back by another: spikes and bursts.

A step is the change from one reading to the next, less the median slope nearby. A bend is the
change from one step to the next, ``x[i - 1] - 2 x[i] + x[i + 1]`` at even times. Bends ignore the
level and the slope, and on independent noise their variance is ``6 sigma^2``.
"""

import math

import numpy as np

from robust_accessor import _normal, kernels
from robust_accessor._constants import LAST_BITS, NORMAL_MAD, RESIDUE_RANGE
from robust_accessor._types import Indices, Mask, Matrix, Vector
from robust_accessor.estimators.common.matrices import median
from robust_accessor.estimators.faults import tuning
from robust_accessor.estimators.faults.quantiles import mad, quantile, running_quantile
from robust_accessor.estimators.faults.repeats import is_habitual

FEWEST_READINGS = 8
FAULT_ALPHA = 0.001
_UPPER_QUARTILE = _normal.quantile(7 / 8)  # Of |Z|.
# A reading at an end has one neighbour, and about as many false alarms at this times the limit.
_AT_AN_END = 1.15
# A jump is longer than this many rounding steps, so that a flicker of the last digit is none.
_ROUNDING_STEPS = 1.5


def spikes_and_bursts(
    values: Vector,
    intervals: Vector,
    spread: float,
    alpha: float,
    longest: int,
    is_idle: Mask | None,
    phases: Indices | None,
) -> tuple[Mask, Mask]:
    """Mark the spikes, and the bursts of at most ``longest`` readings.

    ``intervals`` are positive, and mostly 1. ``spread`` is the MAD of the readings before any
    pattern was taken out. Idle readings say nothing of the noise.
    """
    course = _Course(values, intervals, spread, longest)
    if is_idle is not None:
        # Leaving the idle level is what such a series does, so its usual start is no jump.
        starts = np.abs(course.steps[is_idle[:-1] & ~is_idle[1:]])
        course.least_burst = 2 * median(starts) if len(starts) else 0.0
    is_noise = None if is_idle is None else ~(is_idle[2:] & is_idle[1:-1] & is_idle[:-2])
    sizes = course.excursions(course.limits(alpha, is_noise, phases))
    if np.count_nonzero(sizes) > max((tuning.MANY_FAULTS + 2 * alpha) * len(sizes), 2):
        for _ in range(2):  # So many faults inflate the noise, and hide others.
            is_sound = (sizes[2:] == 0) & (sizes[1:-1] == 0) & (sizes[:-2] == 0)
            is_sound &= True if is_noise is None else is_noise
            if np.count_nonzero(is_sound) >= FEWEST_READINGS:
                sizes = course.excursions(course.limits(alpha, is_sound, phases))
    is_burst = sizes > kernels.excursions.LONGEST_SPIKE
    return (sizes > 0) & ~is_burst, is_burst


class _Course:
    """The steps and bends of a series."""

    def __init__(self, values: Vector, intervals: Vector, spread: float, longest: int) -> None:
        moves = values[1:] - values[:-1]
        rates = moves / intervals
        width = min(tuning.SLOPE_WINDOW, len(rates))
        medians = running_quantile(rates, width, 0.5)
        slopes = medians.take(np.arange(-(width // 2), len(rates) - width // 2), mode="clip")
        trend = median(slopes)
        self.intervals, self.longest = intervals, longest
        self.steps, self.moves = moves - slopes * intervals, moves - trend * intervals
        self.level = values - trend * np.append(0, intervals.cumsum())
        # In units of sigma: at even times this is the size of a bend over the root of 6.
        frequencies = math.sqrt(1.5) / intervals
        self.bends = np.abs(rates[1:] - rates[:-1]) / (frequencies[1:] + frequencies[:-1])
        steep = quantile(np.abs(slopes - trend), 0.9)
        # Either spread may be too large: one by the trend, the other by the error of its estimate.
        short, slight = tuning.SHORT_SLOPES * steep, tuning.SLIGHT * min(spread, mad(self.level))
        spike = max(tuning.SPIKE_SLOPES * steep, min(slight, short))
        self.floors = np.array([spike, short, tuning.BURST_SLOPES * steep, short])
        self.least_burst = 0.0
        self.least = _ROUNDING_STEPS * _rounding_step(values, moves)

    def limits(self, alpha: float, is_noise: Mask | None, phases: Indices | None) -> Matrix:
        """Return the limits of ``mark_excursions``, from the bends that show the noise."""
        bends, places = self.bends, np.arange(len(self.steps))
        if is_noise is not None:
            bends, places = bends[is_noise], np.append(0, is_noise.cumsum())
        wide = running_quantile(bends, min(tuning.NOISE_WINDOW, len(bends) // 2), 0.75)
        close = running_quantile(bends, min(tuning.CLOSE_WINDOW, len(bends)), 0.5)
        wide /= _UPPER_QUARTILE
        close *= tuning.CLOSE_SHARE / NORMAL_MAD
        spike, burst = _cutoff(alpha), _cutoff(FAULT_ALPHA)
        cutoffs = np.array([spike, spike, tuning.BURST_JUMP * burst, burst])
        limits, floors = np.empty((4, len(places))), self.floors
        kernels.excursions.fill_limits(
            wide, close, places, self.intervals, self.longest, cutoffs, floors, self.least, limits
        )
        np.maximum(limits[2], self.least_burst, out=limits[2])
        if phases is not None:
            limits *= _loudness(self.bends, limits[3] / burst, phases)
        return limits

    def excursions(self, limits: Matrix) -> Indices:
        """Give each faulty reading the number of readings in its fault."""
        steps, ends = self.steps.copy(), np.zeros(len(self.steps) + 1, np.intp)
        for end, inner in ((0, 1), (-1, -2)):
            if abs(steps[end]) > max(_AT_AN_END * limits[0, end], 2 * abs(steps[inner])):
                ends[end], steps[end] = 1, 0.0

        def marked() -> Indices:
            sizes = ends.copy()
            kernels.excursions.mark_excursions(steps, self.moves, limits, self.longest, sizes)
            return sizes

        sizes = marked()
        if not (is_burst := sizes > kernels.excursions.LONGEST_SPIKE).any():
            return sizes
        if is_habitual(is_burst):  # As for a pump that is switched on and off.
            limits[2] = np.inf
        # The sound stretch between two long faults also starts and ends with a jump.
        reach = tuning.SURROUNDINGS * self.longest
        for i in (np.abs(steps) > limits[2]).nonzero()[0].tolist():
            usual = median(self.level[max(i - reach, 0) : i + reach])
            if abs(self.level[i + 1] - usual) < abs(self.level[i] - usual):
                limits[2, i] = np.inf
        return marked()


def _loudness(bends: Vector, sigma: Vector, phases: Indices) -> Vector:
    """Return how many times noisier than ``sigma`` each step's phase clearly is, or else 1."""
    own, count = phases[1:-1], phases.max() + 1
    # Clipping keeps a few spikes from passing for the noise of their phase.
    with np.errstate(all="ignore"):
        ratios = np.fmin(bends / sigma[:-1], 10.0) * (bends > 0)
    seen = np.maximum(np.bincount(own, minlength=count), 1)
    mean = np.bincount(own, ratios, count) / seen / math.sqrt(2 / math.pi)
    loudness = np.maximum(mean / (1 + 2 / np.sqrt(seen)), 1)[phases]
    return np.maximum(loudness[1:], loudness[:-1])


def _cutoff(alpha: float) -> float:
    return max(tuning.GAIN * -_normal.quantile(alpha / 2) - tuning.OFFSET, 0.0)


def _rounding_step(values: Vector, moves: Vector) -> float:
    """Return the least usual bend, which on rounded readings is the step that they are rounded to.

    On a straight line the only bends may be those of spikes. So where bends are rare, the step is
    at most a unit of the last decimal for each blip, and at most five units.
    """
    size = median(np.abs(values))
    last_bits = RESIDUE_RANGE * LAST_BITS * size
    bends = np.abs(moves[1:] - moves[:-1])
    bends = bends[bends > last_bits]
    step = quantile(bends, 0.05) if len(bends) else 0.0
    if 0 < len(bends) < tuning.HABITUAL * len(values):
        whole = (
            u for u in (1, 0.1, 0.01) if np.mean(abs(values / u - np.rint(values / u)) < 1e-3) > 0.9
        )
        step = min(step, next(whole, size / 1000) * min(len(bends) / 3, 5))
    return max(step, last_bits)
