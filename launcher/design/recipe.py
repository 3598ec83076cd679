"""What the launcher knows of a filter, and what its design step gives."""

from collections.abc import Callable
from dataclasses import dataclass, field

from dkfnode.arrays import Matrix, Spec
from launcher.problems import Problem
from launcher.topology.topology import Topology


@dataclass(frozen=True)
class Design:
    """A filter, fitted to a network."""

    rounds: int
    """How many times a step the nodes really exchange messages."""
    weights: Matrix
    parameters: list[Spec]
    """For each node, what its filter is given as `setting.parameters`."""
    defaults: Spec = field(default_factory=dict)
    """The filter's own options that the file left out, with the values that they took."""
    warnings: list[Problem] = field(default_factory=list)


@dataclass(frozen=True)
class Recipe:
    """How one type of filter is designed."""

    design: Callable[[Topology], Design]
    """May raise `Wrong`, with keys below `filter`."""
    options: tuple[str, ...] = ()
    """Its keys of the `filter` section, beside those that all filters take."""
