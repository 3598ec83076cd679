"""Table 1 and figure 3 of the 2021 preprint on the stability and optimality of consensus filters."""

from pathlib import Path

import numpy as np

from benchmarks.papers.bench import HCMCI_1, HCMCI_2, Bench, checked, predicted

FILTERS = {
    "`dkf`": {"type": "dkf"},
    "`smdkf`": {"type": "smdkf"},
    "`icf`": {"type": "icf"},
    "HCMCI-2": HCMCI_2,
    "HCMCI-1": HCMCI_1,
    "`ci`": {"type": "ci"},
}
PRINTED = {
    "`dkf`": "∞ ∞ 0.022 ∞ 0.029",
    "`smdkf`": "2.2 0.070 0.022 0.17 0.029",
    "`icf`": "2.2 0.070 0.022 0.17 0.029",
    "HCMCI-2": "5.6 0.065 0.022 0.16 0.029",
    "HCMCI-1": "7.7 0.097 0.028 0.30 0.037",
    "`ci`": "9.2 0.17 0.047 0.61 0.059",
}
ADDED = {
    "`icf`": {"type": "icf"},
    "`dkf`": {"type": "dkf"},
    "`dkf`, Chebyshev": {"type": "dkf", "acceleration": "chebyshev"},
    "`tree`": {"type": "tree"},
    "`sdkf`": {"type": "sdkf"},
}
ROUNDS = (1, 2, 3, 5, 10, 15, 20, 29, 50, 120, 300, 1000)


def chain(bench: Bench, name: str, bump: float = 0.0, q: float = 0.00985, R: float = 0.01247) -> Path:
    dt, eye = 0.25, np.eye(2)
    model = {
        "type": "linear",
        "states": ["x", "y", "vx", "vy"],
        "A": np.kron([[1, dt], [0, 1]], eye) + bump * np.eye(4),
        "Q": q * np.kron([[dt**3 / 3, dt**2 / 2], [dt**2 / 2, dt]], eye),
        "x0": [0, 0, 0, 0],
        "P0": 1,
    }
    nodes = {f"n{i}": {"sensor": {"type": "direct", "states": ["xy"[i == 25]], "R": R}} for i in range(5, 31, 5)}
    return bench.topology(name, model=model, graph={"type": "chain", "size": 30}, nodes=nodes)


def reproduce(bench: Bench) -> None:
    marginal, unstable = chain(bench, "marginal"), chain(bench, "unstable", bump=0.1)
    _table_1(bench, marginal, unstable)
    _parameters(bench, marginal, unstable)
    _additions(bench, marginal)
    panels = {}
    for title, path in (("marginally stable", marginal), ("unstable", unstable)):
        found = {
            name: [checked(path, FILTERS[name], L) for L in ROUNDS] for name in ("`dkf`", "`icf`", "HCMCI-1", "`ci`")
        }
        panels[title] = {name.strip("`"): (ROUNDS, [f["predicted_mse"] for f in own]) for name, own in found.items()}
        panels[title]["central"] = ROUNDS, [f["central_mse"] for f in found["`ci`"]]
    bench.plot("stability", "rounds", "steady mean squared error", panels, "xy")


def _table_1(bench: Bench, marginal: Path, unstable: Path) -> None:
    columns = [(marginal, 1), (marginal, 10), (marginal, 1000), (unstable, 10), (unstable, 1000)]
    rows, near = [], []
    for name, section in FILTERS.items():
        ours = [checked(path, section, rounds)["predicted_mse"] for path, rounds in columns]
        pairs = list(zip(ours, PRINTED[name].split(), strict=True))
        rows.append([name, *(f"{predicted(mse)} ({printed})" for mse, printed in pairs)])
        near += [mse is None if printed == "∞" else abs(mse / float(printed) - 1) < 0.15 for mse, printed in pairs[1:]]
    bench.table("table 1", ["filter", "L = 1", "10", "1000", "unstable, 10", "unstable, 1000"], rows)
    bench.claim("from 10 rounds on, table 1 comes back within 15%, and dkf diverges where it does there", all(near))


def _parameters(bench: Bench, marginal: Path, unstable: Path) -> None:
    printed = [chain(bench, f"printed{bump}", bump, 0.05**2, 0.1**2) for bump in (0.0, 0.1)]
    as_printed, fitted = (
        [checked(path, {"type": "dkf"}) for path in paths] for paths in (printed, (marginal, unstable))
    )
    rows = [
        ["central error, in the paper", 0.0214, 0.0292],
        ["with its printed σ = 0.05, σ_g = 0.1", *(predicted(found["central_mse"]) for found in as_printed)],
        ["with q = 0.00985, R = 0.01247", *(predicted(found["central_mse"]) for found in fitted)],
        ["rounds that suffice for `dkf`, the paper's γ₀", 31, 71],
        ["fewest stable rounds, with Metropolis weights", *(found["min_stable_rounds"] for found in fitted)],
    ]
    bench.table("parameters", ["", "marginally stable", "unstable"], rows)


def _additions(bench: Bench, path: Path) -> None:
    found = {name: {rounds: checked(path, section, rounds) for rounds in ROUNDS} for name, section in ADDED.items()}
    rows = [[rounds, *(predicted(own[rounds]["mse_ratio"]) for own in found.values())] for rounds in (1, 10, 29, 300)]
    rows[0][-1] += f" (`wdkf` {predicted(checked(path, {'type': 'wdkf'})['mse_ratio'])})"
    bench.table("additions", ["L", *ADDED], rows)
    curves = {
        name.replace("`", ""): tuple([each[key] for each in own.values()] for key in ("bytes_per_step", "mse_ratio"))
        for name, own in found.items()
    }
    bench.plot("additions", "bytes a step on the busiest link", "× central error", {"chain of 30": curves}, "xy")
