"""One HTML file that opens offline, from a template under assets/."""

from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined

_ASSETS = Path(__file__).with_name("assets")


def write_page(path: Path, template: str, **context: Any) -> None:
    """Fill a template, escaping all that goes into it."""
    environment = Environment(loader=FileSystemLoader(_ASSETS), autoescape=True, undefined=StrictUndefined)
    path.write_text(environment.get_template(template).render(context), encoding="utf-8")
