"""The outcome of one check."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Finding:
    """A `fail` keeps a run from working. A `warn` may spoil one, or rules out a part of dkfnode."""

    level: Literal["ok", "warn", "fail"]
    check: str
    text: str
    cure: str = ""


def ok(check: str, text: str) -> Finding:
    """Nothing is wrong."""
    return Finding("ok", check, text)
