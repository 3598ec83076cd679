"""The steady covariances of a Kalman filter, by doubling: each pass covers twice the steps of the one before."""

import math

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


def sufficient_rounds(A: Matrix, P: Matrix, G: Matrix, nodes: int, modulus: float) -> int | None:
    """γ₀: with this many plain rounds `dkf` is stable wherever the sensors stand. None where the bound says nothing.

    In the norm of the steady posterior P, a step shrinks the nodes' mean error by `central`, and turns any error into
    at most `local` times as much, of which γ rounds leave t = modulus^γ as disagreement. So both die if the matrix
    [[central, local], [t·local, t·local]] is stable.
    """
    try:
        root = np.linalg.cholesky(P)
    except np.linalg.LinAlgError:
        return None
    motion, seen = np.linalg.solve(root, A @ root), root.T @ G @ root
    central = float(np.linalg.norm(motion - seen @ motion, 2))
    local = max(1.0, nodes * float(np.linalg.norm(seen, 2)) - 1) * float(np.linalg.norm(motion, 2))
    if central >= 1 or modulus >= 1:
        return None
    if not (local and modulus):
        return 1
    most = (1 - central) / (local * (1 - central + local))
    return max(1, math.floor(math.log(most) / math.log(modulus)) + 1)
