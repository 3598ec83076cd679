"""Whether a node can get at its sensor, on the machine where it is to run."""

from collections.abc import Callable, Iterator
from typing import Any

from dkfnode.arrays import Spec
from dkfnode.sources import for_node
from launcher.backends.broker import BROKER_FILES, broker_address
from launcher.backends.payload import source_files
from launcher.design.plan import Plan
from launcher.doctor.finding import Finding, ok
from launcher.problems import listed

Call = Callable[..., Any]
"""Calls a function of the package `remote` on some machine."""


def sensor_findings(call: Call, plan: Plan, node: int, folder: str, environment: str) -> Iterator[Finding]:
    """Its `devices`, and what its source reads. `folder` is where its relative paths start."""
    config = plan.configs[node]
    check, source = f"sensor of {config.name}", for_node(config.source or {"type": None}, config.name)
    devices = list(plan.topology.file.nodes[config.name].devices)
    for device in dict.fromkeys(devices + ([source["port"]] if source["type"] == "serial" else [])):
        yield _access(call, check, folder, device, write=True)
    if source["type"] == "file":
        yield _access(call, check, folder, source["path"], write=False)
    elif source["type"] == "command":
        yield from _command(call, check, folder, environment, source["run"], list(source_files(config)))
    for role, spec in (("sensor", source), ("publish", for_node(config.publish or {"type": None}, config.name))):
        if spec["type"] == "mqtt":
            yield from _broker(call, f"{role} of {config.name}", folder, spec)


def _access(call: Call, check: str, folder: str, path: str, write: bool) -> Finding:
    facts = call("probes.access", folder, path, write)
    if not facts["exists"] and not write:
        return Finding("warn", check, f"there is no {path} yet", "start what writes it, or correct the path")
    if not facts["exists"]:
        others = f", perhaps to {listed(facts['serial'])}" if facts["serial"] else ""
        cure = f"plug it in, turn its interface on with `sudo raspi-config`, or correct the name{others}"
        return Finding("fail", check, f"there is no {path}", cure)
    if facts["allowed"]:
        return ok(check, f"{path} can be opened")
    user = call("probes.user")
    cure = f"`sudo usermod -aG {facts['group']} {user}`, and reboot"
    otherwise = f"give it to a group of {user}'s" + (" with a udev rule" if path.startswith("/dev/") else "")
    return Finding("fail", check, f"{user} may not open {path}", cure if facts["group"] else otherwise)


def _command(
    call: Call, check: str, folder: str, environment: str, words: list[str], sent: list[str]
) -> Iterator[Finding]:
    program, *arguments = [word if word.removeprefix("./") not in sent else "" for word in words]
    if program and not call("probes.has_program", environment, folder, program):
        yield Finding("fail", check, f"there is no program {program}", "install it, or give its whole path in `run`")
    else:
        yield ok(check, f"{words[0]} is there")
    for script in (word for word in arguments[:1] if word.endswith((".py", ".sh"))):
        if not call("probes.access", folder, script, False)["exists"]:
            yield Finding("fail", check, f"there is no {script}", "put it beside the topology, and it goes along")


def _broker(call: Call, check: str, folder: str, spec: Spec) -> Iterator[Finding]:
    """Its files, and whether its port answers. No login is tried."""
    for key in BROKER_FILES:
        if key in spec and not call("probes.access", folder, spec[key], False).get("allowed"):
            yield Finding("fail", check, f"{spec[key]} cannot be read", f"copy it there, or correct `{key}`")
    host, port = broker_address(spec)
    if error := call("network.reach", host, port).get("error"):
        cure = "start the broker, have it listen on the network, or correct `host`"
        yield Finding("fail", check, f"the broker {host}:{port} cannot be reached ({error})", cure)
    else:
        yield ok(check, f"the broker {host}:{port} answers")
