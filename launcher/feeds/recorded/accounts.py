"""How a file was read, and where each of its rows went."""

from dataclasses import dataclass
from typing import Any


@dataclass
class Account:
    """How a file was read, and where each of its rows went."""

    file: str
    used: int

    def __str__(self) -> str:
        return f"{self.file}: {self.used} rows used"

    def as_json(self) -> dict[str, Any]:
        return {"file": self.file, "used": self.used}
