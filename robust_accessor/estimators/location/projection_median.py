"""The projection median and its modified form (Adrover and Yohai, 2010) as linear programs."""

import numpy as np

from robust_accessor import kernels
from robust_accessor._types import Matrix, Vector
from robust_accessor.estimators.cloud import Cloud
from robust_accessor.estimators.standardize import columns_of, unit_rows
from robust_accessor.estimators.views import Views

HALF = 48
TEMP = 4


def default_directions(dimension: int) -> int:
    return max(1000, 60 * dimension)


def least_outlying_point(views: Views) -> tuple[Vector, bool]:
    """Find the point whose worst standardised projected median is smallest: equation (4)."""
    same = np.zeros(len(views.mad), np.intp)
    point, width = kernels.narrowest_band(*_standardised(views), same, same, np.inf)
    return point, bool(np.isfinite(width))


def most_even_point(cloud: Cloud, views: Views) -> tuple[Vector, bool]:
    """Find the point whose standardised medians vary least over a half-space: equation (7)."""
    axes, medians = _standardised(views)
    spacing = len(medians) ** (-1 / (cloud.dimension - 1))
    blur = TEMP * spacing / np.sqrt(cloud.rows.count)
    sides = (_half_spaces(cloud, views) @ views.directions.T < 0).astype(np.intp)
    points, widths = np.empty((len(sides), cloud.dimension)), np.full(len(sides), np.inf)
    for k, side in enumerate(sides):
        points[k], widths[k] = kernels.narrowest_band(axes, medians, side, 1 - side, widths.min() + 4 * blur)
    best = [k for k in np.argsort(widths, kind="stable")[:TOP] if widths[k] < widths.min() + 4 * blur]
    points, signs = points[best], (1 - 2 * sides[best]) / blur
    widths = np.array([kernels.soft_band(axes * s, medians * s, point) for s, point in zip(signs, points)])
    weights = np.maximum(WIN - (widths - widths.min()), 0)
    return weights @ points / weights.sum(), not np.isnan(widths).any()

TOP=8
WIN=1
def _standardised(views: Views) -> tuple[Matrix, Vector]:
    return columns_of(views.directions / views.mad[:, None]), views.median / views.mad


def _half_spaces(cloud: Cloud, views: Views) -> Matrix:
    poles = unit_rows(cloud.sample[np.linspace(0, len(cloud.sample)-1, min(len(cloud.sample),512)).astype(np.intp)])
    h = views.median / views.mad
    ax = views.directions / views.mad[:, None]
    res = h - ax @ np.linalg.lstsq(ax, h)[0]
    if len(poles) <= HALF: return poles
    score = np.abs(np.sign(poles @ views.directions.T) @ res)
    top = np.argsort(-score, kind='stable')[:HALF//2]
    return np.vstack([poles[top], poles[np.linspace(0,len(poles)-1,HALF//2).astype(np.intp)]])
