"""Small runs for the views to show."""

import base64
import json
import re

import numpy as np

from tests.kit import run_in, write_topology

IMG = "<img src=x onerror=alert(1)>"
NAMES = [IMG, "</script><b>b</b>", "[red]%{x}[/red] 屋根", "007"]
MOVING = {"type": "constant_velocity", "dt": 0.25, "q": 0.01, "x0": [0, 0, 1, 0.5]}
DRIFTING = {"type": "random_walk", "states": ["temp <b>"], "q": 0.01, "x0": [20]}


def sensor(*states, **more):
    return {"sensor": {"type": "direct", "states": list(states), "std": 0.2, **more}}


def tracking(folder, **sections):
    """Four nodes with awkward names follow a target; the last is a relay, and is down for a while."""
    nodes = zip(NAMES, (sensor("x"), sensor("y"), sensor("x", "y"), {}), strict=True)
    base = {
        "seed": 3,
        "steps": 60,
        "model": MOVING,
        "graph": {"type": "ring"},
        "nodes": {name: node | {"position": [i, i % 2]} for i, (name, node) in enumerate(nodes)},
        "filter": {"type": "hcmci", "rounds": 2},
        "faults": [
            {"type": "cut", "links": [NAMES[:2]], "from": 20, "until": 32},
            {"type": "crash", "nodes": ["007"], "from": 40, "until": 45},
        ],
    }
    return run_in(folder, write_topology(folder, **base | sections))


def without_truth(folder, steps=300):
    """Three thermometers on a recording. The first is four times as noisy as it says."""
    rng = np.random.default_rng(1)
    walk = 20 + rng.normal(0, 0.1, steps).cumsum()
    noise = {"noisy": 0.8, "a": 0.2, "b": 0.2}
    rows = (f"{k},{name},{x + rng.normal(0, std)}\n" for k, x in enumerate(walk) for name, std in noise.items())
    (folder / "readings.csv").write_text("time,node,y\n" + "".join(rows))
    path = write_topology(
        folder,
        model=DRIFTING,
        graph={"type": "ring"},
        nodes={name: sensor("temp <b>") for name in noise},
        filter={"type": "local"},
        measurements={"type": "recorded", "file": "readings.csv"},
    )
    return run_in(folder, path)


def plotted(path):
    """The data that a page's scripts get."""

    def unpack(value):
        if "float64" not in value:
            return value
        return np.frombuffer(base64.b64decode(value["float64"]), "<f8").reshape(value["shape"])

    return json.loads(re.search(r'id="data">(.*?)</script>', path.read_text())[1], object_hook=unpack)
