"""Words, figures and tables that the views of `check`, `advise` and `compare` share."""

import sys
import time
from collections.abc import Iterable, Iterator, Sequence
from typing import TypeVar

import click
from rich import box
from rich.console import Console
from rich.progress import track
from rich.table import Table

from dkfnode.arrays import Spec

T = TypeVar("T")
_LINE_EVERY_S = 5.0


def figure(value: float | None) -> str:
    """Four digits, or nothing."""
    return "" if value is None else f"{value:#.4g}".removesuffix(".")


def whole(value: float | None) -> str:
    """A count, or nothing."""
    return "" if value is None else f"{value:,.0f}"


def rounds_of(count: int) -> str:
    """`1 round`, `2 rounds`."""
    return f"{count:,} round{'s' * (count != 1)}"


def options_of(section: Spec) -> str:
    """A `filter` section's values beside its type and rounds."""
    values = {key: value for key, value in section.items() if key not in ("type", "rounds")}
    return ", ".join(
        f"the file's {key}" if isinstance(value, list | dict) else value if key == "weights" else f"{key} {value}"
        for key, value in values.items()
    )


def design_label(section: Spec) -> str:
    """A `filter` section in a few words."""
    parts = (section["type"], "rounds" in section and rounds_of(section["rounds"]), options_of(section))
    return ", ".join(part for part in parts if part)


def row_label(row: Spec, keys: list[str]) -> str:
    """A comparison's design by its values of these keys."""
    named = [(key.removeprefix("filter."), row[key]) for key in keys if row[key] is not None]
    return ", ".join(value if key == "type" else f"{key} {value}" for key, value in named) or "the file's design"


def print_table(words: Sequence[str], figures: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Columns of words, then of figures. No cell is ever cut: a narrow terminal wraps the lines instead."""
    table = Table(*words, box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for title in figures:
        table.add_column(title, justify="right")
    for row in rows:
        table.add_row(*row)
    Console(markup=False, highlight=False, emoji=False, width=10_000).print(table)


def print_remarks(notes: Iterable[str] = (), warnings: Iterable[str] = ()) -> None:
    """Notes go with the findings, and warnings to stderr."""
    for note in notes:
        click.echo(f"note: {note}")
    for warning in warnings:
        click.echo(f"warning: {warning}", err=True)


def with_progress(items: Iterable[T], total: int, noun: str) -> Iterator[T]:
    """The items, with a bar on stderr in a terminal, and a line every few seconds in a pipe."""
    if sys.stderr.isatty():
        yield from track(items, f"{total:,} {noun}", total, console=Console(stderr=True), transient=True)
        return
    due = time.monotonic() + _LINE_EVERY_S
    for done, item in enumerate(items, 1):
        yield item
        if time.monotonic() >= due:
            due = time.monotonic() + _LINE_EVERY_S
            click.echo(f"{done:,} of {total:,} {noun}", err=True)
