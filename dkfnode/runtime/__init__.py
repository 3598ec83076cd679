"""A node as a process: the loops that give it sockets and a clock."""

from contextlib import ExitStack

from dkfnode.config import NodeConfig, Wiring
from dkfnode.runtime.base import LauncherGone, Runtime
from dkfnode.runtime.lockstep import LockstepRuntime
from dkfnode.runtime.realtime import RealtimeRuntime

__all__ = ["LauncherGone", "open_runtime"]


def open_runtime(config: NodeConfig, wiring: Wiring, closing: ExitStack) -> Runtime:
    """The node with its sockets, all of which `closing` closes."""
    return (RealtimeRuntime if config.realtime else LockstepRuntime)(config, wiring, closing)
