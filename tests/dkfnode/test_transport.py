"""What a real node knows, and whom it lets in."""

import json
import stat
import subprocess
import sys
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import zmq

from dkfnode import wire
from dkfnode.config import NodeConfig
from dkfnode.transport.security import call_securely, new_keys
from launcher import load
from launcher.backends.wiring import wire_up
from launcher.design.plan import make_plan
from launcher.feeds.opening import open_feed
from launcher.feeds.rations import packed_rations
from tests.kit import DKF_LAUNCH, RING10, launched, query, run_in, summary_of, wait_for, wait_for_step

DKF_NODE = str(Path(DKF_LAUNCH).with_name("dkf-node"))


def test_on_tcp_a_node_has_only_its_own_secret_and_refuses_strangers_and_rubbish(tmp_path):
    out = tmp_path / "run"
    arguments = ("--set", "steps=10000000", "--set", "transport=tcp", "--no-report", "--out", out)
    with launched(RING10, *arguments) as launcher, zmq.Context() as context, ExitStack() as sockets:
        wait_for_step(out, 1)
        private = Path(json.loads((out / "handle.json").read_text())["fleet"]["private"])
        n1, n2, n5 = (NodeConfig.read(private / f"{index}.json") for index in (0, 1, 4))
        for path in (private, private / "0.json", out / "handle.json"):
            assert stat.S_IMODE(path.stat().st_mode) & 0o077 == 0
        assert set(n1.wiring.public_keys) == set(n1.wiring.receivers) == {1, 9}
        assert n2.wiring.secret_key not in (private / "0.json").read_text()

        def push(secret_key, *frames):
            socket = sockets.enter_context(context.socket(zmq.PUSH))
            socket.linger = 0
            if secret_key:
                call_securely(socket, secret_key, n2.wiring.public_keys[0])
            socket.connect(n1.wiring.inbox)
            for frame in frames:
                socket.send(frame)

        def message(sender, run=n1.run, value=1.0):
            return wire.encode(run, sender, 0, 0, 0, 0, np.full(29, value))

        for secret_key in (None, new_keys().secret, n5.wiring.secret_key):
            push(secret_key, message(1))
        push(n2.wiring.secret_key, b"rubbish", bytes(5 << 20), message(1, value=np.inf), message(1, run=0), message(9))

        def refusals():
            return json.loads(query(out, "SELECT totals FROM incarnations WHERE node = 0")[0][0]).get("refused", {})

        wait_for(lambda: refusals().get("stranger") and refusals().get("unknown key", 0) >= 2, "the refusals")
        wait_for_step(out, query(out, "SELECT max(step) FROM estimates")[0][0] + 1)
        launcher.terminate()
        launcher.wait(60)

    node = summary_of(out)["nodes"]["n1"]
    assert node["refusals"] | {"unknown key": 1} == dict.fromkeys(
        ("malformed", "oversized", "not finite", "other run", "stranger", "unknown key"), 1
    )
    assert "late messages" not in node["dropped"]  # What the strangers sent would have been counted there.
    assert "denied an unknown key" in (out / "logs" / "n1.log").read_text()
    assert not any(n1.wiring.secret_key.encode() in path.read_bytes() for path in out.rglob("*") if path.is_file())


def test_nodes_that_are_started_by_hand_with_no_launcher_print_the_simulators_numbers(tmp_path):
    faults = [{"type": "loss", "probability": 0.1}, {"type": "crash", "nodes": ["n2"], "from": 5, "until": 9}]
    changes = {"steps": 20, "graph.size": 3, "nodes.n6": None, "nodes.n8": None, "faults": faults}
    topology = load(RING10, changes)
    plan, addresses = make_plan(topology, 20), [f"ipc://{node}.socket" for node in range(3)]
    with ExitStack() as stack:
        nodes = []
        for node, rations in enumerate(packed_rations(open_feed(topology), 3, plan.run)):
            config = wire_up(
                plan,
                node,
                inbox=addresses[node],
                addresses=addresses,
                launcher=None,
                keys=None,
                journal="",
                patience_s=None,
            )
            replace(config, rations=f"{node}.rations").write(tmp_path / f"{node}.json")
            (tmp_path / f"{node}.rations").write_bytes(rations)
            nodes.append(
                stack.enter_context(
                    subprocess.Popen([DKF_NODE, f"{node}.json"], cwd=tmp_path, stdout=subprocess.PIPE, text=True)
                )
            )
            stack.callback(nodes[-1].kill)
        printed = [np.loadtxt(node.communicate(timeout=60)[0].splitlines()[1:], delimiter=",") for node in nodes]

    expected = run_in(tmp_path, RING10, changes).estimates
    assert [(node.returncode, len(rows)) for node, rows in zip(nodes, printed, strict=True)] == [
        (0, 20),
        (0, 16),
        (0, 20),
    ]
    for node, rows in enumerate(printed):
        assert (rows[:, 1:5] == expected[rows[:, 0].astype(int), node]).all()


@pytest.mark.parametrize(
    ("text", "words"), [(None, "No such file"), ("steps: 3", "not a topology"), ('{"format": 9}', "upgrade")]
)
def test_dkf_node_refuses_what_is_not_its_config(tmp_path, text, words):
    if text:
        (tmp_path / "node.json").write_text(text)
    done = subprocess.run([DKF_NODE, "node.json"], cwd=tmp_path, capture_output=True, text=True, timeout=60)
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert words in done.stderr


@pytest.mark.parametrize(
    ("statement", "allowed"),
    [
        ("import dkfnode", set()),
        (
            "import dkfnode.cli, dkfnode.runtime, dkfnode.journal, dkfnode.sources.command",
            {"click", "msgpack", "numpy", "zmq"},
        ),
        ("from launcher.cli import main; main(['--help'], standalone_mode=False)", {"click"}),
    ],
)
def test_only_what_is_needed_is_imported(statement, allowed):
    script = f"import sys; before = set(sys.modules); {statement}; print(*sys.modules.keys() - before, file=sys.stderr)"
    modules = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stderr.split()
    libraries = {module.partition(".")[0] for module in modules} - sys.stdlib_module_names - {"dkfnode", "launcher"}
    assert {library for library in libraries if not library.startswith(("_", "cython"))} == allowed
