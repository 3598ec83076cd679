"""The covariances at which filters that average information pairs settle."""

import numpy as np

from dkfnode.arrays import Matrix

_SETTLED = 1e-11
_MOST_STEPS = 200_000


def steady_pairs(mixing: Matrix, evidence: Matrix, A: Matrix, Q: Matrix) -> tuple[Matrix, Matrix] | None:
    """Each node's steady prior and posterior covariance under Ωᵢ ← Σⱼ mixingᵢⱼ Ωⱼ + evidenceᵢ, or None."""
    priors = np.broadcast_to(Q + np.eye(len(A)), evidence.shape)
    for _ in range(_MOST_STEPS):
        posteriors = np.linalg.inv(np.tensordot(mixing, np.linalg.inv(priors), 1) + evidence).astype(float)
        before, priors = priors, A @ posteriors @ A.T + Q
        priors = (priors + priors.swapaxes(1, 2)) / 2
        if not np.isfinite(priors).all():
            break
        if np.abs(np.einsum("kii->ki", before) / np.einsum("kii->ki", priors) - 1).max() < _SETTLED:
            return priors, posteriors
    return None
