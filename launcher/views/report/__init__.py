"""report.html."""

from pathlib import Path

from dkfnode.arrays import Spec
from launcher.record.reader import Record
from launcher.views.page import write_page


def write_report(record: Record, summary: Spec, folder: Path) -> None:
    """Write the run's page. Raises `RunFailed` if it cannot, and leaves the other files as they are."""
    write_page(folder / "report.html", "report.html", summary=summary)
