"""Numerical Jacobians, for plug-ins that give none."""

from collections.abc import Callable

import numpy as np

from dkfnode.arrays import Matrix, Vector


def numerical_jacobian(
    function: Callable[[Vector], Vector], x: Vector, difference: Callable[[Vector, Vector], Vector] = np.subtract
) -> Matrix:
    """Central differences of `function` at `x`."""
    # The usual step in proportion to x would be 30 m at a UTM coordinate, and miss a sensor 10 m away.
    # A small state beside such a coordinate needs as large a step, or its effect is lost in the other's rounding.
    sizes = np.maximum(6e-6 * np.cbrt(np.clip(np.abs(x).max(), 1.0, 1e7)), 1e-10 * np.abs(x))
    columns = []
    for i, nudge in enumerate(np.diag(sizes)):
        above, below = x + nudge, x - nudge
        columns.append(difference(function(above), function(below)) / (above[i] - below[i]))
    return np.column_stack(columns)
