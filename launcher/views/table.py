"""The table that a run ends with."""

import os
from pathlib import Path

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from dkfnode.arrays import Spec

_MOST_ROWS = 16
_COLUMNS = {"mse": "mse", "mse_ratio": "× central", "position_rmse": "position rmse", "nees": "nees"}


def print_summary(summary: Spec, folder: Path) -> None:
    """Each node's error beside the central filter's, the traffic, and where the files are."""
    console, nodes = Console(markup=False, highlight=False, emoji=False), summary["nodes"]
    columns = {key: title for key, title in _COLUMNS.items() if key in summary} or {"disagreement": "disagreement"}
    table = Table("node", box=box.SIMPLE_HEAD, pad_edge=False)
    for title in (*columns.values(), "messages", "bytes"):
        table.add_column(title, justify="right")
    worst = sorted(nodes, key=lambda name: -(nodes[name].get(next(iter(columns))) or 0))
    for name in nodes if len(nodes) <= _MOST_ROWS else worst[:_MOST_ROWS]:
        node = nodes[name]
        table.add_row(
            Text(name),
            *(_number(node.get(key)) for key in columns),
            f"{sum(node['sent'].values()):,}",
            f"{node['bytes']:,}",
        )
    table.add_row(
        "all nodes",
        *(_number(summary.get(key)) for key in columns),
        f"{summary['messages']:,}",
        f"{summary['bytes']:,}",
        style="bold",
    )
    if "central_mse" in summary:
        table.add_row("central", *(_number(summary.get(f"central_{key}")) for key in columns))
    console.print(table)
    console.print(
        f"{summary['status']}: {summary['steps']} steps. The files are in {os.path.relpath(folder)}", soft_wrap=True
    )


def _number(value: float | None) -> str:
    return "" if value is None else f"{value:#.4g}"
