"""A graph in a file of its own: an edge list, or GraphML."""

import csv
import re
from dataclasses import dataclass
from pathlib import Path

import networkx as nx

from launcher.problems import BadInput, Problem
from launcher.topology.text import read_text

_HEADERS = [("source", "target"), ("from", "to"), ("src", "dst"), ("node1", "node2")]


@dataclass(frozen=True)
class GraphFile:
    """The nodes in order of appearance, and each edge with its place."""

    names: list[str]
    edges: list[tuple[str, str, str]]
    directed: bool | None
    """None where the file does not say."""


def read_graph_file(path: Path) -> GraphFile:
    """Read either kind."""
    text = read_text(path)
    return _graphml(text, path) if text.lstrip().startswith("<") else _edge_list(text, path)


def _graphml(text: str, path: Path) -> GraphFile:
    try:
        graph = nx.parse_graphml(re.sub(r"^\s*<\?xml[^>]*>", "", text))
    except Exception as error:  # The parser raises whatever it runs into.
        raise BadInput(Problem(str(path), f"this is not GraphML ({error})", "export the graph again")) from None
    return GraphFile(list(graph), [(a, b, str(path)) for a, b in graph.edges()], graph.is_directed())


def _edge_list(text: str, path: Path) -> GraphFile:
    edges: list[tuple[str, str, str]] = []
    problems = []
    for number, line in enumerate(text.split("\n"), 1):
        cells = _cells(line)
        if not cells or (not edges and tuple(cell.lower() for cell in cells[:2]) in _HEADERS):
            continue
        # What follows the two ids may be a weight, or the attributes that networkx writes.
        if len(cells) < 2 or (len(cells) > 2 and not re.fullmatch(r"[-+]?[\d.]+(e[-+]?\d+)?", cells[2])) or cells[3:]:
            problems.append(Problem(f"{path}:{number}", f"'{line[:40]}' is not an edge", "put two node ids on a line"))
        else:
            edges.append((cells[0], cells[1], f"{path}:{number}"))
    if problems or not edges:
        raise BadInput(*problems[:10] or [Problem(str(path), "there is no edge", "put two node ids on each line")])
    return GraphFile(list(dict.fromkeys(name for edge in edges for name in edge[:2])), edges, None)


def _cells(line: str) -> list[str]:
    line = re.sub(r"(^|\s)(#|\{).*", "", line).strip()
    delimiter = next((sign for sign in "\t;," if sign in line), " ")
    row = next(csv.reader([line[:10_000]], delimiter=delimiter, skipinitialspace=True), [])
    return [cell.strip() for cell in row if cell.strip()]
