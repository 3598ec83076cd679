"""The page of `compare` and `advise`: error against bytes, a point a design."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from launcher.views.page import write_page


@dataclass(frozen=True)
class Point:
    """One design."""

    label: str
    bytes: float
    """Bytes a step on the busiest link, one way."""
    error: float | None = None
    """The measured mse; None where it was only predicted."""
    interval: tuple[float, float] | None = None
    """Its 95% confidence interval."""
    predicted: float | None = None
    diverged: bool = False
    family: str = ""
    """Points of one family, such as a filter type, share a colour and a line."""
    chosen: bool = False
    """Whether it is the one that is recommended."""


def write_designs_page(
    path: Path, title: str, points: Sequence[Point], central: float | None = None, lead: str = ""
) -> None:
    """Write the page. `central` is the central filter's mse, and `lead` a sentence for the top."""
    write_page(path, "designs.html", title=title, points=points, central=central, lead=lead)
