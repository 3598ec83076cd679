"""Ways for neighbours to agree, all built on one primitive: yield a payload, and get back those heard."""

from collections.abc import Generator
from typing import TypeAlias, TypeVar

from dkfnode.arrays import Vector

T = TypeVar("T")

Payload: TypeAlias = Vector | dict[int, Vector] | None
"""One vector for all receivers, or one for each by its index, or nothing to say."""
Heard: TypeAlias = dict[int, Vector]
"""What came in this round, by sender, in node order. The vectors are read-only."""
Exchange: TypeAlias = Generator[Payload, Heard, T]
"""Some rounds of messages, a `yield` each, that end in a result."""
