"""Sound series of many shapes, each with the size of a fault that should stand out in it."""

from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter


class Shape(NamedTuple):
    values: np.ndarray
    fault: float
    period: int | None = None


def shapes(rng, count):
    t, noise = np.arange(count), rng.normal(size=count)
    day, is_sunday = np.sin(2 * np.pi * t / 24), t % 7 == 6
    sun = np.maximum(-np.cos(2 * np.pi * t / 96), 0).round(9)
    rain = rng.gamma(0.7, 8, count)
    return {
        "normal noise": Shape(noise, 12),
        "steep trend": Shape(30 * t + noise, 12),
        "random walk": Shape(noise.cumsum(), 12),
        "autoregression": Shape(lfilter([1], [1, -0.9], noise), 12),
        "daily cycle": Shape(10 * day + noise / 2, 12),
        "daily cycle, with its period": Shape(10 * day + noise / 10, 1.2, 24),
        "weekly pattern and trend": Shape(0.3 * t - 80 * is_sunday + noise, 12, 7),
        "one noisy weekday": Shape(noise * np.where(is_sunday, 8, 1), 100, 7),
        "shifts of level": Shape(noise + 20 * (t // 300 % 2), 12),
        "a pump, on and off": Shape(noise + 30 * (t // 20 % 2), 100),
        "a tank that is refilled": Shape(noise / 5 - t % 60, 4),
        "a change of noise": Shape(noise * np.where(t > count // 2, 10, 1), 120),
        "coarse rounding": Shape((40 + 0.3 * noise).round() / 2, 4),
        "slow and rounded": Shape((5 * np.sin(t / 200)).round(1), 1),
        "flat line": Shape(np.full(count, 20.0), 12),
        "meter": Shape(0.1 * t, 0.8),
        "meter that idles at night": Shape((sun * rng.uniform(0.5, 1, count)).cumsum(), 5),
        "rain on 2% of days": Shape((rng.random(count) < 0.02) * rain, 3000),
        "rain on 30% of days": Shape(((rng.random(count) < 0.3) * rain).round(1), 3000),
        "solar panel": Shape(800 * sun * rng.uniform(0.7, 1, count), 5000),
        "solar panel, with its period": Shape(800 * sun * (1 + noise / 50), 500, 96),
        "visibility, mostly at its cap": Shape(
            np.where(t // 10 % 6, 10, rng.uniform(0, 9, count)), 60
        ),
        "saturating humidity": Shape(np.minimum(90 + 15 * np.sin(t / 30) + noise, 100), -12),
    }
