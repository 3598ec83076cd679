"""The `filter` section. Which filter takes which option is in `launcher.design.table`."""

from typing import Annotated, Any, Literal

from pydantic import Field, PlainValidator, WithJsonSchema

from launcher.topology import limits
from launcher.topology.schema.base import Count, Name, Positive, Section, numbers


def _name_or_matrix(value: Any) -> Any:
    return str(value) if isinstance(value, str) else numbers(value)


class FilterSection(Section):
    """The distributed filter."""

    type: Name = "hcmci"
    """Which filter."""
    rounds: Annotated[Count, Field(le=limits.ROUNDS)] = 1
    """How many times a step the neighbours exchange messages."""
    weights: Annotated[Any, PlainValidator(_name_or_matrix), WithJsonSchema({"type": ["string", "array"]})] = None
    """A rule's name, or a row-stochastic matrix. By default `metropolis`, or `in_degree` on a directed graph."""
    delta: Positive | None = None
    """`laplacian` weights are 1 / delta; by default 1.01 times the Laplacian's largest eigenvalue."""
    omega: Literal["sensors", "nodes"] | None = None
    """How `cm` and `hcmci` scale the averaged evidence; by default `sensors`."""
