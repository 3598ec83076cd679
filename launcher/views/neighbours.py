"""Whom a node should hear from."""

import numpy as np

from launcher.record.info import RunInfo


def count_senders(info: RunInfo) -> list[int]:
    """How many neighbours each node listens to."""
    ends = np.array(info.edges, dtype=int).reshape(-1, 2)
    senders = np.bincount(ends[:, 1] if info.directed else ends.ravel(), minlength=len(info.names))
    return [int(count) for count in senders]
