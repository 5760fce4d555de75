"""Standard errors and correlations, from the linearised problem at the best fit."""

from __future__ import annotations

import numpy as np

_NOISE = 1e-4  # the slopes are known to about this share, so a direction that is weaker may be no direction at all


def uncertainty(slopes: np.ndarray, objective: float, felt: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """`slopes` are divided by the observations' errors. The covariance is s² (JᵀJ)⁻¹, with s² = objective / (n − p).

    A key that is not `felt`, or whose effect others can undo, has an infinite error and no correlations.
    """
    count, keys = slopes.shape
    errors, correlation = np.full(keys, np.inf), np.full((keys, keys), np.nan)
    if felt.any():
        norms = np.linalg.norm(slopes[:, felt], axis=0)
        _, strengths, directions = np.linalg.svd(slopes[:, felt] / norms, full_matrices=False)
        known = strengths > _NOISE * strengths[0]
        inverse = (directions[known].T / strengths[known] ** 2) @ directions[known]
        spread = np.sqrt(np.diag(inverse))
        spread[(np.abs(directions[~known]) > 0.01).any(axis=0)] = np.nan
        if count > keys:
            errors[felt] = np.nan_to_num(np.sqrt(objective / (count - keys)) * spread / norms, nan=np.inf)
        correlation[np.ix_(felt, felt)] = np.clip(inverse / np.outer(spread, spread), -1, 1)
    np.fill_diagonal(correlation, 1.0)
    return errors, correlation
