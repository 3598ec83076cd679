"""Who sends to whom."""

from collections.abc import Iterable
from functools import cached_property
from typing import Any

import networkx as nx


class Graph:
    """The nodes by index, in node order, and their links."""

    def __init__(self, names: list[str], edges: Iterable[tuple[int, int]], directed: bool) -> None:
        self.names, self.directed = names, directed
        self.index = {name: i for i, name in enumerate(names)}
        self.network: Any = nx.DiGraph() if directed else nx.Graph()
        """The same as networkx has it."""
        self.network.add_nodes_from(range(len(names)))
        self.network.add_edges_from(sorted(edges))
        self.receivers: list[list[int]] = [sorted(self.network.adj[i]) for i in range(len(names))]
        self.senders: list[list[int]] = (
            [sorted(self.network.pred[i]) for i in range(len(names))] if directed else self.receivers
        )

    def __len__(self) -> int:
        return len(self.names)

    @cached_property
    def links(self) -> list[tuple[int, int]]:
        """Each pair of nodes with an edge either way, the lower index first."""
        return sorted({(min(edge), max(edge)) for edge in self.network.edges})

    @cached_property
    def diameter(self) -> int:
        """The most hops that news needs from one node to another."""
        return int(nx.diameter(self.network, usebounds=not self.directed))

    def parts(self) -> list[list[int]]:
        """The groups of nodes that can all reach each other, the largest first."""
        components = nx.strongly_connected_components if self.directed else nx.connected_components
        return sorted((sorted(part) for part in components(self.network)), key=lambda part: (-len(part), part))
