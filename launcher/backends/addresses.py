"""The addresses that a topology gives."""

from contextlib import suppress
from urllib.parse import urlsplit

from launcher.problems import BadInput, Problem
from launcher.topology.topology import Topology


def launcher_address(topology: Topology) -> tuple[str, int | None] | None:
    """`deploy.launcher`, as an address and perhaps a port. Raises `BadInput`."""
    if (text := topology.file.deploy.launcher) is None:
        return None
    with suppress(ValueError):
        parts = urlsplit(f"//{text}")
        if parts.hostname and parts.port != 0 and parts.netloc == text:
            return parts.hostname, parts.port
    cure = "type this machine's address as the nodes see it, and a port: 10.8.0.2:7599"
    raise BadInput(Problem(topology.where("deploy", "launcher"), f"'{text}' is not an address", cure))


def bare_name(host: str) -> str:
    """A host's name without its user and port."""
    return (urlsplit(host).hostname if "://" in host else None) or host.rpartition("@")[2]
