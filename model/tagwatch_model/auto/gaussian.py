"""Moments and conditioning of multivariate Gaussians."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from tagwatch_model.detector import Floats, ModelError
from tagwatch_model.fit import Flags, Indices


def scatter(z: Floats) -> Floats:
    """(p + 1, p + 1) products of the columns and a column of ones. Scatters of disjoint rows add up."""
    total = np.empty((z.shape[1] + 1,) * 2)
    total[:-1, :-1] = z.T @ z
    total[-1, :-1] = total[:-1, -1] = np.ones(len(z)) @ z
    total[-1, -1] = len(z)
    return total


def moments(total: Floats) -> tuple[Floats, Floats]:
    """The mean and covariance of the rows behind a scatter; zeros if there are none."""
    average = total / max(total[-1, -1], 1)
    mean = average[-1, :-1]
    return mean, average[:-1, :-1] - np.outer(mean, mean)


def invert(covariance: Floats) -> Floats:
    return np.linalg.inv(covariance).astype(np.float64, copy=False)


def patterns(missing: Flags) -> Iterator[tuple[Indices, Indices]]:
    """The rows and the columns of each distinct set of missing values, so that each is solved once."""
    rows: dict[bytes, list[int]] = {}
    for i in np.flatnonzero(missing.any(axis=1)).tolist():
        rows.setdefault(missing[i].tobytes(), []).append(i)
    for same in rows.values():
        yield np.array(same), missing[same[0]].nonzero()[0]


def leave_one_out(z: Floats, missing: Flags, precision: Floats) -> Floats:
    """Each entry's expected value given the rest of its row that is not `missing`, for a mean of zero."""
    filled = fill(z, missing, precision)
    expected: Floats = filled - filled @ precision / precision.diagonal()
    return expected


def fill(z: Floats, missing: Flags, precision: Floats) -> Floats:
    """`z` with its missing entries replaced by their expected values given the rest, for a mean of zero."""
    filled = np.where(missing, 0.0, z)
    pull = filled @ precision
    for rows, columns in patterns(missing):
        cells = rows[:, None], columns
        filled[cells] = -np.linalg.solve(precision[columns[:, None], columns], pull[cells].T).T
    return filled


def check_covariance(covariance: Floats) -> None:
    """Refuse stored matrices, (..., p, p), that could not be inverted to working precision."""
    if covariance.size == 0:
        return
    if not (np.array_equal(covariance, covariance.mT) and _is_invertible(covariance)):
        raise ModelError("the model holds a covariance that is not symmetric and positive definite")


def _is_invertible(covariance: Floats) -> bool:
    # No eigenvalue exceeds the trace, and this quick test settles nearly every model.
    margin = max(1e-8, 1e-12 * np.trace(covariance, axis1=-2, axis2=-1).max())
    with suppress(np.linalg.LinAlgError):
        np.linalg.cholesky(covariance - margin * np.eye(covariance.shape[-1]))
        return True
    spectrum = np.linalg.eigvalsh(covariance)
    return bool(spectrum.min() >= max(1e-9, 1e-14 * spectrum.max()))
