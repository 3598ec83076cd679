"""The design of the filters that average information pairs."""

from dkfnode.arrays import Spec
from launcher.design.recipe import Design
from launcher.design.weights import weight_matrix
from launcher.topology.topology import Topology


def _alike(topology: Topology, parameters: Spec, defaults: Spec | None = None) -> Design:
    section, graph = topology.file.filter, topology.graph
    return Design(section.rounds, weight_matrix(section, graph), [parameters] * len(graph), defaults or {})


def local(topology: Topology) -> Design:
    """No rounds."""
    graph = topology.graph
    return Design(0, weight_matrix(topology.file.filter, graph), [{}] * len(graph))


def ci(topology: Topology) -> Design:
    """Weights alone."""
    return _alike(topology, {})


def icf(topology: Topology) -> Design:
    """Nodes are told N."""
    return _alike(topology, {"N": len(topology.graph)})


def with_omega(topology: Topology) -> Design:
    """Nodes are told N only if ω is N."""
    omega: Spec = {"omega": topology.file.filter.omega or "sensors"}
    return _alike(topology, omega | ({"N": len(topology.graph)} if omega["omega"] == "nodes" else {}), omega)
