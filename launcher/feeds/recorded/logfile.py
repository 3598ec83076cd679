"""One file while it is being read: its options, and all that is said about it."""

import os
from collections.abc import Callable
from pathlib import Path

from launcher.feeds.recorded.accounts import Account
from launcher.problems import BadInput, Problem
from launcher.topology.schema.measurements import TimedFile


class LogFile:
    """A file, the entry that names it, and the account and warnings that reading it gives."""

    def __init__(self, entry: TimedFile, folder: Path, where: Callable[..., str]) -> None:
        self.entry = entry
        self.path = folder / os.path.expanduser(entry.file)  # noqa: PTH111 - Path's own raises for an unknown ~name
        self.name = str(self.path.relative_to(Path.cwd()) if self.path.is_relative_to(Path.cwd()) else self.path)
        self.where = where
        """The place in the topology of a key of the entry."""
        self.account = Account(self.name)
        self.warnings: list[Problem] = []

    def place(self, at: int | str | None) -> str:
        """A line of the file, a key of its entry, or the whole file."""
        if isinstance(at, str):
            return self.where(at)
        return self.name if at is None else f"{self.name}:{at}"

    def fault(self, at: int | str | None, cause: str, cure: str) -> BadInput:
        """The refusal to raise."""
        return BadInput(Problem(self.place(at), cause, cure))

    def warn(self, at: int | str | None, cause: str, cure: str) -> None:
        """Say something that does not stop the run."""
        if (problem := Problem(self.place(at), cause, cure)) not in self.warnings:
            self.warnings.append(problem)

    def note(self, decision: str) -> None:
        """Add to the account of how the file was read."""
        if decision not in self.account.how:
            self.account.how.append(decision)
