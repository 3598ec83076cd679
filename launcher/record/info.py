"""What a run was: all that scores and views need, so that a run folder stands by itself."""

from dataclasses import asdict, dataclass, field
from typing import Self

from dkfnode.arrays import Spec
from dkfnode.faults import Fault, Schedule


@dataclass(frozen=True)
class RunInfo:
    """Plain data, kept in run.db. Nodes are known by their index in `names`."""

    run: int
    name: str
    release: str
    backend: str
    names: list[str]
    edges: list[list[int]]
    """[sender, receiver]; on an undirected graph each link once."""
    directed: bool
    model: Spec
    sensors: list[Spec | None]
    joint_R: list[list[float]] | None
    juries: list[Spec | None]
    position_states: list[int]
    true_states: list[int]
    """The states whose truth is known, and which are scored."""
    rounds: int
    steps: int | None
    """As planned; None for until stopped."""
    warmup: int | None
    """None for a fifth of the steps that were run."""
    period_s: float | None
    """The real time from step to step; None in lockstep."""
    live: bool
    faults: list[Spec]
    topology: Spec
    """The file as it was run."""
    plugin_folder: str
    accounts: list[Spec] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    prediction: Spec = field(default_factory=dict)
    """Where theory gives it: `predicted_mse` and `stable`, and under `nodes` each node's `predicted_mse`, in order."""

    @property
    def states(self) -> list[str]:
        """The states' names."""
        return list(self.model["states"])

    @property
    def dt(self) -> float:
        """The model's seconds from step to step."""
        return float(self.model["dt"])

    def schedule(self) -> Schedule:
        """The planned faults."""
        return Schedule([Fault(**fault) for fault in self.faults], self.rounds)

    def to_json(self) -> Spec:
        """As it is stored."""
        return asdict(self)

    @classmethod
    def from_json(cls, data: Spec) -> Self:
        """From what was stored."""
        return cls(**data)
