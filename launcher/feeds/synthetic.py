"""Simulated sensors, on a truth that follows the model or a given track."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from dkfnode.arrays import Indices, Matrix, root
from dkfnode.models.sensors import LinearSensor, Sensor
from launcher.design.observability import Sight
from launcher.feeds.feed import Block, Feed, spans
from launcher.feeds.recorded import Series, Track
from launcher.problems import BadInput, Problem, listed
from launcher.topology import limits
from launcher.topology.topology import Topology

_DEFAULT_STEPS = 250
_TRUTH_STREAM, _NOISE_STREAM = 1, 2
"""Separate random streams, so that adding a sensor leaves the truth as it was."""


def model_feed(topology: Topology) -> Feed:
    """The truth starts from N(x0, P0) and follows the model."""
    steps = topology.file.steps or _DEFAULT_STEPS
    return Feed(steps, lambda: _blocks(topology, steps, _Wanderer(topology)), topology.model.states)


def track_feed(topology: Topology, track: Track) -> Feed:
    """The truth follows a track, and only the sensors are simulated."""
    dt, states, place = topology.model.dt, topology.model.states, topology.where("measurements", "truth")
    start, end = track.span
    steps = topology.file.steps or math.floor(end / dt + 1e-6) + 1
    for node, C in Sight(topology).rows.items():
        if lacking := [
            state for state, column in zip(states, C.T, strict=True) if column.any() and state not in track.states
        ]:
            cause = f"the sensor of {topology.names[node]} reads {listed(lacking)}, which the track lacks"
            raise BadInput(Problem(place, cause, "add a column of that name to the track"))
    if not 0 < steps <= limits.STEPS or start > min(end - start, (steps - 1) * dt):
        cause = f"the track runs from {start:g} s to {end:g} s, and step 0 is at 0 s"
        raise BadInput(Problem(place, cause, f"give it as {{file: …, offset: {-start:.15g}}}"))
    warnings = list(track.warnings)
    if start > 1e-6 * dt or (steps - 1) * dt > end + 1e-6 * dt:
        cause = f"the track runs from {start:g} s to {end:g} s, and steps outside that get no readings"
        warnings.append(Problem(place, cause, "start it at 0 s, and leave out `steps`"))
    known = [states.index(state) for state in track.states]

    def blocks() -> Iterator[Block]:
        return _blocks(topology, steps, lambda first, until: track.at(np.arange(first, until) * dt), known)

    return Feed(steps, blocks, track.states, [track.account], warnings)


class _Wanderer:
    """Draws the truth, a block after another."""

    def __init__(self, topology: Topology) -> None:
        model = self._model = topology.model
        self._rng = np.random.default_rng([topology.file.seed, _TRUTH_STREAM])
        self._x = model.x0 + root(model.P0) @ self._rng.standard_normal(model.n)
        self._noise_root = root(model.noise(0))

    def __call__(self, first: int, until: int) -> Matrix:
        model, truth = self._model, np.empty((until - first, self._model.n))
        for step, draw in enumerate(self._rng.standard_normal(truth.shape), first):
            truth[step - first] = self._x
            spread = root(model.noise(step)) if model.varies else self._noise_root
            self._x = model.f(self._x, step) + spread.dot(draw)
        return truth


def _blocks(
    topology: Topology, steps: int, truth_of: Callable[[int, int], Matrix], known: list[int] | None = None
) -> Iterator[Block]:
    rng, sensors = np.random.default_rng([topology.file.seed, _NOISE_STREAM]), topology.sensors
    joint_root = None if topology.joint_R is None else root(topology.joint_R)
    roots = {node: root(sensor.R) for node, sensor in sensors.items()}
    for first, until in spans(steps, len(topology.graph)):
        with np.errstate(all="ignore"):  # An unstable model overflows, and the nodes then say so.
            truth, numbers = truth_of(first, until), np.arange(first, until)
            noise = rng.standard_normal((until - first, sum(sensor.size for sensor in sensors.values())))
            noise, states = noise if joint_root is None else noise @ joint_root.T, truth
            if known is not None:
                seen = ~np.isnan(truth[:, known]).any(axis=1)
                numbers, noise, states = numbers[seen], noise[seen], np.nan_to_num(truth[seen])
            readings, column = {}, 0
            for node, sensor in sensors.items():
                own = noise[:, column : column + sensor.size]
                column += sensor.size
                values = _noiseless(sensor, states, numbers) + (own @ roots[node].T if joint_root is None else own)
                values = np.nan_to_num(sensor.distort(values), nan=np.inf, posinf=np.inf, neginf=-np.inf)
                readings[node] = Series(numbers, numbers.astype(float) * topology.model.dt, values)
        yield Block(first, until, truth, readings)


def _noiseless(sensor: Sensor, states: Matrix, steps: Indices) -> Matrix:
    if isinstance(sensor, LinearSensor):
        return states @ sensor.C.T
    return np.array([sensor.h(x, step) for x, step in zip(states, steps.tolist(), strict=True)]).reshape(
        -1, sensor.size
    )
