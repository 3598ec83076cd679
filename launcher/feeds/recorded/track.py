"""The true states over time."""

import csv
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from dkfnode.arrays import Matrix, Vector
from launcher.feeds.recorded.accounts import Account
from launcher.feeds.recorded.context import Context
from launcher.problems import Problem
from launcher.topology.schema.measurements import Synthetic


@dataclass(frozen=True)
class Track:
    """The true states, at the times at which a file gives them."""

    model_states: list[str]
    samples: dict[str, tuple[Vector, Vector]]
    """For each state that the file has, its times in ascending order and its values."""
    account: Account
    warnings: list[Problem]

    @property
    def states(self) -> list[str]:
        """Those of the model's states that the file has."""
        return [state for state in self.model_states if state in self.samples]

    @property
    def span(self) -> tuple[float, float]:
        """The first and last time, in seconds from step 0."""
        times = [times for times, _ in self.samples.values()]
        return float(min(each[0] for each in times)), float(max(each[-1] for each in times))

    def at(self, times: ArrayLike) -> Matrix:
        """A row of all the model's states for each time: NaN for those the file lacks, and outside its span."""
        wanted = np.atleast_1d(np.asarray(times, dtype=float))
        rounding = 1e-9 + 1e-12 * np.abs(wanted)
        track = np.full((len(wanted), len(self.model_states)), np.nan)
        for state, (known, values) in self.samples.items():
            inside = (wanted >= known[0] - rounding) & (wanted <= known[-1] + rounding)
            track[inside, self.model_states.index(state)] = np.interp(wanted[inside], known, values)
        return track


def read_track(section: Synthetic, context: Context) -> Track:
    """The track that synthetic sensors watch."""
    assert section.truth
    return read_truth(section.truth.file, context, 0.0)


def read_truth(file: str, context: Context, start: float) -> Track:
    with (context.folder / file).open(encoding="utf-8-sig") as lines:
        rows = sorted(csv.DictReader(lines), key=lambda row: float(row["time"]))
    samples = {}
    for state in context.states:
        if known := [(float(row["time"]) - start, float(row[state])) for row in rows if row.get(state)]:
            samples[state] = (np.array(known)[:, 0], np.array(known)[:, 1])
    return Track(context.states, samples, Account(file, len(rows)), [])
