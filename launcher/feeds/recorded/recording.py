"""All the files of a recording, on one clock and by step."""

import csv
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from dkfnode.arrays import Matrix, Vector
from launcher.feeds.recorded.accounts import Account
from launcher.feeds.recorded.context import Context
from launcher.feeds.recorded.track import Track, read_truth
from launcher.names import from_cell
from launcher.problems import Problem
from launcher.topology.schema.measurements import Recorded


@dataclass(frozen=True)
class Series:
    """One node's readings in time order."""

    steps: NDArray[np.int64]
    times: Vector
    """Seconds from step 0."""
    values: Matrix
    """A row a reading, with NaN for a missing component."""


@dataclass(frozen=True)
class Recording:
    """What the nodes are fed, and how it was come by."""

    steps: int
    readings: dict[str, Series]
    """A series for every node that has a sensor, even if it is empty."""
    truth: Track | None
    accounts: list[Account]
    warnings: list[Problem]


def read_recording(section: Recorded, context: Context) -> Recording:
    """Read a file in the tidy form, and the truth."""
    file = section.file or ""
    with (context.folder / file).open(encoding="utf-8-sig") as lines:
        rows = [row for row in list(csv.reader(lines))[1:] if any(row[2:])]
    start = min(float(row[0]) for row in rows) if section.start is None else float(section.start)
    readings = {}
    for node, size in context.nodes.items():
        if size:
            own = {(row[0], *row[2 : 2 + size]) for row in rows if from_cell(row[1]) == node}
            table = np.array([[float(cell or "nan") for cell in row] for row in own]).reshape(-1, size + 1)
            table = table[np.lexsort(table.T[::-1])]
            steps = np.floor((table[:, 0] - start) / context.dt + 0.5 + 1e-9).astype(np.int64)
            keep = (steps >= 0) & (steps < (context.steps or np.inf))
            readings[node] = Series(steps[keep], table[keep, 0] - start, table[keep, 1:])
    count = context.steps or 1 + max(int(series.steps.max(initial=0)) for series in readings.values())
    truth = read_truth(section.truth.file, context, start) if section.truth else None
    return Recording(count, readings, truth, [Account(file, len(rows))], [])
