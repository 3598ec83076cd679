"""All that a node knows, and the JSON file that it is kept in."""

import json
import os
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any, Self

from dkfnode.arrays import Spec
from dkfnode.faults import Fault
from dkfnode.gate import Jury

FORMAT = 1


class ConfigError(Exception):
    """A node's config file cannot be used."""


@dataclass(frozen=True)
class Realtime:
    """Steps follow the clock, and round r of L closes at (r + 1)/L of `budget` of the step."""

    period_s: float
    budget: float


@dataclass(frozen=True)
class Wiring:
    """Where a node listens and whom it calls. Keys are CURVE keys in Z85, and are there exactly on TCP."""

    inbox: str
    receivers: dict[int, str]
    launcher: str | None
    """None for a node that is started by hand: it begins by itself, prints its estimates, and exits at the end."""
    secret_key: str | None = None
    public_keys: dict[int, str] = field(default_factory=dict)
    """Those of the in- and out-neighbours."""
    launcher_key: str | None = None


@dataclass(frozen=True)
class JournalConfig:
    """Where a node keeps its reports until the launcher has them."""

    folder: str
    limit_bytes: int


@dataclass(frozen=True)
class NodeConfig:
    """One node's view of a run. Nodes are known to each other by their index in node order."""

    run: int
    name: str
    index: int
    steps: int | None
    """None to go on until stopped."""
    model: Spec
    sensor: Spec | None
    filter: str
    rounds: int
    parameters: Spec
    weights: dict[int, float]
    """The weight of each in-neighbour."""
    receivers: list[int]
    """The out-neighbours."""
    folder: str
    """Where plug-ins are found and a source's relative paths start. In a file it may be relative to that file."""
    realtime: Realtime | None = None
    jury: Jury | None = None
    """None where no sensor has a gate."""
    faults: list[Fault] = field(default_factory=list)
    live: bool = False
    """Whether readings come from `source` instead of the launcher."""
    source: Spec | None = None
    publish: Spec | None = None
    rations: str | None = None
    """For a node with no launcher: a file of its own readings, which may be relative to the config's."""
    report_s: float = 0.1
    """How long reports are gathered into a batch."""
    wiring: Wiring | None = None
    patience_s: float | None = None
    """Exit when the launcher has been silent for this long; None to carry on."""
    journal: JournalConfig | None = None
    """With a journal a live node is autonomous: after a restart it rejoins through its neighbours alone."""

    def to_json(self) -> str:
        """The file's text. It holds the node's secret key."""
        return json.dumps({"format": FORMAT} | asdict(self), allow_nan=False)

    def write(self, path: Path) -> None:
        """Write the file, for its owner alone to read."""
        write_private(path, self.to_json())

    @classmethod
    def read(cls, path: Path) -> Self:
        """The config in a file."""
        try:
            data = json.loads(path.read_bytes())
            version = data.pop("format")
            if version != FORMAT:
                raise ConfigError(f"{path}: format {version} is not this release's {FORMAT}; upgrade dkfnode here")
            config = cls(**data | _parts(data))
        except OSError as error:
            raise ConfigError(f"{path}: {error.strerror}; give the path of a node's config") from error
        except (ValueError, TypeError, KeyError, AttributeError, RecursionError) as error:
            raise ConfigError(
                f"{path}: not a node's config ({error!r}); use one that dkf-launch wrote, not a topology"
            ) from error
        base = path.absolute().parent
        journal = config.journal and replace(config.journal, folder=str(base / config.journal.folder))
        rations = config.rations and str(base / config.rations)
        return replace(config, folder=str(base / config.folder), journal=journal, rations=rations)


def write_private(path: Path, text: str) -> None:
    """Write a file that is never readable by others, not even for a moment."""
    path.unlink(missing_ok=True)
    with os.fdopen(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "w", encoding="utf-8") as file:
        file.write(text)


def _parts(data: Spec) -> Spec:
    """The fields that JSON does not give back as they were."""
    wiring = data.get("wiring")
    optional = {"realtime": Realtime, "jury": Jury, "journal": JournalConfig}
    return {key: kind(**data[key]) for key, kind in optional.items() if data.get(key)} | {
        "weights": _by_index(data["weights"]),
        "faults": [Fault(**fault) for fault in data["faults"]],
        "wiring": wiring and Wiring(**wiring | {key: _by_index(wiring[key]) for key in ("receivers", "public_keys")}),
    }


def _by_index(mapping: Spec) -> dict[int, Any]:
    return {int(key): value for key, value in mapping.items()}
