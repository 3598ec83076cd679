"""The steady covariances of a Kalman filter, by doubling: each pass covers twice the steps of the one before."""

import numpy as np

from dkfnode.arrays import Matrix

_DOUBLINGS = 40
_FORGOTTEN = 1e-12


def steady_covariances(A: Matrix, Q: Matrix, G: Matrix) -> tuple[Matrix, Matrix] | None:
    """The steady prior and posterior covariances with the information G = CᵀR⁻¹C a step; None if there are none."""
    identity = np.eye(len(A))
    memory, seen, P = A, G, Q
    with np.errstate(all="ignore"):
        for _ in range(_DOUBLINGS):
            try:
                kept = np.linalg.inv(identity + P @ seen)
            except np.linalg.LinAlgError:
                return None
            P, seen = P + memory @ kept @ P @ memory.T, seen + memory.T @ seen @ kept @ memory
            P, seen, memory = (P + P.T) / 2, (seen + seen.T) / 2, memory @ kept @ memory
            if not np.isfinite(P).all():
                return None
            if np.abs(memory).max() < _FORGOTTEN:
                posterior: Matrix = np.linalg.solve(identity + P @ G, P).astype(float)
                return P, (posterior + posterior.T) / 2
    return None
