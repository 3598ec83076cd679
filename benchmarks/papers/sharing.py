"""Greiff and Berntorp, "Distributed Kalman Filtering: When to Share Measurements"."""

from pathlib import Path

import numpy as np

from benchmarks.papers.bench import Bench, checked, compared, measured, predicted
from dkfnode.wire import message_bytes

GRAPHS = {"general": {"type": "random", "probability": 0.3}, "star": {"type": "star"}, "path": {"type": "chain"}}
FILTERS = ("sdkf", "wdkf", "ci", "fdkf", "local")


def reproduce(bench: Bench) -> None:
    _example_1(bench)
    paths = {name: nine_nodes(bench, name) for name in GRAPHS}
    _table_2(bench, paths["general"])
    rows, panels = [], {}
    for name, path in paths.items():
        found = {kind: checked(path, {"type": kind}) for kind in FILTERS}
        runs = compared(path, 10, filter=[{"type": kind} for kind in FILTERS])
        mse = {kind: own["predicted_mse"] for kind, own in found.items()}
        rows.append([name, *map(predicted, mse.values()), predicted(found["ci"]["central_mse"])])
        rows.append(["measured", *map(measured, runs), f"{runs[0]['central_mse']:#.3g}"])
        ordered = mse["sdkf"] <= mse["wdkf"] <= min(mse["ci"], mse["fdkf"])
        bench.claim(f"on the {name} graph sdkf ≤ wdkf ≤ the better of ci and fdkf", ordered)
        panels[name] = {
            kind: (range(1, 10), [node["predicted_mse"] for node in own["nodes"].values()])
            for kind, own in found.items()
        } | {"central": ([1, 9], [found["ci"]["central_mse"]] * 2)}
    bench.table("nine nodes", ["graph", *(f"`{kind}`" for kind in FILTERS), "central"], rows)
    bench.plot("sharing", "node", "steady mean squared error", panels, "y")


def nine_nodes(bench: Bench, graph: str) -> Path:
    """Section IV-C. The paper prints neither its C and R nor its general graph's edges, so these are drawn."""
    rng = np.random.default_rng(1)
    C, spread = rng.standard_normal((9, 2, 3)), rng.standard_normal((18, 18))
    model = {
        "type": "linear",
        "A": 0.98 * np.array([[1, 0.1, 0.2], [0, 1, 0.1], [0, 0, 1]]),
        "Q": [[0.12, 0.02, -0.03], [0.02, 0.15, -0.01], [-0.03, -0.01, 0.19]],
        "x0": [0, 0, 0],
        "P0": 1,
    }
    nodes = {f"n{i}": {"sensor": {"type": "linear", "C": own}} for i, own in enumerate(C, 1)}
    R = spread @ spread.T / 18 + 0.01 * np.eye(18)
    return bench.topology(graph, seed=1, steps=250, model=model, graph=GRAPHS[graph], nodes=nodes, joint_R=R)


def _example_1(bench: Bench) -> None:
    """One reading each of a state of which nothing else is known: a vague state, drawn anew at every step."""
    c, shared = 0.2, 0.8
    path = bench.topology(
        "example1",
        model={"type": "linear", "A": [[0]], "Q": 1e8, "x0": [0], "P0": 1e8},
        graph={"type": "complete"},
        nodes={"n1": {"sensor": {"type": "linear", "C": [[1]]}}, "n2": {"sensor": {"type": "linear", "C": [[c]]}}},
        joint_R=[[1, shared], [shared, 1]],
    )
    cases = {
        "(A) its own reading": ("local", 1.0),
        "(B) both, taken as independent": ("icf", (1 + c * c + 2 * shared * c) / (1 + c * c) ** 2),
        "(C) both, with their correlation": ("sdkf", (1 - shared**2) / (1 + c * c - 2 * shared * c)),
    }
    ours = [checked(path, {"type": kind})["nodes"]["n1"]["predicted_mse"] for kind, _ in cases.values()]
    rows = [
        [name, f"`{kind}`", predicted(mse), predicted(formula)]
        for (name, (kind, formula)), mse in zip(cases.items(), ours, strict=True)
    ]
    bench.table("example 1", ["node 1 uses", "filter", "variance", "the paper's formula"], rows)
    bench.claim("example 1's three variances", np.allclose(ours, [formula for _, formula in cases.values()]))


def _table_2(bench: Bench, path: Path) -> None:
    designs = [
        ("CDKF-1", "ci", 1, "12"),
        ("CDKF-∞", "ci", 20, "240"),
        ("FDKF-1", "fdkf", 1, "12"),
        ("FDKF-∞", "fdkf", 20, "240"),
        ("WDKF", "wdkf", 1, "3"),
        ("SDKF", "sdkf", 1, "at most 18"),
        ("KF-∞", "sdkf", 9, "at most 144"),
    ]
    rows = []
    for name, kind, rounds, printed in designs:
        size = checked(path, {"type": kind}, rounds)["bytes_per_step"]
        rows.append([name, f"`{kind}`", rounds, (size - rounds * message_bytes(0)) // 8, printed, f"{size:,}"])
    bench.table("table II", ["in the paper", "filter", "rounds", "numbers a step", "the paper's", "bytes"], rows)
