"""A mixture of normals on both scales, which follows curves, subgroups and changes of spread."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from robust_accessor import kernels
from robust_accessor._storage import Stored
from robust_accessor._types import Mask, Matrix, Vector
from robust_accessor.estimators.audit import tuning
from robust_accessor.estimators.audit.margins import STRAIGHT

_EM_STEPS = 3
# The ridge on each scale. It is negligible on the raw one, where sums and differences hold exactly.
_RIDGES = np.array([0.01, 1e-9])


class Prediction(NamedTuple):
    """Each cell's mean and variance on both scales, and the hidden cells' mean covariance."""

    centres: Matrix
    variances: Matrix
    uncertainty: Matrix


@dataclass(frozen=True, eq=False)
class Mixture(Stored):
    """``means`` and ``precisions`` have an axis for the scale, then one for the component.

    ``log_heights`` is log(weight) - log(det(covariance)) / 2, on the straightened scale.
    """

    weights: Vector
    means: Matrix
    precisions: Matrix
    log_heights: Vector

    @classmethod
    def of(cls, weights: Vector, means: Matrix, covariances: Matrix) -> "Mixture":
        log_heights = np.log(weights) - np.linalg.slogdet(covariances[STRAIGHT])[1] / 2
        return cls(weights, means, np.linalg.inv(covariances), log_heights)

    def predict(self, rows: Matrix, is_hidden: Mask, shares: Matrix | None = None) -> Prediction:
        """Predict every cell from the visible others in its row.

        Given the rows' ``shares`` in the fit, predict as if each row had been left out of it.
        """
        shares = np.zeros((len(is_hidden), len(self.weights))) if shares is None else shares
        centres, variances = np.empty(rows.shape), np.empty(rows.shape)
        uncertainty = np.zeros(self.precisions.shape)
        kernels.conditionals.predict_cells(
            *map(np.ascontiguousarray, (rows, is_hidden)),
            self.means,
            self.precisions,
            self.log_heights,
            np.ascontiguousarray(shares),
            centres,
            variances,
            uncertainty,
        )
        uncertainty = np.einsum("k,skij->sij", self.weights, uncertainty) / max(len(shares), 1)
        return Prediction(centres, variances, uncertainty)


def first_guess(rows: Matrix, is_hidden: Mask) -> Mixture:
    """Fit one normal to clipped values, each pair of columns from the rows that have both."""
    count, width = is_hidden.shape
    is_seen = (~is_hidden).astype(float)
    clipped = np.where(is_hidden, 0, rows.clip(-2.5, 2.5))
    means = clipped.sum(axis=1, keepdims=True) / is_seen.sum(axis=0).clip(1)
    centred = (clipped - means) * is_seen
    spreads, axes = np.linalg.eigh(_gram(centred) / (is_seen.T @ is_seen).clip(1))
    spreads = spreads.clip(0) + 0.02 + width / count / 2
    covariances = (axes * spreads[:, None]) @ axes.swapaxes(1, 2)
    return Mixture.of(np.ones(1), means, covariances[:, None])


def fit_mixture(filled: Matrix, extra: Matrix, *, may_split: bool) -> tuple[Mixture, Matrix]:
    """Fit complete rows, adding ``extra`` to each covariance. Also return the rows' shares.

    One normal is kept unless several do better by a penalised likelihood.
    """
    _, count, width = filled.shape
    extra = extra + _RIDGES[:, None, None] * np.eye(width)
    memberships = np.ones((1, count))
    components = min(count // (tuning.ROWS_PER_COMPONENT + width), tuning.MOST_COMPONENTS)
    if may_split and components > 1:
        straight = filled[:1]
        _, single = _e_step(straight, _m_step(straight, memberships, extra[:1])[0])
        several = _split(straight[0].clip(-4, 4), components)
        for _ in range(_EM_STEPS):
            several, fit = _e_step(straight, _m_step(straight, several, extra[:1])[0])
        if (
            fit - single
            > tuning.PARAMETER_PENALTY * (len(several) - 1) * (width + 1) * (width + 2) / 2
        ):
            memberships = several
    return _m_step(filled, memberships, extra)


def _gram(rows: Matrix) -> Matrix:
    return rows.swapaxes(-1, -2) @ rows


def _split(rows: Matrix, components: int) -> Matrix:
    """Halve the widest part along its first principal axis, until there are enough parts."""
    parts, sizes = [np.arange(len(rows))], [0.0]
    for _ in range(components - 1):
        widest = int(np.argmax(sizes))
        part, _ = parts.pop(widest), sizes.pop(widest)
        centred = rows[part] - rows[part].mean(axis=0)
        is_beyond = centred @ np.linalg.eigh(_gram(centred))[1][:, -1] > 0
        for half in (part[is_beyond], part[~is_beyond]):
            if len(half):
                parts.append(half)
                sizes.append(len(half) * rows[half].var(axis=0).sum())
    memberships = np.zeros((len(parts), len(rows)))
    for membership, part in zip(memberships, parts, strict=True):
        membership[part] = 1
    return memberships


def _e_step(straight: Matrix, mixture: Mixture) -> tuple[Matrix, float]:
    """Return the rows' memberships of the components that keep any, and the log likelihood."""
    centred = straight[0] - mixture.means[0][:, None]
    distances = np.einsum("kij,kij->ki", centred @ mixture.precisions[0], centred)
    logs = mixture.log_heights[:, None] - distances / 2
    top = logs.max(axis=0)
    densities = np.exp(logs - top)
    memberships = densities / densities.sum(axis=0)
    return memberships[memberships.sum(axis=1) > 0.5], np.sum(top + np.log(densities.sum(axis=0)))


def _m_step(filled: Matrix, memberships: Matrix, extra: Matrix) -> tuple[Mixture, Matrix]:
    """Shrink each component's covariance towards the pooled one, so that a small one is sound."""
    _, count, width = filled.shape
    sizes = memberships.sum(axis=1)
    means = memberships @ filled / sizes[:, None]
    sums = _gram((filled[:, None] - means[:, :, None]) * np.sqrt(memberships)[:, :, None])
    prior = width + 4
    sums += prior / count * sums.sum(axis=1, keepdims=True)
    covariances = sums / (sizes + prior)[:, None, None] + extra[:, None]
    shares = memberships.T * (1 + prior / count) / (sizes + prior)
    return Mixture.of(sizes / count, means, covariances), shares
