"""Section V of Kamgarpour and Tomlin, "Convergence Properties of a Decentralized Kalman Filter"."""

import numpy as np

from benchmarks.papers.bench import Bench
from launcher import load, run
from launcher.studies.check import check

SENSORS = {"n1": ([1, 1, 0], 0.5), "n2": ([1, -1, 0], 0.2), "n3": ([0, 0, 1], 0.3)}
SHOWN_STEPS = 30


def reproduce(bench: Bench) -> None:
    Q = [[0.3, 0.1, 0], [0.1, 0.2, 0], [0, 0, 0.1]]
    path = bench.topology(
        "three",
        seed=1,
        steps=10_000,
        warmup=200,
        model={"type": "linear", "A": np.eye(3), "Q": Q, "x0": [0, 0, 0], "P0": 10},
        graph={"type": "chain"},
        nodes={name: {"sensor": {"type": "linear", "C": [C], "R": R}} for name, (C, R) in SENSORS.items()},
        filter={"type": "dynamic", "gain": {"g": 0.31, "kp": 1.02, "ki": 0.56}},
    )
    found, result = check(load(path)), run(load(path), "sim", bench.folder / "three")
    claimed, central = result.variances.sum(axis=2), found["central_mse"]
    errors = {name: result.summary["nodes"][name]["mse"] for name in SENSORS}
    rows = [
        [name, f"{own:.5f}", f"{found['nodes'][name]['predicted_mse']:.3f}", f"{errors[name]:.3f}"]
        for name, own in zip(SENSORS, claimed[-1], strict=True)
    ]
    rows.append(["central", f"{central:.5f}", f"{central:.3f}", f"{result.summary['central_mse']:.3f}"])
    bench.table("three nodes", ["node", "trace of the covariance it reports", "predicted error", "measured"], rows)
    bench.claim("every node's covariance tends to the central one", np.allclose(claimed[-1], central))
    bench.claim("every node's true error stays above it", min(errors.values()) > 1.1 * central)
    curves = {name: (range(SHOWN_STEPS), own[:SHOWN_STEPS]) for name, own in zip(SENSORS, claimed.T, strict=True)}
    curves["central"] = [0, SHOWN_STEPS - 1], [central] * 2
    bench.plot("dynamic", "step", "trace of the reported covariance", {"three nodes": curves}, "y")
