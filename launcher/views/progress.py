"""How a run is going, on stderr: a bar in a terminal, and plain lines in a pipe."""

import sys
import time
from pathlib import Path

import click

from launcher.conductor.member import Member
from launcher.conductor.watcher import Watcher
from launcher.record.info import RunInfo

_LINE_EVERY_S = 5.0


class Quiet(Watcher):
    """Shows warnings only."""

    def warn(self, text: str) -> None:
        click.echo(f"warning: {text}", err=True)


class Lines(Quiet):
    """A line for each event, and one every few seconds."""

    def say(self, text: str) -> None:
        click.echo(text, err=True)

    def begin(self, info: RunInfo, folder: Path | None) -> None:
        self._of = f" of {info.steps}" if info.steps else ""
        self._due = time.monotonic() + _LINE_EVERY_S
        self.say(f"{info.name}: {len(info.names)} nodes on the {info.backend} back end, recording in {folder}")

    def progress(self, step: int, members: list[Member]) -> None:
        if time.monotonic() >= self._due:
            self._due = time.monotonic() + _LINE_EVERY_S
            self.say(f"step {step}{self._of}")


class Bar(Quiet):
    """A progress bar, with events above it."""

    def __init__(self) -> None:
        from rich.console import Console
        from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeRemainingColumn

        columns = ("step", MofNCompleteColumn(), BarColumn(), TimeRemainingColumn())
        self._bar = Progress(*columns, console=Console(stderr=True), transient=True, refresh_per_second=5)

    def say(self, text: str) -> None:
        self._bar.console.print(text, markup=False, highlight=False, emoji=False, soft_wrap=True)

    def begin(self, info: RunInfo, folder: Path | None) -> None:
        self._task = self._bar.add_task("", total=info.steps)
        self._bar.start()

    def progress(self, step: int, members: list[Member]) -> None:
        self._bar.update(self._task, completed=step)

    def end(self) -> None:
        self._bar.stop()


def make_watcher(quiet: bool, watch: bool = False) -> Watcher:
    """The view that suits where stderr goes."""
    return Quiet() if quiet and not watch else Bar() if sys.stderr.isatty() else Lines()
