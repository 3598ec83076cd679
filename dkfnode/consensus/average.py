"""Plain averaging: v ← Σ wⱼ vⱼ over a node and its in-neighbours."""

import numpy as np

from dkfnode.arrays import Vector
from dkfnode.consensus import Exchange, Heard


class Average:
    """One node's row of the weight matrix. `weights` are its in-neighbours'; the rest of 1 is its own."""

    def __init__(self, weights: dict[int, float], rounds: int) -> None:
        self._senders = sorted(weights)
        self._row = np.array([1.0 - sum(weights[j] for j in self._senders), *(weights[j] for j in self._senders)])
        self._rounds = rounds

    def mix(self, own: Vector, heard: Heard) -> Vector:
        """One round. A neighbour that is missing gives its weight to the node itself."""
        values = heard.values() if len(heard) == len(self._senders) else [heard.get(j, own) for j in self._senders]
        return self._row.dot((own, *values))  # type: ignore[no-any-return]

    def __call__(self, value: Vector) -> Exchange[Vector]:
        """avg(value): all the rounds of a step."""
        for _ in range(self._rounds):
            value = self.mix(value, (yield value))
        return value
